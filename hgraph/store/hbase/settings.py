"""Keep the settings that an operator gave a graph's tables, whatever hgraph does to the tables.

A new table inherits those of the table that it replaces. Settings that hgraph overrides for a
while are restored, by the next writer if need be. Both rely on two rows of the registers table,
which have a column of JSON for each table:

    dropped       its settings when it was last dropped
    overridden    its family, and the attributes to put back, while an override is in force
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping

import orjson

from hgraph.store.hbase.admin import Admin
from hgraph.store.hbase.gateway import Gateway
from hgraph.store.hbase.ledger import Ledger
from hgraph.store.hbase.registers import Registers
from hgraph.store.hbase.thrift2 import Settings


class SettingsKeeper:
    def __init__(self, gateway: Gateway, admin: Admin, ledger: Ledger) -> None:
        self._address, self._admin, self._ledger = gateway.address, admin, ledger
        self._dropped = Registers(gateway, b"dropped")
        self._overridden = Registers(gateway, b"overridden")

    def save_for_successor(self, table: str) -> None:
        """Note the settings of a table that is about to be dropped. Only Thrift2 can read them."""
        if self._admin.has_thrift2():
            settings = self._admin.settings(self._address.full_name(table))
            self._dropped.write({table.encode(): orjson.dumps(list(settings))})

    def inherited_by(self, table: str) -> Settings | None:
        """Find the settings for a new table, in the oldest of its kind or in one that was dropped.

        A rewrite makes `adj-3-1` while `adj` is still there, but drops the graph table first.
        """
        if not self._admin.has_thrift2():
            return None
        if relatives := [other for other in self._ledger.tables() if _kind(other) == _kind(table)]:
            return self._admin.settings(self._address.full_name(min(relatives, key=_age)))
        (saved,) = self._dropped.get([table.encode()])
        return Settings(*orjson.loads(saved)) if saved else None

    @contextlib.contextmanager
    def overriding(
        self, table: str, family: bytes, attributes: Mapping[str, str]
    ) -> Iterator[Callable[[], None]]:
        """Yield a call that gives a family these attributes, and restore its own afterwards."""
        name = self._address.full_name(table)
        settings = self._admin.settings(name)
        originals = {key: settings.family.get(key) for key in attributes}
        self._overridden.write({table.encode(): orjson.dumps([family.decode(), originals])})
        overridden = settings._replace(family={**settings.family, **attributes})
        try:
            yield lambda: self._admin.modify(name, family, overridden)
        finally:
            self._restore(table, family, originals)

    def restore_all(self) -> None:
        """Undo the overrides that a writer left when it failed or was killed."""
        for table, saved in self._overridden.read().items():
            family, originals = orjson.loads(saved)
            self._restore(table.decode(), family.encode(), originals)

    def _restore(self, table: str, family: bytes, originals: Mapping[str, str | None]) -> None:
        """Put back only the overridden attributes, since an operator may have changed others."""
        name = self._address.full_name(table)
        if family in self._admin.families(name):
            settings = self._admin.settings(name)
            merged = {**settings.family, **originals}
            restored = {key: value for key, value in merged.items() if value is not None}
            self._admin.modify(name, family, settings._replace(family=restored))
        self._overridden.delete([table.encode()])


def _kind(table: str) -> str:
    return table.partition("-")[0]


def _age(table: str) -> list[str]:
    """Make a key that sorts tables such as `adj`, `adj-2-9` and `adj-10-1` from old to new."""
    return [part.zfill(20) for part in table.split("-")]
