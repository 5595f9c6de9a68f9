"""The commits that the tables may not have yet."""

import numpy as np

from coprocessor_workers.arrays import Array, Log
from hgraph.model.records import PLAIN
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import RECORD, RECORDS, VERTICES, Entry


class Overlay:
    """The entries after one watermark, joined log by log.

    All their values are absolute, so they can be laid over tables that already hold any part of
    them. The logs are short enough to be searched from end to end.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.watermark = catalog.version
        self.first_serial = catalog.serials  # vertices from here on have all their rows here
        self.records = [PLAIN]
        self.bytes = 0
        self._logs: dict[str, Log] = {}

    def add(self, entry: Entry) -> None:
        for name, rows in entry.logs.items():
            if name not in self._logs:
                self._logs[name] = Log(rows.shape[1])
            self._logs[name].append(rows)
            self.bytes += rows.nbytes
            if len(entry.records) > 1 and name in (RECORDS, VERTICES):
                indexes = self._logs[name].rows[-len(rows) :, RECORD]
                indexes[indexes > 0] += len(self.records) - 1
        for record in entry.records[1:]:
            self.records.append(record)
            self.bytes += len(record.value)
        self.catalog = entry.catalog
        if VERTICES not in self._logs:
            self.first_serial = entry.catalog.serials  # a first load bypasses the logs

    def rows(self, name: str, width: int) -> Array:
        return self._logs[name].rows if name in self._logs else np.empty((0, width), np.int64)
