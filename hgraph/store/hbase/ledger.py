"""Which tables are a graph's. hgraph drops, enables or takes over no others.

A name and a family do not show whose a table is, and a mark in the table itself would pass to
its copies. So the marks are the row `tables` of the registers table:

    FAMILY/TABLE      "made", or "unsettled" while it is being made and once it is being deleted
    adopted           set when the tables that hgraph found there have been entered

An unsettled table is the graph's only while it is empty or disabled, so a crash neither disowns
a table nor lays claim to another program's rows. The registers table is made with a second,
empty family, `hgraph`.

Registers without that family come from release 1 or from the shell's DDL. Beside a catalog, they
adopt the names that release 1 could have generated in the epochs that the graph has had. A new
graph adopts only the DDL's whole set, still empty.
"""

import re

from hgraph.errors import InputError, StoreError
from hgraph.store.hbase import lease, registers
from hgraph.store.hbase.admin import Admin, is_data_family
from hgraph.store.hbase.gateway import Gateway
from hgraph.store.protocol import GRAPH

MARK = b"hgraph"
MADE, UNSETTLED, ADOPTED = b"made", b"unsettled", b"adopted"
BASE_TABLES = (GRAPH, "adj", "aux", "log")

# Frozen: these describe release 1.
_GENERATED = re.compile(r"graph|adj|aux|log|(?:adj|core)-(?P<epoch>[1-9]\d*)-[1-9]\d*", re.ASCII)
_EPOCH = re.compile(rb'"epoch":(\d+)')
_CATALOG = b"head"


class Ledger:
    def __init__(self, gateway: Gateway, admin: Admin) -> None:
        self._address = gateway.address
        self._admin = admin
        self._name = gateway.address.full_name(registers.TABLE)
        self._row = registers.Registers(gateway, b"tables")
        self._registers = registers.Registers(gateway, registers.ROW)
        self._lease = registers.Registers(gateway, lease.ROW)

    def exists(self, wake: bool) -> bool:
        """Whether there is a graph, or what is left of one. `wake` enables its registers."""
        families = self._admin.families(self._name)
        if families not in ([registers.FAMILY], [registers.FAMILY, MARK]):
            return False
        if self._admin.is_enabled(self._name):
            return MARK in families or self._is_in_use()
        if not wake:
            raise StoreError(f"HBase's table {self._name.decode()} is disabled")
        # A killed drop leaves it so. Without the mark, only its rows can tell whose it is.
        self._admin.enable(self._name)
        if not (ours := MARK in families or self._is_in_use()):
            self._admin.disable(self._name)
        return ours

    def check_vacant(self) -> None:
        """Refuse to start a graph if another program has a name that it would need."""
        names = self._admin.names()
        if self._name in names:
            if not self._may_use_registers():
                raise self.foreign(registers.TABLE)
            if self._has_catalog():
                return
        own = self.tables() if self._name in names else {}
        for table in BASE_TABLES:
            if table not in own and self._address.full_name(table) in names:
                raise self.foreign(table)

    def prepare(self) -> None:
        """Make the registers table, if it is missing."""
        if not self._admin.families(self._name):
            self._admin.create(self._name, [registers.FAMILY, MARK], (), 0, stamped=False)
        if not (self.exists(wake=True) or self._may_use_registers()):
            raise self.foreign(registers.TABLE)

    def adopt(self) -> None:
        """Enter the tables that were found, so that they stay the graph's when its catalog goes."""
        if self._awaits_adoption(marks := self._row.read()):
            self._row.write({**self._found(), **marks, ADOPTED: b"yes"})

    def tables(self, only: str | None = None) -> dict[str, bytes]:
        """The family of each of the graph's tables that exists."""
        names = set(self._admin.names())
        if self._name not in names:
            return {}
        if self._awaits_adoption(marks := self._row.read()):
            marks = self._found() | marks
        own = {}
        for column, state in marks.items():
            family, _, text = column.partition(b"/")
            table = text.decode(errors="replace")
            if table and only in (None, table):
                name = self._address.full_name(table)
                fits = name in names and self._admin.families(name) == [family]
                if fits and (state == MADE or self._is_idle(name)):
                    own[table] = family
        return own

    def announce(self, table: str, family: bytes) -> None:
        """Before a table is made. Conditional, so that it changes nothing if it lands late."""
        column = _column(table, family)
        self._row.put(column, UNSETTLED, column, None)

    def mark(self, table: str, family: bytes, state: bytes) -> None:
        self._row.write({_column(table, family): state})

    def foreign(self, table: str) -> InputError:
        name = self._address.full_name(table).decode()
        return InputError(f"HBase's table {name} is not hgraph's: give the graph another name")

    def _has_catalog(self) -> bool:
        return self._registers.get([_CATALOG]) != [None]

    def _is_in_use(self) -> bool:
        return self._has_catalog() or self._row.get([ADOPTED]) != [None]

    def _may_use_registers(self) -> bool:
        """A lease alone is what release 1 left when it failed to start a graph."""
        families = self._admin.families(self._name)
        if families != [registers.FAMILY]:
            return families == [registers.FAMILY, MARK]
        return self._admin.is_enabled(self._name) and (
            self._is_in_use()
            or self._lease.get([lease.NAME]) != [None]
            or (self._is_blank(self._name) and self._premade())
        )

    def _awaits_adoption(self, marks: dict[bytes, bytes]) -> bool:
        return ADOPTED not in marks and MARK not in self._admin.families(self._name)

    def _found(self) -> dict[bytes, bytes]:
        (head,) = self._registers.get([_CATALOG])
        if head is None:
            premade = BASE_TABLES if self._premade() else ()
            return {_column(table, registers.FAMILY): MADE for table in premade}
        marks, epoch = {}, int(found[1]) if (found := _EPOCH.search(head)) else 0
        for name in self._admin.names():
            table = self._address.short_name(name) or ""
            if (match := _GENERATED.fullmatch(table)) and int(match["epoch"] or 0) <= epoch:
                families = self._admin.families(name)
                if is_data_family(families):
                    marks[_column(table, families[0])] = MADE
        return marks

    def _premade(self) -> bool:
        return all(map(self._is_blank, map(self._address.full_name, BASE_TABLES)))

    def _is_blank(self, name: bytes) -> bool:
        admin = self._admin
        return admin.families(name) == [b"d"] and admin.is_enabled(name) and admin.is_empty(name)

    def _is_idle(self, name: bytes) -> bool:
        return not self._admin.is_enabled(name) or self._admin.is_empty(name)


def _column(table: str, family: bytes) -> bytes:
    """With the family, so that a paused writer cannot unsettle its successor's table."""
    return b"%s/%s" % (family, table.encode())
