"""A whole graph's records and vertices, for a projection to go through: stored, or just read."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, keys
from hgraph.model.records import PLAIN, Record
from hgraph.tables import rows
from hgraph.versions.snapshot import RecordBatch, Snapshot
from hgraph.write.bulk.buffer import LoadBuffer, RecordFile


class Records(NamedTuple):
    u: Array  # serials
    v: Array
    values: pa.Array
    digests: Callable[[], Array]  # in hexadecimal


class Source(NamedTuple):
    serials: int
    vertices: int
    described: Callable[[], dict[int, Record]]  # the vertices that have attributes
    records: Callable[[], Iterator[Records]]
    may_repeat: bool = False


def stored(snapshot: Snapshot, batches: Iterator[RecordBatch] | None = None) -> Source:
    """`batches` stand in for one scan of its records."""

    def records() -> Iterator[Records]:
        for u, v, values, columns in batches or snapshot.all_records():
            yield Records(u, v, values, partial(_digests, columns))

    catalog = snapshot.catalog
    return Source(catalog.serials, catalog.vertices, snapshot.all_vertex_records, records)


def read(buffer: LoadBuffer) -> Source:
    def described() -> dict[int, Record]:
        return {at: own for at, own in enumerate(buffer.vertex_records() or ()) if own != PLAIN}

    def records() -> Iterator[Records]:
        return (numbered(buffer.records, *edges) for edges in buffer.edges())

    return Source(len(buffer.ids), len(buffer.ids), described, records, may_repeat=True)


def numbered(file: RecordFile, u: Array, v: Array, numbers: Array) -> Records:
    return Records(u, v, arrays.take(file.values(), numbers), lambda: file.digests()[numbers])


def _digests(columns: pa.Array) -> Array:
    return keys.from_arrow(rows.digests(columns))
