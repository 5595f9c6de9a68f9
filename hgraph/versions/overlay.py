"""The commits that the tables may not have yet."""

import threading
from typing import Any

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, Log, find, ranges
from coprocessor_workers.pairs import pack
from hgraph.model.batch import CLEAR, PUT
from hgraph.model.records import PLAIN
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import OPERATION, RECORD, RECORDS, VERTICES, Entry, pairs_in

SHORT = 1 << 10  # rows that are never worth sorting
PASSES = 8  # over all the rows, which cost about as much as sorting them
UNJOINED = 32  # entries; no more, since a log may be part of a far larger array


class SearchedLog(Log):
    """Finds rows by their first column, and sorts them once that pays."""

    _sorted = NOTHING, NOTHING  # an order and its keys; one value, since threads may share a log
    _passed = 0

    def rows_of(self, keys: Array) -> Array:
        """Of ascending, distinct keys. Those of each key are in the order of the log."""
        rows, (order, ordered) = self.rows, self._sorted
        self._passed += len(rows) - len(order)
        if len(rows) - len(order) > SHORT and self._passed > PASSES * len(rows):
            order = rows[:, 0].argsort(kind="stable")
            self._sorted, self._passed = (order, ordered := rows[order, 0]), 0
        rest = rows[len(order) :]
        rest = rest[rest[:, 0] == keys[0] if len(keys) == 1 else find(keys, rest[:, 0])[1]]
        if not len(order):
            return rest
        starts, stops = ordered.searchsorted(keys), ordered.searchsorted(keys, "right")
        return np.concatenate([rows[order[ranges(starts, stops - starts)]], rest])


class Overlay:
    """The entries after one watermark, joined log by log.

    All their values are absolute, so they can be laid over tables that already hold any part of
    them.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.watermark = catalog.version
        self.first_serial = catalog.serials  # vertices from here on have all their rows here
        self.records = [PLAIN]
        self.bytes = 0
        self.memory: dict[Any, Any] = {}  # for what calls have read, and later ones can use again
        self._logs: dict[str, SearchedLog] = {}
        self._unjoined: list[dict[str, Array]] = []  # the last entries' logs, joined in one go
        self._joining = threading.Lock()
        self._has_vertices = False
        self._last: dict[Any, int] = {}  # in the log of records: by record, and of CLEAR by pair
        self._indexed = 0

    def __getstate__(self) -> dict[str, Any]:
        self._join()
        return {**vars(self), "memory": {}, "_joining": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _joining=threading.Lock())

    def add(self, entry: Entry) -> None:
        logs = entry.logs if len(entry.records) == 1 else self._take_records(entry)
        self._unjoined.append(logs)
        for rows in logs.values():
            self.bytes += rows.nbytes
        if len(self._unjoined) >= UNJOINED:
            self._join()
        self.catalog = entry.catalog
        self._has_vertices |= VERTICES in logs
        if not self._has_vertices:
            self.first_serial = entry.catalog.serials  # a bulk load bypasses the logs

    def rows(self, name: str, width: int) -> Array:
        log = self._log(name)
        return log.rows if log else np.empty((0, width), np.int64)

    def rows_of(self, name: str, width: int, keys: Array) -> Array:
        """The rows that start with one of these ascending, distinct keys."""
        log = self._log(name)
        return log.rows_of(keys) if log else np.empty((0, width), np.int64)

    def record(self, u: int, v: int, digest: bytes, stored: bytes | None) -> bytes | None:
        """The value of one record from u to v, given what the tables have."""
        log = self.rows(RECORDS, 4)
        if self._indexed < len(log):
            self._index(log[self._indexed :])
        cleared = self._last.get(pack(min(u, v), max(u, v)), -1)
        if (at := max(cleared, self._last.get((u, v, digest), -1))) < 0:
            return None if max(u, v) >= self.first_serial else stored
        return self.records[log[at, RECORD]].value if log[at, OPERATION] == PUT else None

    def _take_records(self, entry: Entry) -> dict[str, Array]:
        """Returns its logs, in which a record is now an index into the overlay's."""
        logs = dict(entry.logs)
        for name in logs.keys() & {RECORDS, VERTICES}:
            logs[name] = logs[name].copy()
            indexes = logs[name][:, RECORD]
            indexes[indexes > 0] += len(self.records) - 1
        for record in entry.records[1:]:
            self.records.append(record)
            self.bytes += len(record.value)
        return logs

    def _log(self, name: str) -> SearchedLog | None:
        if self._unjoined:
            self._join()
        return self._logs.get(name)

    def _join(self) -> None:
        with self._joining:  # one snapshot may be read by several threads
            for name in set().union(*self._unjoined):
                parts = [logs[name] for logs in self._unjoined if name in logs]
                if name not in self._logs:
                    self._logs[name] = SearchedLog(parts[0].shape[1])
                self._logs[name].append(np.concatenate(parts) if len(parts) > 1 else parts[0])
            self._unjoined = []

    def _index(self, log: Array) -> None:
        positions = self._indexed + np.arange(len(log))
        sources, targets, _, indexes = log.T.tolist()
        named = zip(sources, targets, (self.records[at].digest for at in indexes), strict=True)
        self._last.update(zip(named, positions.tolist(), strict=True))
        clears = log[:, OPERATION] == CLEAR
        pairs = pairs_in(log[clears]).tolist()
        self._last.update(zip(pairs, positions[clears].tolist(), strict=True))
        self._indexed += len(log)
