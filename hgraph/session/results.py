"""From serials to what users see: ids in order, Arrow tables and blocks."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array, distinct, find
from coprocessor_workers.pairs import pack, pair_of, unpack
from hgraph.model import keys, records
from hgraph.model.arrays import take
from hgraph.model.blocks import Block, EdgeBlock, Id, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.model.records import PLAIN, Record
from hgraph.versions.snapshot import RecordBatch, Snapshot
from hgraph.write.bulk.screening import Sieve

VERTEX_BLOCK = 1 << 16
SHARE = 16  # less than one part in so many of the rows is quicker to ask for than to scan


def sorted_ids(snapshot: Snapshot, serials: Array) -> list[Id]:
    return keys.to_python(np.sort(snapshot.ids(serials)))


def vertex_table(snapshot: Snapshot, serials: Array, **values: Array) -> pa.Table:
    """A row for each of `serials`, which are in the order of their ids. Values are by serial."""
    columns = {name: each[serials] for name, each in values.items()}
    return keys.table_of(vertex=snapshot.directory.ids[serials], **columns)


def edge_table(snapshot: Snapshot, a: Array, b: Array, **values: Array) -> pa.Table:
    """A row for each edge, with u < v, sorted."""
    in_order = snapshot.directory.in_order()
    place = np.zeros(snapshot.catalog.serials, np.int64)
    place[in_order] = np.arange(len(in_order))
    pairs = pair_of(place[a], place[b])
    order, ids = pairs.argsort(), snapshot.directory.ids[in_order]
    u, v = unpack(pairs[order])
    return keys.table_of(u=ids[u], v=ids[v], **{name: each[order] for name, each in values.items()})


def blocks(
    snapshot: Snapshot,
    serials: Array | None = None,
    pairs: Array | None = None,
    sieve: Sieve | None = None,
    extra: Mapping[str, Array] = {},
    are_arcs: bool = False,
) -> Iterator[Block]:
    """The whole graph, or these vertices and the matching records of these ascending pairs.

    A pair that has no such record gets a bare one. `extra` holds more attributes for the
    vertices, by serial. If the pairs `are_arcs`, only the records that go their way count.
    """
    serials = snapshot.directory.in_order() if serials is None else serials
    yield from vertex_blocks(snapshot, serials, _described(snapshot, serials), extra)
    if pairs is None:
        yield from edge_blocks(snapshot, snapshot.all_records())
        return
    bare = np.ones(len(pairs), bool)

    def wanted(batch: RecordBatch) -> RecordBatch:
        u, v, values, columns = batch
        at, found = find(pairs, pack(u, v) if are_arcs else pair_of(u, v))
        kept = np.flatnonzero(found)
        if sieve:
            kept = kept[sieve.passes(take(values, kept))]
        bare[at[kept]] = False
        return RecordBatch(u[kept], v[kept], take(values, kept), take(columns, kept))

    if SHARE * len(pairs) < snapshot.catalog.whole.edges:
        batches = snapshot.records_of(distinct(pair_of(*unpack(pairs))))
    else:
        batches = snapshot.all_records()
    yield from edge_blocks(snapshot, map(wanted, batches))
    if bare.any():
        ids = snapshot.directory.ids
        yield EdgeBlock(*(keys.to_arrow(ids[ends]) for ends in unpack(pairs[bare])))


def vertex_blocks(
    snapshot: Snapshot,
    serials: Array,
    described: dict[int, Record],
    extra: Mapping[str, Array] = {},
) -> Iterator[Block]:
    for start in range(0, len(serials), VERTEX_BLOCK):
        own = serials[start : start + VERTEX_BLOCK]
        attributes: list[dict[str, Any]] | None = None
        if described or extra:
            attributes = [
                records.decode(described.get(serial, PLAIN).value)
                | {name: values[serial].item() for name, values in extra.items()}
                for serial in own.tolist()
            ]
        yield VertexBlock(keys.to_arrow(snapshot.directory.ids[own]), attributes)


def edge_blocks(snapshot: Snapshot, batches: Iterable[RecordBatch]) -> Iterator[Block]:
    listed = keys.to_arrow(snapshot.directory.ids[: snapshot.catalog.serials])
    for u, v, values, _ in batches:
        if len(u):
            packed = Packed(values)
            yield EdgeBlock(take(listed, u), take(listed, v), None if packed.is_plain else packed)


def with_attributes(snapshot: Snapshot, table: pa.Table, ids: Array) -> pa.Table:
    """A table that has a row for each of these ids, with a column for each of their attributes."""
    from hgraph.writers.convert import with_columns

    serials = snapshot.directory.find(ids)
    described = _described(snapshot, serials[serials >= 0])
    values = (described.get(serial, PLAIN).value for serial in serials.tolist())
    return with_columns(table, list(map(records.decode, values)))


def _described(snapshot: Snapshot, serials: Array) -> dict[int, Record]:
    """At least those of these vertices that have attributes."""
    if SHARE * len(serials) >= snapshot.catalog.vertices:
        return snapshot.all_vertex_records()
    found = zip(serials.tolist(), snapshot.vertex_records(serials), strict=True)
    return {serial: record for serial, record in found if record != PLAIN}
