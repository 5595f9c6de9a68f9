"""A real `hgraph serve` on a free loopback port."""

import os
import re
import signal
import subprocess
import sys

import httpx


class Service:
    def __init__(self, location, *options, token=""):
        command = [sys.executable, "-m", "hgraph", "serve", str(location), "--port", "0", *options]
        environment = {**os.environ, "HGRAPH_TOKEN": token}
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
        self.log = ""
        for line in self.process.stderr:
            self.log += line
            if match := re.match(r"serving .* at (http://127\.0\.0\.1:\d+)$", line):
                self.url = match[1]
                self.client = httpx.Client(base_url=self.url, timeout=300, trust_env=False)
                return
        self.process.wait()
        raise AssertionError(f"the service did not start:\n{self.log}")

    def stop(self, by=signal.SIGTERM):
        """Gives the exit status."""
        if self.process.poll() is None:
            self.process.send_signal(by)
            try:
                self.log += self.process.communicate(timeout=60)[1]
            finally:
                self.process.kill()
        return self.process.returncode
