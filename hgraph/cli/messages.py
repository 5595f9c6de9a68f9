"""Standard error: notes, warnings and progress, as plain lines."""

import ast
import contextlib
import logging
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from functools import partial
from typing import Any

from hgraph import progress

# Control characters but tab and line feed, the overrides of text direction, and lone surrogates.
_UNSAFE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_OPTIONS = re.compile(r"(?<![^ (])`([a-z_]+(?:[=,][^`]*)?)`")  # as `wording.option` spells them


def with_flags(message: str) -> str:
    """Turn the Python arguments that a message names into the command line's flags."""

    def flags(match: re.Match[str]) -> str:
        try:
            call: Any = ast.parse(f"f({match[1]})", mode="eval").body
            given = [(name.id, True) for name in call.args]
            given += [(each.arg, ast.literal_eval(each.value)) for each in call.keywords]
        except (SyntaxError, ValueError, AttributeError):  # it is some user's text
            return match[0]
        return " ".join(_flag(name.replace("_", "-"), value) for name, value in given)

    return _OPTIONS.sub(flags, message)


def _flag(name: str, value: object) -> str:
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    if isinstance(value, dict):
        return " ".join(_flag(name, f"{key}={each}") for key, each in value.items())
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return f"--{name} {shlex.quote(text)}"


def harmless(text: str) -> str:
    """Spell out whatever a terminal would obey."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def note(*lines: object) -> None:
    with contextlib.suppress(OSError):  # a note that nobody reads is no reason to stop
        for line in lines:
            print(harmless(str(line)), file=sys.stderr, flush=True)


def tell(notes: Iterable[str]) -> None:
    """Print the notes of a commit or a load, with flags in place of Python's arguments."""
    note(*map(with_flags, notes))


def misuse(error: Any) -> None:
    """Report what typer could not parse."""
    text, context = error.format_message(), getattr(error, "ctx", None)
    if text.startswith("Usage:"):  # a group that was given no command
        note(text)
    else:
        note(f"error: {text}" + (f" (see {context.command_path} --help)" if context else ""))


class _Lines(logging.Handler):
    def __init__(self, spelt: Callable[[int, str], str]) -> None:
        super().__init__(logging.INFO)
        self._spelt = spelt  # from a level and a message

    def emit(self, record: logging.LogRecord) -> None:
        note(self._spelt(record.levelno, record.getMessage()))
        if record.exc_info:
            note(logging.Formatter().formatException(record.exc_info))


def _plain(level: int, message: str) -> str:
    return f"warning: {' '.join(message.splitlines())}" if level >= logging.WARNING else message


def _with_time(level: int, message: str) -> str:
    return timed(f"{logging.getLevelName(level).lower()}: " * (level >= logging.WARNING) + message)


def timed(text: str) -> str:
    """As one line of a service's log."""
    now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return f"{now} {' '.join(text.splitlines())}"


def plain_warnings() -> AbstractContextManager[None]:
    return _as_lines(_plain, "hgraph")


def log_with_times(*loggers: str) -> AbstractContextManager[None]:
    return _as_lines(_with_time, *loggers)


@contextlib.contextmanager
def _as_lines(spelt: Callable[[int, str], str], *names: str) -> Iterator[None]:
    """Print warnings and these loggers' records so, in place of any earlier way of ours."""
    before = {logger: logger.handlers for logger in map(logging.getLogger, names)}
    for logger, handlers in before.items():
        logger.handlers = [each for each in handlers if not isinstance(each, _Lines)]
        logger.addHandler(_Lines(spelt))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: note(spelt(logging.WARNING, str(text)))
            yield
    finally:
        for logger, handlers in before.items():
            logger.handlers = handlers


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int | None], None] | None]:
    """Shows long work, if there is a terminal to draw on. Gives a callback for the bytes read."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task, shown = bar.add_task("working", total=None), set()

        def show(step: str, done: int, total: int | None) -> None:
            bar.tasks[0].total = total
            bar.update(task, description=escape(step), completed=done, refresh=step not in shown)
            shown.add(step)
            if done == total:  # what follows takes an unknown time, so the bar pulses
                bar.tasks[0].total = None
                bar.update(task, description="working")

        with progress.listening(show):
            yield partial(show, "reading")


def announce_compiling() -> None:
    """Print the kernels' note that they are being compiled."""
    logging.getLogger("hgraph.kernels").setLevel(logging.INFO)
