"""The one LMDB environment that a process may have for a folder, and its transactions.

The map may be resized, and a database opened, only while no transaction is open. So writes take
turns under one lock, long reads under another and short ones under a third, and those two steps
hold all three.

A database handle cannot be closed, and goes stale when another process deletes its database.
So tables live in numbered slots, which are emptied and used again but never deleted.

In a writable environment py-lmdb needs a write transaction to open a database, which would make
a reader wait for the writer. So the environment is read-only until this process first writes.

A data file never gets smaller, so `shrink` puts a copy in its place. It replaces the readers' file
first, by which other processes notice, and open the folder again.
"""

import contextlib
import errno
import mmap
import os
import threading
from collections.abc import Callable
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import lmdb
import numpy as np

from hgraph.errors import DamageError, HGraphError, NotFoundError, StoreError
from hgraph.model.permissions import create_like
from hgraph.store.lmdb.folder import (
    DATA_FILE,
    NEXT_FILE,
    NEXT_READERS_FILE,
    READERS_FILE,
    UNFINISHED_FILES,
    check_databases,
    is_marked,
    remove_files,
    steady,
)

SLOTS = WIDE_SLOT = 1024  # the slot after the tables' has their wide rows
FIRST_MAP_BYTES = 256 << 20
COPY_BYTES = 16 << 20  # in one transaction
MAX_READERS = 1024  # a process reads with two transactions at a time
RESERVED_BYTES = 4096  # of the readers' file

Database = Any  # py-lmdb keeps the class private
T = TypeVar("T")

_shared: set["Environment"] = set()
_sharing = threading.RLock()


class _UnopenedSlotError(Exception):
    """A transaction needs a slot that must first be opened outside it."""


class Environment:
    def __init__(self, folder: Path, only_look: bool = False) -> None:
        self._folder = folder
        self._readers_file = str(folder / READERS_FILE)
        self._users = 0
        self._reading = threading.Lock()
        self._scanning = threading.Lock()
        self._writing = threading.Lock()
        self._slots: dict[int, Database] = {}
        self._closed = False
        if only_look or not is_marked(folder):  # it may be another program's, so leave no trace
            self._open(writable=False, lock=False)
            self._env.close()
        if only_look:
            return
        data = folder / DATA_FILE
        try:
            self._open(writable=not data.exists() or not data.stat().st_size)
        except lmdb.NotFoundError:  # its maker was killed, or has not finished
            self._open(writable=True)

    @classmethod
    def acquire(cls, folder: Path) -> "Environment":
        """The folder's environment, made if there is none. Pair with `release`."""
        with _sharing:
            try:
                _shared.add(shared := cls._in_use(folder) or cls(folder))
            except (lmdb.Error, OSError) as error:
                raise _explain(folder, error) from error
            shared._users += 1
            return shared

    @classmethod
    def look(cls, folder: Path) -> None:
        """Raise unless the folder has a graph's databases. It makes and changes no file."""
        with _sharing:
            try:
                if not cls._in_use(folder):
                    cls(folder, only_look=True)
            except lmdb.NotFoundError:
                raise NotFoundError(f"there is no graph at {folder}") from None
            except (lmdb.Error, OSError) as error:
                raise _explain(folder, error) from error

    @staticmethod
    def _in_use(folder: Path) -> "Environment | None":
        data = _identity(folder / DATA_FILE)
        return next((e for e in _shared if data and (e._data == data or e._folder == folder)), None)

    @property
    def is_closed(self) -> bool:
        return self._closed

    def release(self) -> None:
        with _sharing:
            self._users -= 1
            if not self._users:
                self.close()

    def close(self) -> None:
        """Close it for all its users."""
        with _sharing, self._writing, self._scanning, self._reading:
            _shared.discard(self)
            self._closed = True
            self._env.close()

    def read(self, action: Callable[..., T], *arguments: Any, is_long: bool = False) -> T:
        """Run `action(transaction, *arguments)` on a snapshot. It may be run again."""
        if _identity(self._readers_file) != self._readers:
            self._follow()
        while True:
            try:
                with self._scanning if is_long else self._reading, self._env.begin() as transaction:
                    return action(transaction, *arguments)
            except (lmdb.Error, _UnopenedSlotError) as error:
                self._recover(error)

    def write(self, action: Callable[..., T], *arguments: Any) -> T:
        """Run `action(transaction, *arguments)` and commit it durably. It may be run again."""
        if not self._writable:
            self._become_writable()
        while True:
            try:
                with self._writing, self._env.begin(write=True) as transaction:
                    return action(transaction, *arguments)
            except (lmdb.Error, _UnopenedSlotError) as error:
                self._recover(error)

    def slot(self, number: int) -> Database:
        """A slot's database, for use within `read` or `write`."""
        try:
            return self._slots[number]
        except KeyError:
            raise _UnopenedSlotError(number) from None

    def mapped(self) -> np.ndarray | None:
        """The data file, for use within `read`; None if another has taken its place."""
        with (
            contextlib.suppress(OSError, ValueError),
            (self._folder / DATA_FILE).open("rb") as file,
        ):
            if _identity(file.fileno()) == self._data:
                return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
        return None

    def clear_stale_readers(self) -> None:
        """A killed reader's snapshot would keep freed pages from being used again."""
        self.read(lambda _: self._env.reader_check())

    def shrink(self) -> None:
        """Replace the data file by one into which only its present rows were ever written.

        LMDB's own compacting copy takes whole pages, whose spare ends can hold deleted bytes.
        """
        data, copy = self._folder / DATA_FILE, self._folder / NEXT_FILE
        readers, next_readers = self._folder / READERS_FILE, self._folder / NEXT_READERS_FILE
        try:
            create_like(next_readers, readers).close()
            _reserve(next_readers)
            create_like(copy, data).close()
            self._copy_to(copy)
            with self._writing, self._scanning, self._reading:
                self._env.close()
                try:
                    with steady(self._folder, changing=True):
                        next_readers.replace(readers)
                        copy.replace(data)
                finally:
                    self._open(writable=True)
        except (lmdb.Error, OSError) as error:
            raise _explain(self._folder, error) from error
        finally:
            remove_files(self._folder, UNFINISHED_FILES)

    def _copy_to(self, path: Path) -> None:
        size = 2 * self._env.info()["map_size"]
        with lmdb.open(
            str(path), size, subdir=False, lock=False, sync=False, max_dbs=SLOTS + 3
        ) as copy:
            with self._writing, self._scanning, self._reading:
                databases = {name: self._open_database(name) for name in self._database_names()}
            for name, database in databases.items():
                target, last = copy.open_db(name), b""
                while items := self.read(_items_after, database, last, is_long=True):
                    with copy.begin(target, write=True) as transaction:
                        transaction.cursor().putmulti(items, append=True)
                    last = items[-1][0]
            copy.sync(True)

    def _follow(self) -> None:
        """Open the files that have taken the place of ours. If none have, the graph was dropped."""
        with self._writing, self._scanning, self._reading:
            data = self._folder / DATA_FILE
            if self._closed or _identity(self._readers_file) == self._readers:
                return
            if data.exists() and data.stat().st_size:
                self._env.close()
                try:
                    self._open(self._writable)
                except (lmdb.Error, OSError) as error:
                    raise _explain(self._folder, error) from error

    def _recover(self, error: Exception) -> None:
        """Remove what stopped a transaction, or raise."""
        try:
            with self._writing, self._scanning, self._reading:
                if isinstance(error, _UnopenedSlotError):
                    number = error.args[0]
                    self._slots[number] = self._open_database(slot_name(number))
                elif not self._make_room(error):
                    raise _explain(self._folder, error) from error
        except lmdb.Error as failure:
            raise _explain(self._folder, failure) from failure

    def _make_room(self, error: Exception) -> bool:
        if isinstance(error, lmdb.MapResizedError):
            self._env.set_mapsize(0)  # adopts the size that another process chose
        elif isinstance(error, lmdb.MapFullError):
            self._env.reader_check()
            self._env.set_mapsize(2 * self._env.info()["map_size"])
        else:
            return isinstance(error, lmdb.ReadersFullError) and self._env.reader_check() > 0
        return True

    def _open(self, writable: bool, lock: bool = True) -> None:
        self._writable = writable
        self._slots.clear()
        with steady(self._folder):
            if lock:
                _reserve(self._folder / READERS_FILE)
            self._env = lmdb.open(
                str(self._folder),
                map_size=FIRST_MAP_BYTES,
                max_dbs=SLOTS + 3,
                max_readers=MAX_READERS,
                mode=0o777,
                readonly=not writable,
                lock=lock,
            )
            self._data = _identity(self._folder / DATA_FILE)
            self._readers = _identity(self._readers_file)
        try:
            self._env.reader_check()
            self._check_length()
            check_databases(self._folder, self._database_names())
            self.catalog = self._open_database(b"tables")
            self.registers = self._open_database(b"registers")
        except BaseException:
            self._env.close()
            raise

    def _become_writable(self) -> None:
        with self._writing, self._scanning, self._reading:
            if self._writable or self._closed:
                return
            self._env.close()
            try:
                try:
                    self._open(writable=True)
                except BaseException:
                    self._open(writable=False)  # for the other handles
                    raise
            except (lmdb.Error, OSError) as error:
                raise _explain(self._folder, error) from error

    def _open_database(self, name: bytes) -> Database:
        while True:
            try:
                return self._env.open_db(name, create=self._writable)
            except lmdb.Error as error:
                if not self._make_room(error):
                    raise

    def _check_length(self) -> None:
        """Touching a page beyond the end of a file that was cut short would crash the process."""
        data = self._folder / DATA_FILE
        pages = self._env.info()["last_pgno"] + 1
        # A sound file may lack a few last pages that were never used, so only a walk can tell.
        if data.stat().st_size // self._env.stat()["psize"] >= pages - pages // 1000:
            return
        from lmdb.verify import VerifyError, verify

        try:
            with self._env.begin():  # keeps a writer from reusing the pages being walked
                problems = verify(str(self._folder))
        except VerifyError as error:
            problems = [str(error)]
        if any("beyond" in problem for problem in problems):
            raise DamageError(f"{data} is damaged: its end is missing")

    def _database_names(self) -> set[bytes]:
        while True:
            try:
                with self._env.begin() as main:
                    return set(islice(main.cursor().iternext(values=False), 2 * SLOTS))
            except lmdb.Error as error:
                if not self._make_room(error):
                    raise


def slot_name(number: int) -> bytes:
    return b"slot-%d" % number


def _reserve(path: Path) -> None:
    """Give the readers' file its first block, by writing zeros if it is too short.

    LMDB would map it while it is sparse, which on a full disk would crash the process.
    """
    if os.access(path.parent, os.W_OK):
        with path.open("ab") as file:
            file.write(bytes(max(0, RESERVED_BYTES - file.tell())))


def _identity(path: Path | str | int) -> tuple[int, int] | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _items_after(transaction: Any, database: Database, key: bytes) -> list[tuple[bytes, bytes]]:
    cursor, room = transaction.cursor(database), COPY_BYTES
    items: list[tuple[bytes, bytes]] = []
    if cursor.set_key(key) and cursor.next() if key else cursor.first():
        rest = cursor.iternext()
        while room > 0 and (more := list(islice(rest, 64))):
            items += more
            room -= sum(map(len, chain.from_iterable(more))) + 64 * 128
    return items


def _explain(folder: Path, error: Exception) -> HGraphError:
    if isinstance(error, lmdb.CorruptedError | lmdb.PageNotFoundError | lmdb.InvalidError):
        return DamageError(f"{folder / DATA_FILE} is damaged ({error})")
    # LMDB reports a write that was cut short as an I/O error.
    if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EFBIG, errno.EIO)):
        return StoreError(
            f"cannot write to {folder}: the disk is full or failing ({error}); "
            "what was committed before is intact"
        )
    return StoreError(f"cannot use {folder}: {str(error).removeprefix(f'{folder}: ')}")


def _forget_after_fork() -> None:
    """An environment must not be used across a fork, so the child opens its own."""
    global _sharing
    _sharing = threading.RLock()
    for shared in _shared:
        shared._env.close()
    _shared.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
