"""Every error that hgraph raises on purpose."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

_OWN = ("hgraph", "contextlib")  # modules whose frames are not the caller's
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class HGraphError(Exception):
    """The base of all hgraph's errors. The message is written for the user."""


class InputError(HGraphError, ValueError):
    """A file, an update or an option is wrong. Nothing was changed."""


class NotFoundError(HGraphError, LookupError):
    """There is no such graph, view or vertex."""


class StoreError(HGraphError):
    """The store cannot be reached, is full, or refused a call. A write is whole or absent."""


class UnreachableError(StoreError):
    """The service is stopping, or has not answered for a while."""


class OverdueError(StoreError):
    """Records have left a window by the machine's clock, and no writer has let them go."""


class WorkersError(HGraphError):
    """Dask's scheduler or workers are gone, or cannot run hgraph."""


class WriterError(HGraphError):
    """This handle may not write: it is read-only or closed, or another writer holds the graph."""


class DamageError(HGraphError):
    """What is stored differs from what it should be. The message names it, and the remedy."""


class FeedGapError(HGraphError):
    """The change feed no longer reaches back to the version or time asked for."""


def warn(*messages: str) -> None:
    """Warn at the caller's line, each time: Python would show a line's warning only once."""
    if (collected := _collected.get()) is not None:
        collected.extend(messages)
        return
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN:
        frame = frame.f_back
    place = frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__", "")
    for message in messages:
        warnings.warn_explicit(message, UserWarning, *place)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Those of this thread, in place of showing them. Python's own way is not thread-safe."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def warn_of(notes: list[str]) -> None:
    """Those of a commit's notes that are warnings."""
    if found := [line.removeprefix("warning: ") for line in notes if line.startswith("warning: ")]:
        warn(*found)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HGraphError(
            f"this needs {module}, which is not installed: "
            f'run pip install ".[{extra}]" in a clone of hgraph'
        ) from error
