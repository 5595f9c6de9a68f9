"""Run a command for as long as standard input stays open: `python guard.py COMMAND...`.

The launcher holds the other end of that pipe, so its Java processes end with it, even when it is
killed. This process becomes the command, and a fork of it watches the pipe.
"""

import contextlib
import os
import signal
import sys
import time

GRACE_SECONDS = 8


def watch(command: int) -> None:
    os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # the folder's lock is the command's to hold
    os.read(0, 1)
    for stop in (signal.SIGTERM, signal.SIGKILL):
        deadline = time.monotonic() + GRACE_SECONDS
        if os.getppid() == command:
            with contextlib.suppress(ProcessLookupError):
                os.kill(command, stop)
        while os.getppid() == command and time.monotonic() < deadline:
            time.sleep(0.1)


if __name__ == "__main__":
    command = os.getpid()
    if os.fork():
        os.execv(sys.argv[1], sys.argv[1:])
    watch(command)
