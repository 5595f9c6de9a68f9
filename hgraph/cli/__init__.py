"""The command line. Each command parses, calls the Python API and formats.

Whatever is slow to import is imported inside the command that needs it.
"""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

import typer

from hgraph.cli import messages
from hgraph.cli.app import build
from hgraph.errors import HGraphError

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


def main() -> int:
    """The `hgraph` program."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so the graph is closed in order
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    messages.announce_compiling()
    # numba makes so many objects that collecting among them, as it loads and again as Python
    # exits, would take nearly half of a short command's time.
    gc.set_threshold(200_000)
    status = run(sys.argv[1:])
    gc.freeze()
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status


def run(arguments: Sequence[str]) -> int:
    """Run one command, and give its exit status."""
    with messages.plain_warnings():
        try:
            return _invoke(list(arguments) or ["--help"])
        except typer.TyperException as error:
            messages.misuse(error)
            return error.exit_code
        except (KeyboardInterrupt, typer.Abort):
            return INTERRUPTED
        except BrokenPipeError:
            return PIPE_CLOSED
        except HGraphError as error:
            messages.note(f"error: {messages.with_flags(str(error))}")
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            messages.note(f"error: {place}{error.strerror or error}")
        except MemoryError:
            messages.note("error: out of memory")
        return FAILED


def _invoke(arguments: list[str]) -> int:
    command = typer.main.get_command(build(arguments[0]))
    try:
        with command.make_context("hgraph", arguments) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    sys.stdout.flush()
    return 0
