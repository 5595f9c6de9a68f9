"""Journal entries: the results of one commit as absolute values, so replay needs no workers.

    entry  := checksum length header log* text*      checksum and length: 4 little-endian bytes
    header := JSON [catalog, {log's name: [rows, width]}, [[digest, length of text]]]
    log    := rows of little-endian int64

The logs, by name:

    records          (u, v, operation, record)   on the record from serial u to serial v
    vertices         (serial, record)            its attributes, or GONE
    edits:TABLE      (serial, neighbour, present)   packed adjacency, in both directions
    core:TABLE       (serial, neighbour, level)     a materialised view, in both directions
    vector:COLUMN    (position, values...)

A record is an index into the entry's texts, counted from 1; 0 is the one without attributes.
"""

import struct
import zlib
from dataclasses import dataclass, field

import numpy as np
import orjson

from coprocessor_workers.arrays import Array
from hgraph.records import PLAIN, Record
from hgraph.tables.catalog import Catalog
from hgraph.tables.vectors import Vector

RECORDS, VERTICES = "records", "vertices"
PUT, DELETE, CLEAR = range(3)  # CLEAR deletes every record of the pair
GONE = -1


def edits_log(table: str) -> str:
    return f"edits:{table}"


def core_log(table: str) -> str:
    return f"core:{table}"


def vector_log(vector: Vector) -> str:
    return f"vector:{vector.column}"


@dataclass
class Entry:
    catalog: Catalog
    logs: dict[str, Array] = field(default_factory=dict)
    records: list[Record] = field(default_factory=lambda: [PLAIN])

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
        texts = self.records[1:]
        header = orjson.dumps([self.catalog, shapes, [(d.decode(), len(v)) for d, v in texts]])
        logs = (rows.astype("<i8", copy=False).tobytes() for rows in self.logs.values())
        body = b"".join([struct.pack("<I", len(header)), header, *logs, *(v for _, v in texts)])
        return struct.pack("<I", zlib.crc32(body)) + body

    @classmethod
    def decode(cls, data: bytes) -> "Entry | None":
        """None when the bytes are damaged."""
        if len(data) < 8 or data[:4] != struct.pack("<I", zlib.crc32(memoryview(data)[4:])):
            return None
        at = 8 + struct.unpack_from("<I", data, 4)[0]
        catalog, shapes, texts = orjson.loads(data[8:at])
        entry = cls(Catalog.from_json(catalog))
        for name, (rows, width) in shapes.items():
            entry.logs[name] = np.frombuffer(data, "<i8", rows * width, at).reshape(rows, width)
            at += 8 * rows * width
        for digest, length in texts:
            entry.records.append(Record(digest.encode(), data[at : at + length]))
            at += length
        return entry
