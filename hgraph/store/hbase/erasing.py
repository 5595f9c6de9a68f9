"""Erase what was deleted from a table's files, while the table stays online.

That takes a flush and a major compaction, and neither gateway has a call for them. But a change
of settings flushes a table, and settings can make every compaction a major one.

To learn when a region is done, it first gets a *probe*: a delete marker from 1970 for a cell that
never existed. No ordinary read sees that, but a raw scan does, and HBase drops it only when it
compacts all of the region's files.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from hgraph.errors import StoreError
from hgraph.store.hbase.address import Address
from hgraph.store.hbase.admin import KEEP_DELETES, Admin
from hgraph.store.hbase.gateway import TYPES, Gateway, Link
from hgraph.store.hbase.settings import SettingsKeeper

TABLES_AT_ONCE = 8
PATIENCE = 10  # deadlines, without any region of a table being finished

_ALWAYS_MAJOR = {
    "hbase.hregion.majorcompaction": "1",  # milliseconds until the next one is due
    "hbase.hregion.majorcompaction.jitter": "0",
    "hbase.hstore.compaction.max": str(2**31 - 1),
    "hbase.hstore.compaction.max.size": str(2**63 - 1),
    "VERSIONS": "1",
    "MIN_VERSIONS": "0",
    "KEEP_DELETED_CELLS": "FALSE",
}
_NO_MARKERS = dict.fromkeys(KEEP_DELETES, "0")
# These are never made anew, so they need their markers against late writes. No key has an id.
_KEEP_MARKERS = ("aux", "log")
_PROBE_COLUMN, _PROBE_STAMP = b"probe", 1
_RAW_SCAN = {b"_raw_": b"\xff"}  # how Java's `Scan.setRaw` spells it


class Eraser:
    def __init__(
        self,
        gateway: Gateway,
        admin: Admin,
        settings: SettingsKeeper,
        confirm_claim: Callable[[], None],
    ) -> None:
        self._gateway, self._admin, self._settings = gateway, admin, settings
        self._confirm_claim = confirm_claim
        self._is_abandoned = False

    def erase(self, families: Mapping[str, bytes]) -> None:
        """Compact these tables completely, and wait until that is done."""
        with ThreadPoolExecutor(TABLES_AT_ONCE, "hgraph-erase") as pool:
            try:
                list(pool.map(self._erase_table, families, families.values()))
            finally:  # after a failure or Ctrl-C, the other threads only restore their settings
                self._is_abandoned = True

    def _erase_table(self, table: str, family: bytes) -> None:
        name = self._gateway.address.full_name(table)
        attributes = _ALWAYS_MAJOR | ({} if table in _KEEP_MARKERS else _NO_MARKERS)
        self._check()
        # Restoring reopens the regions again, which moves their old files to the archive at once.
        with self._settings.overriding(table, family, attributes) as override_and_flush:
            compacted: list[bytes] = []
            while (rows := self._first_rows(name)) != compacted:  # again, if a region has split
                for _ in range(2):  # two files, since HBase would not compact a lone one
                    self._check()
                    self._write_probes(name, family, rows)
                    override_and_flush()
                self._await_compaction(name, family, rows)
                compacted = rows

    def _first_rows(self, name: bytes) -> list[bytes]:
        return [region.start or b"\0" for region in self._admin.regions(name)]

    def _write_probes(self, name: bytes, family: bytes, rows: Sequence[bytes]) -> None:
        marker = TYPES.Mutation(True, family + b":" + _PROBE_COLUMN)
        batch = [TYPES.BatchMutation(row, [marker]) for row in rows]
        self._gateway.call("mutateRowsTs", name, batch, _PROBE_STAMP, None)

    def _await_compaction(self, name: bytes, family: bytes, rows: Sequence[bytes]) -> None:
        patience = PATIENCE * self._gateway.address.deadline
        last_progress, pause = time.monotonic(), 0.05
        while rows:
            self._check()
            if time.monotonic() - last_progress > patience:
                raise StoreError(
                    f"HBase has compacted no region of {name.decode()} for {patience:g} s, so its "
                    "files still hold what was removed: see that compactions are enabled for the "
                    "table and its servers, or add ?deadline=SECONDS to the location to wait longer"
                )
            self._admin.compact(name)  # each time, since a region that moves forgets the request
            time.sleep(pause := min(2 * pause, 5))
            waiting = [r for r in rows if self._gateway.run(partial(_has_probe, name, family, r))]
            if len(waiting) < len(rows):
                last_progress = time.monotonic()
            rows = waiting

    def _check(self) -> None:
        if self._is_abandoned:
            raise StoreError("the erasure was abandoned")
        self._confirm_claim()


def _has_probe(name: bytes, family: bytes, row: bytes, link: Link) -> bool:
    scan = TYPES.TScan(row, row + b"\0", timestamp=_PROBE_STAMP + 1, columns=[family])
    scanner = link.client.scannerOpenWithScan(name, scan, _RAW_SCAN)
    found = link.client.scannerGetList(scanner, 1)
    link.client.scannerClose(scanner)
    return any(family + b":" + _PROBE_COLUMN in result.columns for result in found)


def notes_after_erasing(address: Address) -> list[str]:
    """Tell an operator how to erase what HBase keeps outside the tables."""
    return [
        "the tables' files no longer hold what was removed, but HBase's write-ahead logs, archive "
        "and snapshots may; an operator erases those in the HBase shell",
        *_outside_the_tables(address),
    ]


def notes_without_thrift2(address: Address, tables: Sequence[str]) -> list[str]:
    """Tell an operator how to erase everything, since hgraph could not."""
    names = " ".join(address.full_name(table).decode() for table in tables)
    return [
        f"HBase's files STILL HOLD what was removed, because no Thrift2 gateway answers at "
        f"{address.host}:{address.thrift2_port}; add ?admin_port=PORT to the location and run this "
        "again, or have an operator do all of the following in the HBase shell",
        "tables, now and again in a day, when the delete markers with removed ids have expired: "
        f"%w[{names}].each {{ |t| flush t; major_compact t }}",
        *_outside_the_tables(address),
    ]


def _outside_the_tables(address: Address) -> list[str]:
    return [
        f"snapshots: list_snapshots, and for each one of {address.graph} or {address.graph}.*, "
        "delete_snapshot 'NAME'",
        "write-ahead logs: list_liveservers, and for each one, "
        "wal_roll 'SERVER'; flush 'SERVER'; wal_roll 'SERVER'",
        "ids at which regions once started, which the master's own files then keep for a week: "
        "flush 'hbase:meta'; major_compact 'hbase:meta'; flush_master_store",
        "the archive and the old logs, 10 minutes later: cleaner_chore_run",
        "a local HBase (hgraph hbase up) has no shell: to erase its logs and archive, restart it "
        "and let it run for a minute",
    ]
