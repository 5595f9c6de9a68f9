"""The store protocol on HBase.

The graph table is named as the graph, and the others `<graph>.<table>`. A graph exists once
`<graph>.registers` does, whose ledger says which tables are its own. A table's generation is in
the name of its one column family, so HBase itself refuses a write meant for an earlier table of
the same name.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from operator import attrgetter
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
from hgraph.store.hbase import erasing, registers
from hgraph.store.hbase.address import Address
from hgraph.store.hbase.admin import Admin, family_name, is_data_family
from hgraph.store.hbase.gateway import Gateway, RefusedError
from hgraph.store.hbase.lease import ROW as LEASE_ROW
from hgraph.store.hbase.lease import Lease
from hgraph.store.hbase.ledger import BASE_TABLES, MADE, UNSETTLED, Ledger
from hgraph.store.hbase.settings import SettingsKeeper
from hgraph.store.hbase.table import Table
from hgraph.store.protocol import GRAPH, Cells, Region

T = TypeVar("T")


class HBaseStore(Handle):
    def __init__(self, location: str, *, create: bool, readonly: bool) -> None:
        self._address = Address.parse(location)
        super().__init__(str(self._address), readonly)
        self._gateway = Gateway(self._address)
        self._admin = Admin(self._gateway)
        self._registers = registers.Registers(self._gateway, registers.ROW)
        self._ledger = Ledger(self._gateway, self._admin)
        self._settings = SettingsKeeper(self._gateway, self._admin, self._ledger)
        self._registers_table = self._address.full_name(registers.TABLE)
        self._tables: dict[str, Table] = {}
        self._lease: Lease | None = None
        self._state = threading.RLock()
        try:
            self._gateway.probe()
            exists = self._ledger.exists(wake=not readonly)
            if create:
                self._ledger.check_vacant()
            elif not exists:
                raise NotFoundError(f"there is no graph at {self.location}")
        except BaseException:
            self._gateway.close()
            raise

    def tables(self) -> list[str]:
        self._begin_read()
        return sorted(self._ledger.tables())

    def full_name(self, table: str) -> str:
        return self._address.full_name(table).decode()

    def create_table(
        self, table: str, splits: Sequence[bytes] = (), prefix: int = 0, generation: int = 0
    ) -> None:
        name = self._begin_change(table)
        if self._admin.families(name):
            family = self._own_family(table)
            self._confirm_claim()  # after a pause, the table would be a successor's
            self._ledger.mark(table, family, MADE)
            self._admin.enable(name)
            self._tables.setdefault(table, Table(self._gateway, table, family))
        else:
            family, inherited = family_name(generation), self._settings.inherited_by(table)
            self._ledger.announce(table, family)
            self._admin.create(
                name, [family], region_starts(splits), prefix, stamped=True, inherited=inherited
            )
            if self._own_family(table) == family:  # someone else may have made it first
                self._ledger.mark(table, family, MADE)
            self._tables[table] = Table(self._gateway, table, family)

    def drop_table(self, table: str) -> None:
        self._drop(table, may_return=table in BASE_TABLES)

    def regions(self, table: str) -> list[Region]:
        self._begin_read()
        return self._admin.regions(self._address.full_name(table))

    def can_split(self) -> bool:
        return self._admin.has_thrift2()

    def pins(self, tables: Sequence[str]) -> dict[str, bytes]:
        return {table: self._use(table, attrgetter("family")) for table in tables}

    def pin(self, pins: Mapping[str, bytes]) -> None:
        for table, family in pins.items():
            self._tables.setdefault(table, Table(self._gateway, table, family))

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        self._begin_read()
        return self._use(table, Table.get, rows, column)

    def get_cells(
        self, table: str, rows: Sequence[bytes], columns: Sequence[bytes]
    ) -> list[bytes | None]:
        self._begin_read()
        return self._use(table, Table.get_cells, rows, columns)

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
            else:
                self._ledger.prepare()
                lease = Lease(registers.Registers(self._gateway, LEASE_ROW), self.location, holder)
                lease.acquire()
                self._lease = lease
                self._ledger.adopt()
                self._tables.clear()  # what was learnt before may be the last writer's
            self._settings.restore_all()

    def shrink(self, erase: bool = False) -> list[str]:
        self._begin_write()
        families = self._ledger.tables() | {registers.TABLE: registers.FAMILY}
        if erase and self._admin.has_thrift2():
            eraser = erasing.Eraser(self._gateway, self._admin, self._settings, self._confirm_claim)
            eraser.erase(families)
            return erasing.notes_after_erasing(self._address)
        for table in families:
            self._admin.compact(self._address.full_name(table))
        return erasing.notes_without_thrift2(self._address, sorted(families)) if erase else []

    def destroy(self) -> None:
        self._begin_change(GRAPH)
        if self._lease is None:
            raise WriterError(f"only the writer of {self.location} may remove it")
        self._registers.clear()  # first, so that a removal cut short leaves an empty graph
        for table in self.tables():
            self._drop(table, may_return=False)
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
        families = self._admin.families(self._address.full_name(table))
        if not is_data_family(families):
            raise self._ledger.foreign(table) if families else self._missing(table)
        return self._tables.setdefault(table, Table(self._gateway, table, families[0]))

    def _drop(self, table: str, may_return: bool) -> None:
        name = self._begin_change(table)
        if family := self._ledger.tables(only=table).get(table):
            if may_return:
                self._settings.save_for_successor(table)
            self._admin.drop(name, partial(self._give_up, table, family))
        self._tables.pop(table, None)

    def _give_up(self, table: str, family: bytes) -> None:
        """Between disabling and deleting, after which another program may take the name."""
        self._confirm_claim()
        self._ledger.mark(table, family, UNSETTLED)

    def _own_family(self, table: str) -> bytes:
        if family := self._ledger.tables(only=table).get(table):
            return family
        self._confirm_claim()  # a successor may have dropped it
        raise self._ledger.foreign(table)

    def _explain(self, table: str, error: RefusedError) -> HGraphError:
        if error.kind == "NoSuchColumnFamily" and not self._readonly:
            return self._remade(table)
        if error.kind in ("TableNotFound", "NoSuchColumnFamily"):
            return self._missing(table)
        if error.kind == "TableNotEnabled":
            return MissingTableError(f"table {table!r} of {self.location} is disabled")
        return StoreError(str(error))
