"""A Dask scheduler and worker of a test's own, on loopback, to kill and to start again."""

import socket
import subprocess
import sys
import time

_MAIN = "from dask.__main__ import main; main()"
_HIDE = "import sys; sys.modules['coprocessor_workers'] = None; "
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Dask:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.processes = {}
        self._options = {
            "scheduler": ["--port", str(self._port)],
            "worker": [self.address, "--no-nanny", "--nthreads=1", f"--local-directory={folder}"],
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill(*self.processes)

    def start(self, *roles, has_hgraph=True):
        """Returns when the scheduler listens."""
        for role in roles:
            code = _MAIN if has_hgraph else _HIDE + _MAIN
            command = [sys.executable, "-c", code, role, *self._options[role], *_LOOPBACK]
            self.processes[role] = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while self.processes["scheduler"].poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self._port)):
                    return
            time.sleep(0.1)
        raise AssertionError("the scheduler did not start")

    def kill(self, *roles):
        for process in map(self.processes.pop, roles):
            process.kill()
            process.wait()
