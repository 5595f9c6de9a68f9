"""Every error that hgraph raises on purpose."""

import importlib
from types import ModuleType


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


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HGraphError(
            f"this needs {module}, which is not installed: "
            f'run pip install ".[{extra}]" in a clone of hgraph'
        ) from error
