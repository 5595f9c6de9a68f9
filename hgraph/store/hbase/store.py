"""The store protocol on HBase.

The graph table is named as the graph, and the others `<graph>.<table>`. A graph exists once
`<graph>.registers` does. A table's generation is in the name of its one column family, so HBase
itself refuses a write meant for an earlier table of the same name.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeVar

import pyarrow as pa

from hgraph.errors import HGraphError, InputError, NotFoundError, StoreError, WriterError
from hgraph.store.handle import (
    Handle,
    MissingTableError,
    check_cells,
    check_register,
    check_rows,
    region_starts,
)
from hgraph.store.hbase import registers
from hgraph.store.hbase.address import Address
from hgraph.store.hbase.admin import Admin, family_name
from hgraph.store.hbase.gateway import Gateway, RefusedError
from hgraph.store.hbase.lease import Lease
from hgraph.store.hbase.table import Table
from hgraph.store.protocol import GRAPH, Cells, Region

T = TypeVar("T")


class HBaseStore(Handle):
    def __init__(self, location: str, *, create: bool, readonly: bool) -> None:
        self._address = Address.parse(location)
        super().__init__(str(self._address), readonly)
        self._gateway = Gateway(self._address)
        self._admin = Admin(self._gateway)
        self._registers = registers.Registers(self._gateway, b"registers")
        self._registers_table = self._address.full_name(registers.TABLE)
        self._tables: dict[str, Table] = {}
        self._lease: Lease | None = None
        self._state = threading.RLock()
        try:
            if self._registers_table not in self._gateway.probe():
                if not create:
                    raise NotFoundError(f"there is no graph at {self.location}")
                self._admin.family(self._address.full_name(GRAPH))  # refuses another's table
        except BaseException:
            self._gateway.close()
            raise

    def tables(self) -> list[str]:
        self._begin_read()
        names = map(self._address.short_name, self._admin.names())
        return sorted(name for name in names if name and name != registers.TABLE)

    def full_name(self, table: str) -> str:
        return self._address.full_name(table).decode()

    def create_table(
        self, table: str, splits: Sequence[bytes] = (), prefix: int = 0, generation: int = 0
    ) -> None:
        name = self._begin_change(table)
        if family := self._admin.family(name):
            self._confirm_claim()  # after a pause, the table would be a successor's
            self._admin.enable(name)
            self._tables.setdefault(table, Table(self._gateway, table, family))
        else:
            family = family_name(generation)
            self._admin.create(name, family, region_starts(splits), prefix, stamped=True)
            self._tables[table] = Table(self._gateway, table, family)

    def drop_table(self, table: str) -> None:
        self._admin.drop(self._begin_change(table), self._confirm_claim)
        self._tables.pop(table, None)

    def regions(self, table: str) -> list[Region]:
        self._begin_read()
        return self._admin.regions(self._address.full_name(table))

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        self._begin_read()
        return self._use(table, Table.get, rows, column)

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        self._begin_read()
        return self._use(table, Table.get_rows, rows)

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]:
        def begin(handle: Table) -> Iterator[Cells]:
            batches = handle.scan(start, stop, column)
            return chain(list(islice(batches, 1)), batches)

        self._begin_read()
        try:
            yield from self._use(table, begin)
        except RefusedError as error:  # half of one table is not continued in its successor
            raise self._explain(table, error) from error

    def put(self, table: str, cells: Cells, stamp: int, whole: bool = False) -> None:
        self._begin_write()
        if len(cells.rows):
            check_cells(cells)
            self._use(table, Table.put, cells, stamp)

    def delete_rows(self, table: str, rows: pa.Array, stamp: int) -> None:
        self._begin_write()
        if len(rows):
            check_rows(rows)
            self._use(table, Table.delete_rows, rows, stamp)

    def get_registers(self, names: Sequence[bytes]) -> list[bytes | None]:
        self._begin_read()
        try:
            return self._registers.get(names)
        except RefusedError as error:
            if error.kind == "TableNotFound":
                return [None] * len(names)
            if error.kind != "TableNotEnabled" or self._readonly:
                raise
        self._admin.enable(self._registers_table)
        return self._registers.get(names)

    def put_register(self, name: bytes, value: bytes, guard: bytes, expected: bytes | None) -> bool:
        self._begin_write()
        check_register(value)
        return self._registers.put(name, value, guard, expected)

    def delete_registers(self, names: Sequence[bytes]) -> None:
        self._begin_write()
        self._registers.delete(names)

    def claim(self, holder: str) -> None:
        with self._state:
            self._begin_write()
            if self._lease:
                self._confirm_claim()
                return
            if self._admin.family(self._registers_table):
                self._admin.enable(self._registers_table)
            else:
                self._admin.create(self._registers_table, registers.FAMILY, (), 0, stamped=False)
            lease = Lease(registers.Registers(self._gateway, b"lease"), self.location, holder)
            lease.acquire()
            self._lease = lease
            self._tables.clear()  # what was learnt before may be the last writer's

    def destroy(self) -> None:
        self._begin_change(GRAPH)
        if self._lease is None:
            raise WriterError(f"only the writer of {self.location} may remove it")
        self._registers.clear()  # first, so that a removal cut short leaves an empty graph
        for table in self.tables():
            self.drop_table(table)
        self._lease.stop()
        self._admin.drop(self._registers_table)
        self._lease = None
        self.close()

    def close(self) -> None:
        with self._state:
            self._closed = True
            lease, self._lease = self._lease, None
            try:
                if lease:
                    lease.release()
            finally:
                self._gateway.close()

    def _begin_write(self) -> None:
        super()._begin_write()
        if (lease := self._lease) and lease.lost:
            raise WriterError(f"another writer has taken over {self.location}: reopen the graph")

    def _begin_change(self, table: str) -> bytes:
        """No family guards the making or dropping of a table, so the lease is checked first."""
        if table == registers.TABLE:
            raise InputError(f"the table name {table!r} is reserved")
        self._confirm_claim()
        return self._address.full_name(table)

    def _confirm_claim(self) -> None:
        if lease := self._lease:
            lease.renew()
        self._begin_write()

    def _use(self, table: str, action: Callable[..., T], *arguments: Any) -> T:
        while True:
            known = self._tables.get(table)
            try:
                return action(known or self._learn(table), *arguments)
            except RefusedError as error:
                if not (known and self._readonly and error.kind == "NoSuchColumnFamily"):
                    raise self._explain(table, error) from error
                self._tables.pop(table, None)

    def _learn(self, table: str) -> Table:
        family = self._admin.family(self._address.full_name(table))
        if family is None:
            raise self._missing(table)
        return self._tables.setdefault(table, Table(self._gateway, table, family))

    def _explain(self, table: str, error: RefusedError) -> HGraphError:
        if error.kind == "NoSuchColumnFamily" and not self._readonly:
            return self._remade(table)
        if error.kind in ("TableNotFound", "NoSuchColumnFamily"):
            return self._missing(table)
        if error.kind == "TableNotEnabled":
            return MissingTableError(f"table {table!r} of {self.location} is disabled")
        return StoreError(str(error))
