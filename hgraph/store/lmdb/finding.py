"""Finding the graphs in a folder, without leaving a trace in other programs' folders."""

from pathlib import Path

from hgraph.errors import DamageError, InputError, NotFoundError, StoreError
from hgraph.store.lmdb.environment import Environment
from hgraph.store.lmdb.folder import DATA_FILE, own_mark, resolved


def candidates(location: str) -> list[str] | None:
    """The graphs' folders directly in this one. None if it is itself a graph's."""
    folder = resolved(location)
    if _is_graph(folder):
        return None
    try:
        return [str(each) for each in sorted(folder.iterdir()) if _is_graph(each)]
    except FileNotFoundError:
        raise NotFoundError(f"there is no folder {folder}") from None
    except NotADirectoryError:
        raise InputError(f"{folder} is a file, but graphs are kept in folders") from None
    except OSError as error:
        raise StoreError(f"cannot use {folder}: {error.strerror}") from error


def _is_graph(folder: Path) -> bool:
    data = folder / DATA_FILE
    try:
        if not (data.is_file() and data.stat().st_size):
            return False
        if mark := own_mark(folder):  # a look takes no lock, so it is not safe beside a writer
            return True
        try:
            Environment.look(folder.resolve())
        except (DamageError, StoreError):  # unreadable, so only the mark can tell
            return mark is not None
    except (InputError, NotFoundError, OSError):
        return False
    return True
