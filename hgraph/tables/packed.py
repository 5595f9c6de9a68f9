"""Packed adjacency: one table for each projection, with each vertex's neighbours in one cell.

    row key := serial | serial chunk      each 4 big-endian bytes
    cell    := LIST (neighbour weight*)* | HUB chunk*     little-endian int32, ascending

A vertex with more than `CHUNK` neighbours is a hub. Its row lists its chunks, and chunk c holds
its neighbours from c × CHUNK up to (c + 1) × CHUNK, so no cell has more than 16,384.

Weights are little-endian int64. A weighted projection has one. With a direction it has two: what
the vertex takes from this neighbour, and what it gives. With sides it has the vertex's own k
between those. A truss view has such a table too, with each edge's trussness and rank.
"""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import (
    Adjacency,
    Array,
    adjacency_of,
    arcs_of,
    distinct,
    find,
    offsets_of,
    ranges,
    run_starts,
    slices,
    table,
)
from coprocessor_workers.columns import NEIGHBOUR, VERTEX, WEIGHTS
from coprocessor_workers.pairs import first_of, pack, second_of, unpack
from coprocessor_workers.regions import HUB_DEGREE
from hgraph import progress
from hgraph.errors import DamageError
from hgraph.model import arrays
from hgraph.model.arrays import payload, repeated, take
from hgraph.store.protocol import Cells, Reader, Store
from hgraph.store.travelling import Travelling

COLUMN = b"n"
CHUNK = HUB_DEGREE
KEY_BYTES = 4
LIST, HUB = 0, 1
SCAN_FROM = 256  # rows; fewer are always asked for by key
BATCH = 1 << 16  # rows in one step of an update
WRITE_ENTRIES = 1 << 22

_EMPTY = bytes(4)

Parts: TypeAlias = Iterable[tuple[Array, Adjacency]]  # ascending vertices, with their lists


class Table(NamedTuple):
    name: str
    width: int  # the weights on an arc


class _Rows(NamedTuple):
    """Decoded cells, in the order of their keys."""

    kinds: Array
    items: Adjacency  # the words after the kind


def key(serial: int) -> bytes:
    return serial.to_bytes(KEY_BYTES)


def first_serial(start: bytes) -> int:
    """Of the region that starts at this key."""
    return int.from_bytes(start[:KEY_BYTES].ljust(KEY_BYTES, b"\0"))


def read(store: Reader, source: Table, vertices: Array, most: int | None = None) -> Adjacency:
    """The lists of ascending, distinct vertices: by key, or from a scan if they lie close.

    With `most`, a hub's list may end anywhere after that many neighbours.
    """
    first, last = map(int, vertices[[0, -1]]) if len(vertices) else (0, 0)
    if len(vertices) < max(SCAN_FROM, (last - first) // 2):
        heads = _get(store, source.name, _keys(vertices))
    else:
        heads = _scan(store, source.name, vertices, (key(first), key(last + 1)))
    words = _with_hubs(store, source.name, vertices, heads, most and most * _stride(source.width))
    return _of_words(source, vertices, words)


def read_all(store: Reader, source: Table, size: int) -> Adjacency:
    if not len(vertices := np.arange(size)):
        return read(store, source, vertices)
    heads = _scan(store, source.name, vertices, (b"", b""))
    return _of_words(source, vertices, _with_hubs(store, source.name, vertices, heads, None))


def _with_hubs(
    store: Reader, name: str, vertices: Array, heads: _Rows, most: int | None
) -> Adjacency:
    hubs = np.flatnonzero(heads.kinds == HUB)
    if not len(hubs):
        return heads.items
    chunks = _read_hubs(store, name, vertices[hubs], heads.items.take(hubs), most)
    whole = Adjacency(
        np.append(heads.items.offsets[:-1], heads.items.offsets[-1] + chunks.offsets),
        np.concatenate([heads.items.neighbours, chunks.neighbours]),
    )
    order = np.arange(len(vertices))
    order[hubs] = len(vertices) + np.arange(len(hubs))
    return whole.take(order)


def has_arc(store: Reader, name: str, vertex: int, neighbour: int) -> bool:
    """In a table without weights. Reads one cell, or of a hub two."""
    kinds, lists = _get(store, name, _keys(np.array([vertex])))
    if kinds[0] == HUB:
        if neighbour // CHUNK not in lists.neighbours:
            return False
        lists = _get(store, name, _keys(np.array([pack(vertex, neighbour // CHUNK)]), True)).items
    return neighbour in lists.neighbours


def write(store: Store, name: str, vertices: Array, lists: Adjacency, stamp: int) -> None:
    """Store the whole lists of ascending vertices. Chunks of a former hub are left unlisted."""
    large = lists.degrees > CHUNK
    if large.any():
        hubs = vertices[large]
        own = lists.take(np.flatnonzero(large))
        owners = _chunk_of(own.arcs(hubs))
        starts = np.flatnonzero(run_starts(owners))
        chunks = own._replace(offsets=np.append(starts, len(owners)))
        _put_hubs(store, name, owners[starts], chunks, adjacency_of(hubs, owners[starts]), stamp)
        vertices, lists = vertices[~large], lists.take(np.flatnonzero(~large))
    _put(store, name, _keys(vertices), LIST, lists, stamp)


def fill(
    store: Store, name: str, parts: Parts, size: int, stamp: int, count: int | None = None
) -> Array:
    """Write a new table's lists, of `size` serials or `count` of those. Returns the degrees."""
    degree = np.zeros(size, np.int64)
    for own, lists in progress.counted("packing lists", parts, lambda e: len(e[0]), count or size):
        degree[own] = lists.degrees
        write_new(store, name, own, lists, stamp)
    return degree


def write_new(store: Store, name: str, vertices: Array, lists: Adjacency, stamp: int) -> None:
    """For vertices that have no rows yet, so an empty list needs none."""
    used = np.flatnonzero(lists.degrees)
    lists = lists._replace(offsets=np.append(lists.offsets[used], lists.offsets[-1]))
    write(store, name, vertices[used], lists, stamp)


def update(store: Store, name: str, edits: Array, stamp: int) -> None:
    """Apply edits. Of a hub, only the chunks touched are read."""
    touched, target = distinct(edits[:, VERTEX]), Table(name, edits.shape[1] - WEIGHTS)
    for start in range(0, len(touched), BATCH):
        vertices = touched[start : start + BATCH]
        kinds, words = _get(store, name, _keys(vertices))
        if (hubs := kinds == HUB).any():
            listed = words.take(np.flatnonzero(hubs))
            _update_hubs(store, target, vertices[hubs], listed, edits, stamp)
            vertices, words = vertices[~hubs], words.take(np.flatnonzero(~hubs))
        lists = _of_words(target, vertices, words).edited(vertices, edits)
        write(store, name, vertices, lists, stamp)


class PackedReader:
    """A worker's reader of one projection."""

    def __init__(self, store: Store, source: Table) -> None:
        self._store, self._source = Travelling(store), source

    def read(self, vertices: Array, most: int | None = None) -> Adjacency:
        return read(self._store.opened(), self._source, vertices, most)

    def remote_reads(self) -> int:
        return self._store.calls_away()[0]


def _chunk_of(arcs: Array) -> Array:
    return pack(first_of(arcs), second_of(arcs) // CHUNK)


def _keys(values: Array, chunk: bool = False) -> Array:
    return values.astype(">i8").view("V8") if chunk else values.astype(">i4").view("V4")


def _read_hubs(
    store: Reader, name: str, hubs: Array, listed: Adjacency, most: int | None
) -> Adjacency:
    """Chunks can be far from full, so ever more of the leading ones are tried."""
    owners, count = listed.arcs(hubs), len(listed.neighbours) if most is None else most // CHUNK + 1
    while True:
        taken = np.minimum(listed.degrees, count)
        chunks = _get(store, name, _keys(owners[ranges(listed.offsets[:-1], taken)], True)).items
        lists = Adjacency(chunks.offsets[offsets_of(taken)], chunks.neighbours)
        if most is None or ((taken == listed.degrees) | (lists.degrees >= most)).all():
            return lists
        count *= 4


def _update_hubs(
    store: Store, target: Table, hubs: Array, listed: Adjacency, edits: Array, stamp: int
) -> None:
    name, edits = target.name, edits[find(hubs, edits[:, VERTEX])[1]]
    owners = _chunk_of(arcs_of(edits))
    touched = distinct(owners)
    # A chunk that its hub does not list was left by a flush that never finished.
    known = np.flatnonzero(find(listed.arcs(hubs), touched)[1])
    words = _get(store, name, _keys(touched[known], chunk=True)).items
    stored, numbers = _of_words(target, first_of(touched[known]), words), np.arange(len(touched))
    chunks = adjacency_of(numbers, stored.arcs(known), stored.weights)
    edits = np.column_stack([touched.searchsorted(owners), edits[:, NEIGHBOUR:]])
    chunks = chunks.edited(numbers, edits)
    listed = listed.edited(hubs, table(*unpack(touched), 1))
    _put_hubs(store, name, touched, chunks, listed, stamp)


def _put_hubs(
    store: Store, name: str, owners: Array, chunks: Adjacency, listed: Adjacency, stamp: int
) -> None:
    # Chunks go first, so that a hub's row never lists one that is not there.
    _put(store, name, _keys(owners, chunk=True), LIST, chunks, stamp)
    _put(store, name, _keys(distinct(first_of(owners))), HUB, listed, stamp)


def _put(store: Store, name: str, keys: Array, kind: int, lists: Adjacency, stamp: int) -> None:
    stride = _stride(lists.width)
    for part in slices(lists.degrees * stride + 16, WRITE_ENTRIES):
        offsets = lists.offsets[part.start : part.stop + 1]
        own = lists.cut(offsets - offsets[0], slice(offsets[0], offsets[-1]))
        items, offsets = own.neighbours.astype("<i4", copy=False), stride * own.offsets
        if own.weights is not None:
            items = np.column_stack([items, own.weights.astype("<i8", order="C").view("<i4")])
        words = np.insert(items.ravel(), offsets[:-1], kind)
        values = arrays.from_offsets(words.view(np.uint8), 4 * (offsets + np.arange(len(offsets))))
        cells = Cells(arrays.fixed(keys[part]), repeated(COLUMN, len(values)), values)
        store.put(name, cells, stamp, whole=True)


def _get(store: Reader, name: str, keys: Array) -> _Rows:
    cells = [cell or _EMPTY for cell in store.get(name, keys.tolist(), COLUMN)] if len(keys) else []
    sizes = np.fromiter(map(len, cells), np.int64, len(cells))
    return _decode(name, keys, sizes, np.frombuffer(b"".join(cells), np.uint8))


def _scan(store: Reader, name: str, vertices: Array, bounds: tuple[bytes, bytes]) -> _Rows:
    kinds, degrees = np.zeros(len(vertices), np.int32), np.zeros(len(vertices), np.int64)
    parts = [np.empty(0, np.int32)]
    for cells in store.scan(name, *bounds, COLUMN):
        rows, values = _wanted(cells, vertices)
        at = vertices.searchsorted(payload(rows).view(">i4"))
        found = _decode(name, _keys(vertices[at]), arrays.lengths(values), payload(values))
        kinds[at], degrees[at] = found.kinds, found.items.degrees
        parts.append(found.items.neighbours)
    return _Rows(kinds, Adjacency(offsets_of(degrees), np.concatenate(parts)))


def _wanted(cells: Cells, vertices: Array) -> tuple[pa.Array, pa.Array]:
    """The rows and values of `vertices`, without chunks and the vertices in between."""
    rows, values = cells.rows, cells.values
    if not (heads := arrays.lengths(rows) == 4).all():
        rows, values = (take(array, np.flatnonzero(heads)) for array in (rows, values))
    if not (asked := find(vertices, payload(rows).view(">i4").astype(vertices.dtype))[1]).all():
        rows, values = (take(array, np.flatnonzero(asked)) for array in (rows, values))
    return rows, values


def _decode(name: str, keys: Array, sizes: Array, data: Array) -> _Rows:
    damaged = (sizes % 4 > 0) | (sizes == 0)
    if not damaged.any():
        words, bounds = data.view("<i4"), offsets_of(sizes // 4)
        kinds = words[bounds[:-1]]
        damaged = kinds.view(np.uint32) > HUB
        if not damaged.any():
            items = np.ones(len(words), bool)
            items[bounds[:-1]] = False
            return _Rows(kinds, Adjacency(bounds - np.arange(len(bounds)), words[items]))
    raise damage(name, keys[damaged.argmax()].tobytes())


def _stride(width: int) -> int:
    """The words of one neighbour."""
    return 1 + 2 * width


def _of_words(source: Table, vertices: Array, words: Adjacency) -> Adjacency:
    lists, stride = words, _stride(source.width)
    if source.width:
        if (is_cut := words.degrees % stride > 0).any():
            raise damage(source.name, key(int(vertices[is_cut.argmax()])))
        rows = words.neighbours.reshape(-1, stride)
        weights = rows[:, 1:].copy().view("<i8")
        lists = Adjacency(words.offsets // stride, rows[:, 0].copy(), weights)
    if lists.neighbours.min(initial=0) < 0:
        at = lists.offsets.searchsorted(lists.neighbours.argmin(), "right") - 1
        raise damage(source.name, key(int(vertices[at])))
    return lists


def damage(name: str, row: bytes, detail: str = "") -> DamageError:
    return DamageError(
        f"the packed adjacency in table {name} is damaged at row {row.hex()}{detail}; "
        "run hgraph repair"
    )
