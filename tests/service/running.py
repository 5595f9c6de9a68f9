"""A real service on a free loopback port: as `hgraph serve`, or on a thread."""

import os
import re
import signal
import subprocess
import sys
import threading

import httpx

import hgraph
from hgraph.service import Listener
from hgraph.wire import tokens


def authorization(url):
    """Give the header for the token that the service at `url` made, if it made one."""
    stored = tokens.find(url)
    return {"Authorization": f"Bearer {stored.token}"} if stored else {}


class Service:
    """Runs `hgraph serve`, after the Python statements in `prelude`."""

    def __init__(self, location, *options, token="", port=0, prelude=""):
        program = f"{prelude}\nfrom hgraph.cli import main\nraise SystemExit(main())"
        command = [sys.executable, "-c", program, "serve", str(location), "--port", str(port)]
        command += options
        environment = {**os.environ, "HGRAPH_TOKEN": token}
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
        self.location, self.log = location, ""
        for line in self.process.stderr:
            self.log += line
            if match := re.match(r"serving .* at (http://127\.0\.0\.1:\d+)$", line):
                self.url, self.port = match[1], int(match[1].rpartition(":")[2])
                self.client = httpx.Client(base_url=self.url, timeout=300, trust_env=False)
                self.client.headers.update(authorization(self.url))
                self._reader = threading.Thread(target=self._read_log, daemon=True)
                self._reader.start()
                return
        self.process.wait()
        raise AssertionError(f"the service did not start:\n{self.log}")

    def stop(self, by=signal.SIGTERM):
        """Gives the exit status."""
        if self.process.poll() is None:
            self.process.send_signal(by)
            try:
                self.process.wait(60)
            finally:
                self.kill()
        return self.process.returncode

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line


class OnAThread:
    """It starts sooner, and a test can reach its `graph`, which it may also give."""

    def __init__(self, location=None, graph=None, port=0, no_token=False, **limits):
        self._listener, ready = Listener("127.0.0.1", port, no_token=no_token), threading.Event()
        self.graph: hgraph.Graph = graph or self._listener.open(location)
        self.url, self.port = self._listener.url, int(self._listener.url.rpartition(":")[2])
        self._thread = threading.Thread(
            target=self._listener.serve, args=(self.graph, ready.set), kwargs=limits, daemon=True
        )
        self._thread.start()
        assert ready.wait(120)
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False)
        self.client.headers.update(authorization(self.url))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.graph.close()

    def stop(self):
        self.client.close()
        self._listener.stop()
        self._thread.join()
        self._listener.__exit__()
