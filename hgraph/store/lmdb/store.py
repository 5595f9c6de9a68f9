"""The store protocol on LMDB.

The database `tables` maps a table's name to its slot, generation and splits. It is read in each
transaction, so a table that another process makes or drops is seen at once. No write can arrive
late here, so stamps are not kept.
"""

import contextlib
import os
import struct
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from hgraph.errors import DamageError, StoreError, WriterError
from hgraph.model.permissions import PRIVATE_FILE
from hgraph.store.filelock import FileLock, LockedError
from hgraph.store.handle import Handle, check_cells, check_register, check_rows, region_starts
from hgraph.store.lmdb import tables
from hgraph.store.lmdb.environment import SLOTS, WIDE_SLOT, Environment, slot_name
from hgraph.store.lmdb.folder import (
    DATA_FILE,
    READERS_FILE,
    UNFINISHED_FILES,
    WRITER_FILE,
    prepare,
    remove_files,
    resolved,
)
from hgraph.store.lmdb.rows import decode, decode_row
from hgraph.store.lmdb.tables import Table
from hgraph.store.lmdb.wide import WideRows
from hgraph.store.protocol import Cells, Region

if TYPE_CHECKING:
    from hgraph.store.lmdb.pages import Batch

BATCHES_WORTH_NUMBA = 48

# entry := slot:u16 generation:u64 (" " split-in-hex)*      little-endian; frozen
_ENTRY = struct.Struct("<HQ")

Transaction = Any
T = TypeVar("T")


class LmdbStore(Handle):
    is_embedded = True

    def __init__(self, location: str, *, create: bool, readonly: bool) -> None:
        self._folder = resolved(location)
        super().__init__(str(self._folder), readonly)
        self._keeps_folder = create and os.path.isdir(self._folder)  # noqa: PTH112 (never raises)
        self._env = self._acquire(create)
        self._generations: dict[str, int] = {}
        self._claim: FileLock | None = None
        self._state = threading.Lock()

    def tables(self) -> list[str]:
        self._begin_read()
        return self._env.read(self._table_names)

    def full_name(self, table: str) -> str:
        return table  # the folder holds one graph, so there is no prefix

    def create_table(
        self, table: str, splits: Sequence[bytes] = (), prefix: int = 0, generation: int = 0
    ) -> None:
        self._begin_write()
        if self._env.write(self._create, table, region_starts(splits), generation):
            self._generations[table] = generation

    def drop_table(self, table: str) -> None:
        self._begin_write()
        self._env.write(self._drop, table)
        self._generations.pop(table, None)

    def regions(self, table: str) -> list[Region]:
        self._begin_read()
        entry = self._env.read(self._entry, table)
        if entry is None:
            return []
        try:
            splits = [bytes.fromhex(split.decode()) for split in entry[_ENTRY.size :].split()]
        except ValueError:
            raise DamageError(f"the splits of table {table!r} are damaged") from None
        bounds = zip([b"", *splits], [*splits, b""], strict=True)
        return [Region(start, stop, "localhost") for start, stop in bounds]

    def can_split(self) -> bool:
        return True

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        found = self._read(table, Table.read_rows, rows, column)
        return list(map(tables.column_of(table, found, column).get, rows))

    def get_cells(
        self, table: str, rows: Sequence[bytes], columns: Sequence[bytes]
    ) -> list[bytes | None]:
        found = self._read(table, Table.read_cells, rows, columns)
        return tables.values_of(table, found, rows, columns)

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        found = self._read(table, Table.read_rows, rows)
        return [decode_row(table, row, found[row]) if row in found else {} for row in rows]

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]:
        """A long one goes on by a kernel, once that repays loading numba."""
        position: bytes | None = start
        by_cursor = 1 if "numba" in sys.modules else BATCHES_WORTH_NUMBA
        while position is not None:
            if by_cursor <= 0 and (found := self._read_pages(table, position, stop)):
                keys, values, position, by_cursor = found
                cells = decode(table, keys, values, column)
            else:
                batch, position = self._read(table, Table.read_batch, position, stop, column)
                cells, by_cursor = tables.to_cells(table, batch, column), by_cursor - 1
            if len(cells.rows):
                yield cells

    def put(self, table: str, cells: Cells, stamp: int, whole: bool = False) -> None:
        self._begin_write()
        if len(cells.rows):
            check_cells(cells)
            self._write(table, Table.write, cells, whole)

    def delete_rows(self, table: str, rows: pa.Array, stamp: int) -> None:
        self._begin_write()
        if len(rows):
            check_rows(rows)
            self._write(table, Table.delete, rows)

    def get_registers(self, names: Sequence[bytes]) -> list[bytes | None]:
        self._begin_read()
        env = self._env
        return env.read(lambda txn: [txn.get(name, None, env.registers) for name in names])

    def put_register(self, name: bytes, value: bytes, guard: bytes, expected: bytes | None) -> bool:
        self._begin_write()
        check_register(value)
        return self._env.write(self._put_register, name, value, guard, expected)

    def delete_registers(self, names: Sequence[bytes]) -> None:
        self._begin_write()
        env = self._env
        env.write(lambda txn: [txn.delete(name, db=env.registers) for name in names])

    def claim(self, holder: str) -> None:
        with self._state:
            self._begin_write()
            if self._claim:
                return
            try:
                self._claim = FileLock(self._folder / WRITER_FILE, holder)
                self._generations.clear()  # what was learnt before may be the last writer's
                remove_files(self._folder, UNFINISHED_FILES)
            except LockedError as error:
                raise WriterError(f"{self.location} is being written by {error}") from None
            except OSError as error:
                raise StoreError(f"cannot write to {self.location}: {error.strerror}") from error

    def shrink(self, erase: bool = False) -> list[str]:
        self._begin_write()
        if self._claim is None:
            raise WriterError(f"only the writer of {self.location} may compact it")
        self._env.shrink()  # which always erases
        return []

    def make_private(self) -> None:
        try:
            for name in (DATA_FILE, READERS_FILE, WRITER_FILE):
                (self._folder / name).chmod(PRIVATE_FILE)
        except OSError as error:
            raise StoreError(f"cannot make {self.location} private: {error.strerror}") from error
        self.shrink()  # into a new file, since anyone may have the old one open

    def destroy(self) -> None:
        self._begin_write()
        if self._claim is None:
            raise WriterError(f"only the writer of {self.location} may remove it")
        # Other processes keep the file mapped, so they must find it empty. A full disk or a
        # damaged file may prevent that, and are good reasons to remove a graph.
        with contextlib.suppress(StoreError, DamageError):
            self._env.write(self._forget_all)
        self._env.close()
        try:
            remove_files(self._folder, (DATA_FILE, READERS_FILE))
            self._claim.remove()
        except OSError as error:
            raise StoreError(f"cannot remove {self.location}: {error.strerror}") from error
        finally:
            self.close()
        if not self._keeps_folder:
            with contextlib.suppress(OSError):  # whatever else was put in the folder stays
                self._folder.rmdir()

    def close(self) -> None:
        with self._state:
            if not self._closed:
                self._closed = True
                self._env.release()
                if self._claim:
                    self._claim.release()

    def _begin_read(self) -> None:
        """A reader outlives a removal by this process, as it does one by another."""
        super()._begin_read()
        if self._readonly and self._env.is_closed:
            with self._state:
                if self._env.is_closed and not self._closed:
                    self._env = self._acquire(create=False)

    def _acquire(self, create: bool) -> Environment:
        try:
            prepare(self._folder, create)
        except OSError as error:
            raise StoreError(f"cannot use {self._folder}: {error.strerror}") from error
        return Environment.acquire(self._folder)

    def _read(self, table: str, action: Callable[..., T], rows: Any, *arguments: Any) -> T:
        """`rows` are some keys, or the one at which a scan goes on."""
        self._begin_read()
        return self._env.read(
            lambda txn: action(self._open(txn, table, False), rows, *arguments),
            is_long=action is Table.read_batch or len(rows) >= tables.FEW,
        )

    def _read_pages(self, table: str, start: bytes, stop: bytes) -> "Batch | None":
        from hgraph.store.lmdb import pages

        def read(txn: Transaction) -> "Batch | None":
            if (entry := self._entry(txn, table)) is None or (file := self._env.mapped()) is None:
                return None
            description = txn.get(slot_name(_ENTRY.unpack_from(entry)[0]), b"")
            return pages.read_batch(file, description, start, stop)

        self._begin_read()
        return self._env.read(read, is_long=True)

    def _write(self, table: str, action: Callable[..., None], *arguments: Any) -> None:
        self._env.clear_stale_readers()
        self._env.write(lambda txn: action(self._open(txn, table, True), *arguments))

    def _open(self, txn: Transaction, table: str, write: bool) -> Table:
        entry = self._entry(txn, table)
        if entry is None:
            raise self._missing(table)
        slot, generation = _ENTRY.unpack_from(entry)
        if self._generations.setdefault(table, generation) != generation and write:
            raise self._remade(table)
        return Table(table, txn.cursor(self._env.slot(slot)), self._wide_rows(txn, slot))

    def _wide_rows(self, txn: Transaction, slot: int) -> WideRows:
        return WideRows(lambda: txn.cursor(self._env.slot(WIDE_SLOT)), slot)

    def _entry(self, txn: Transaction, table: str) -> bytes | None:
        entry = txn.get(table.encode(), None, self._env.catalog)
        if entry is not None and (
            len(entry) < _ENTRY.size or _ENTRY.unpack_from(entry)[0] >= SLOTS
        ):
            raise DamageError(f"the description of table {table!r} is damaged")
        return entry

    def _table_names(self, txn: Transaction) -> list[str]:
        return [name.decode(errors="replace") for name, _ in txn.cursor(self._env.catalog)]

    def _create(self, txn: Transaction, table: str, splits: list[bytes], generation: int) -> bool:
        if (known := self._entry(txn, table)) is not None:
            self._generations.setdefault(table, _ENTRY.unpack_from(known)[1])
            return False
        taken = {int.from_bytes(entry[:2], "little") for _, entry in txn.cursor(self._env.catalog)}
        slot = min(set(range(SLOTS)) - taken, default=None)
        if slot is None:
            raise StoreError(f"{self.location} already has {SLOTS} tables: drop a view first")
        self._env.slot(slot)  # makes its database now, so that no reader has to
        entry = _ENTRY.pack(slot, generation) + "".join(f" {key.hex()}" for key in splits).encode()
        return txn.put(table.encode(), entry, db=self._env.catalog)

    def _drop(self, txn: Transaction, table: str) -> None:
        if (entry := self._entry(txn, table)) is not None:
            slot, _ = _ENTRY.unpack_from(entry)
            self._wide_rows(txn, slot).clear()
            txn.drop(self._env.slot(slot), delete=False)
            txn.delete(table.encode(), db=self._env.catalog)

    def _forget_all(self, txn: Transaction) -> None:
        txn.drop(self._env.catalog, delete=False)
        txn.drop(self._env.registers, delete=False)

    def _put_register(
        self, txn: Transaction, name: bytes, value: bytes, guard: bytes, expected: bytes | None
    ) -> bool:
        registers = self._env.registers
        return txn.get(guard, None, registers) == expected and txn.put(name, value, db=registers)
