"""A whole graph's records and vertices, for a projection to go through: stored, or just read."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, keys
from hgraph.model.records import PLAIN, Record
from hgraph.tables import rows
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import RecordBatch, Snapshot
from hgraph.write.bulk.buffer import LoadBuffer, RecordFile


class Records(NamedTuple):
    u: Array  # serials
    v: Array
    values: pa.Array
    digests: Callable[[], Array]  # in hexadecimal


Read: TypeAlias = Callable[[], Iterator[Records]]


class Source(NamedTuple):
    ids: Array  # by serial
    described: Callable[[], dict[int, Record]]  # the vertices that have attributes
    records: Read
    may_repeat: bool = False
    share: Share | None = None  # if it has only the vertices and records of that

    @property
    def serials(self) -> int:
        return len(self.ids)


def stored(snapshot: Snapshot, batches: Iterator[RecordBatch] | None = None) -> Source:
    """`batches` stand in for one scan of its records."""

    def records() -> Iterator[Records]:
        for u, v, values, columns in batches or snapshot.all_records():
            yield Records(u, v, values, partial(_digests, columns))

    ids = snapshot.directory.ids[: snapshot.catalog.serials]
    share = snapshot if isinstance(snapshot, Share) else None
    return Source(ids, snapshot.all_vertex_records, records, share=share)


def stored_records(snapshot: Snapshot) -> Read:
    return stored(snapshot).records


def read(buffer: LoadBuffer) -> Source:
    def described() -> dict[int, Record]:
        return {at: own for at, own in enumerate(buffer.vertex_records() or ()) if own != PLAIN}

    def records() -> Iterator[Records]:
        return (numbered(buffer.records, *edges) for edges in buffer.edges())

    return Source(buffer.ids, described, records, may_repeat=True)


def numbered(file: RecordFile, u: Array, v: Array, numbers: Array) -> Records:
    return Records(u, v, arrays.take(file.values(), numbers), lambda: file.digests()[numbers])


def _digests(columns: pa.Array) -> Array:
    return keys.from_arrow(rows.digests(columns))
