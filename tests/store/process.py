"""A store in a process of its own, which runs the lines that it is sent."""

import subprocess
import sys
from pathlib import Path

_LOOP = """
import sys, time
from hgraph.errors import HGraphError
from hgraph.store import open_store
from tests.store.cells import *
def spin(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass
store = open_store(sys.argv[1], readonly=sys.argv[2] == "True")
for line in sys.stdin:
    try:
        print(repr(eval(line)), flush=True)
    except HGraphError as error:
        print(type(error).__name__, error, flush=True)
"""


class StoreProcess(subprocess.Popen):
    def __init__(self, location, readonly=False):
        command = [sys.executable, "-c", _LOOP, str(location), str(readonly)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        super().__init__(command, cwd=Path(__file__).parents[2], text=True, **pipes)

    def start(self, expression: str) -> None:
        print(expression, file=self.stdin, flush=True)

    def __call__(self, expression: str) -> str:
        self.start(expression)
        return self.stdout.readline().strip()

    def __exit__(self, *details):
        self.kill()
        super().__exit__(*details)
