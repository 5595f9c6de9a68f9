"""Making a graph's folder, and telling it from another program's.

A new graph's first file is the writer's lock, which so marks the LMDB files beside it as its own
even before they hold anything.
"""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hgraph.errors import InputError, NotFoundError, StoreError
from hgraph.model.permissions import PRIVATE_FOLDER
from hgraph.store.filelock import FileLock, LockedError

DATA_FILE, READERS_FILE, WRITER_FILE = "data.mdb", "lock.mdb", "writer.lock"
NEXT_FILE, NEXT_READERS_FILE = "next.mdb", "next-lock.mdb"  # about to replace the first two
UNFINISHED_FILES = (NEXT_FILE, NEXT_READERS_FILE)

_DATABASE = re.compile(rb"tables|registers|slot-\d+")
_HOLDER = re.compile(rb"\0?process \d+ on |\Z")


def resolved(location: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(location)))  # noqa: PTH111


def is_marked(folder: Path) -> bool:
    return (folder / WRITER_FILE).is_file()


def own_mark(folder: Path) -> bytes | None:
    """How the mark starts, if it could be hgraph's. It is empty until a writer has signed it."""
    if not is_marked(folder):
        return None
    with (folder / WRITER_FILE).open("rb") as file:
        return match[0] if (match := _HOLDER.match(file.read(64))) else None


def prepare(folder: Path, create: bool) -> None:
    """Make sure that the folder holds a database, or may be given one."""
    data = folder / DATA_FILE
    if data.is_file() and (data.stat().st_size or is_marked(folder)):
        return
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a graph is kept in a folder")
    if folder.exists() and not _is_vacant(folder):
        if create:
            raise InputError(f"{folder} holds other files: give a new or empty folder")
        raise NotFoundError(f"there is no graph in {folder}, which holds other files")
    if not create:
        raise NotFoundError(f"there is no graph at {folder}")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / WRITER_FILE).touch()


@contextlib.contextmanager
def private_folder(folder: Path) -> Iterator[None]:
    """Make a folder for its owner alone, unless it exists. A failure removes the new folders."""
    missing: list[Path] = []
    try:
        try:
            missing = [each for each in (folder, *folder.parents) if not each.exists()]
            if missing:
                folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"cannot use {folder}: {error.strerror}") from error
        yield
    except BaseException:
        for each in missing:
            with contextlib.suppress(OSError):  # one that is not empty stays
                each.rmdir()
        raise


def remove_files(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)


def discard_files(folder: Path) -> None:
    """Remove a graph's files without opening it, unless it has a writer."""
    with contextlib.suppress(LockedError, OSError):
        if is_marked(folder) and _is_vacant(folder):
            lock = FileLock(folder / WRITER_FILE, None)
            try:
                remove_files(folder, (DATA_FILE, READERS_FILE))
                lock.remove()
            finally:
                lock.release()


def check_databases(folder: Path, names: set[bytes]) -> None:
    """Any two signs will do: a copy may lack the mark, and a killed maker the databases."""
    signs = (
        is_marked(folder),
        names >= {b"tables", b"registers"},
        all(map(_DATABASE.fullmatch, names)),
    )
    if sum(signs) < 2:
        raise InputError(f"{folder} holds an LMDB database, but no graph")


@contextlib.contextmanager
def steady(folder: Path, changing: bool = False) -> Iterator[None]:
    """Keeps openers out while the two LMDB files are changed, since they must go together.

    Windows needs no lock: it replaces no file that is open.
    """
    try:
        import fcntl
    except ImportError:
        yield
        return
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX if changing else fcntl.LOCK_SH)
        yield
        if changing:
            os.fsync(handle)
    finally:
        fcntl.flock(handle, fcntl.LOCK_UN)  # a child that was forked meanwhile shares it
        os.close(handle)


def _is_vacant(folder: Path) -> bool:
    """Empty, or with only what the making or dropping of a graph leaves on its way."""
    names = {entry.name for entry in folder.iterdir()}
    if not (WRITER_FILE in names and names <= {DATA_FILE, READERS_FILE, WRITER_FILE}):
        return not names
    return own_mark(folder) is not None
