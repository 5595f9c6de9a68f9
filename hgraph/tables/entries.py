"""Journal entries: the results of one commit as absolute values, so replay needs no workers.

    entry  := checksum length header log* value*      checksum and length: 4 little-endian bytes
    header := JSON [catalog, {log's name: [rows, width]}, [[digest, length of value]]]
    log    := rows of little-endian int64

The logs, by name:

    records          (u, v, operation, record)   on the record from serial u to serial v
    vertices         (serial, record)            its attributes, or GONE
    edits:TABLE      (serial, neighbour, present, weights...)   packed adjacency, in both directions
    core:TABLE       (serial, neighbour, level)     a materialised view, in both directions
    events:TABLE     (time, arc, digest in two words, weight, present)   a timeline's
    tallies:TABLE    (pair, both counts, weight forth, weight back)
    vector:COLUMN    (position, values...)
    receipts         (digest in two words, outcome)

A record is an index into the entry's values, counted from 1; 0 is the one without attributes.
An operation is 0 to put it, 1 to delete it, or 2 to clear the pair of all its records.
"""

import struct
import zlib
from itertools import repeat

import numpy as np
import orjson

from coprocessor_workers.arrays import Array
from coprocessor_workers.pairs import pair_of
from hgraph.model import clock
from hgraph.model.outcomes import Change
from hgraph.model.records import PLAIN, Record
from hgraph.tables.catalog import Catalog
from hgraph.tables.vectors import Vector

RECORDS, VERTICES, RECEIPTS = "records", "vertices", "receipts"
GONE = -1

SOURCE, TARGET, OPERATION = range(3)  # the columns of the log of records
SERIAL = 0  # the first of the log of vertices
RECORD = -1  # the last of both


def pairs_in(log: Array) -> Array:
    """The pair of each row in a log of records."""
    return pair_of(log[:, SOURCE], log[:, TARGET])


def edits_log(table: str) -> str:
    return f"edits:{table}"


def materialised_log(table: str) -> str:
    return f"core:{table}"


def events_log(table: str) -> str:
    return f"events:{table}"


def tallies_log(table: str) -> str:
    return f"tallies:{table}"


def vector_log(vector: Vector) -> str:
    return f"vector:{vector.column}"


class Entry:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.logs: dict[str, Array] = {}  # nobody changes these arrays once they are here
        self.records = [PLAIN]
        self.changes: list[Change] = []  # for the caller: those that its feed has
        self.is_dated = False

    def date(self) -> None:
        """Give the commit its time: as late as possible, but once."""
        if not self.is_dated:
            self.catalog.time, self.is_dated = max(self.catalog.time, clock.wall()), True

    def log(self, name: str, rows: Array) -> None:
        if len(rows):
            self.logs[name] = np.concatenate([self.logs[name], rows]) if name in self.logs else rows

    def set(self, vector: Vector, positions: Array, values: Array) -> None:
        self.log(vector_log(vector), np.concatenate([positions[:, None], values], axis=1))

    def keep(self, record: Record) -> int:
        """The index by which logs refer to a record."""
        if not record.digest:
            return 0
        self.records.append(record)
        return len(self.records) - 1

    def encode(self) -> bytes:
        shapes = {name: rows.shape for name, rows in self.logs.items()}
        records = self.records[1:]
        named = [(digest.decode(), len(value)) for digest, value in records] if records else ()
        values = [value for _, value in records] if records else ()
        header = orjson.dumps([self.catalog, shapes, named])
        logs = map(np.ascontiguousarray, self.logs.values(), repeat("<i8"))
        body = b"".join([struct.pack("<I", len(header)), header, *logs, *values])  # type: ignore[list-item]
        return struct.pack("<I", zlib.crc32(body)) + body

    @classmethod
    def decode(cls, data: bytes) -> "Entry | None":
        """None when the bytes are damaged."""
        if len(data) < 8 or data[:4] != struct.pack("<I", zlib.crc32(memoryview(data)[4:])):
            return None
        at = 8 + struct.unpack_from("<I", data, 4)[0]
        catalog, shapes, records = orjson.loads(data[8:at])
        entry = cls(Catalog.from_json(catalog))
        for name, (rows, width) in shapes.items():
            entry.logs[name] = np.frombuffer(data, "<i8", rows * width, at).reshape(rows, width)
            at += 8 * rows * width
        for digest, length in records:
            entry.records.append(Record(digest.encode(), data[at : at + length]))
            at += length
        return entry
