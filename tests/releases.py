"""Earlier releases, taken from the git history and run in a process of their own."""

import io
import os
import subprocess
import sys
import tarfile
import textwrap
from pathlib import Path

import pytest

COMMITS = {  # by format version
    1: "abc85613850433a23e94f5f4f4524ba48e6fa5db",
    2: "70d81925c6cf41d5249648f828dd56db24253932",
}

# Release 1 took vertex lists only through its service, so `post` is what that did with a request.
PREAMBLE = """
import datetime, sys, hgraph

def post(updates=(), add_vertices=(), remove_vertices=()):
    from hgraph.service.writes import Write, _batch
    graph._session.commands.apply(_batch((Write(updates, add_vertices, remove_vertices),)))

def crash():
    graph._session.writer.release()

graph = hgraph.open(sys.argv[1], create=True)
"""


class Release:
    def __init__(self, format, folder):
        command = ["git", "archive", COMMITS[format], "hgraph", "coprocessor_workers"]
        try:
            done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
            done.check_returncode()
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("needs git, and a clone with the whole history")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
        self._folder = folder

    def write(self, location, script, compiled=False):
        """Run a script on `graph`, and close that. Tiny graphs are not worth compiling for."""
        settings = {"NUMBA_DISABLE_JIT": str(int(not compiled)), "PYTHONPATH": str(self._folder)}
        done = subprocess.run(
            [sys.executable, "-c", f"{PREAMBLE}{textwrap.dedent(script)}\ngraph.close()", location],
            cwd=self._folder,
            env=os.environ | settings,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
