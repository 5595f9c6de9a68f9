"""Vectors: a few integers for each serial, or for each position of a list, kept in blocks.

    row key := the block's first position, as 8 big-endian bytes
    cell    := BLOCK × width values, then a checksum; all little-endian int64

A vector is one column of its table. A block that was never written holds zeros.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, distinct, latest, table
from hgraph.errors import DamageError
from hgraph.model import arrays
from hgraph.model.arrays import payload, repeated
from hgraph.store.cells import concatenate, select
from hgraph.store.protocol import Cells, Reader, Store

AUX, LOG = "aux", "log"
BLOCK = 32
WRITE_BYTES = 1 << 22  # a store copies a batch several times, and a small one reuses memory
POSITION, VALUES = 0, slice(1, None)  # the columns of a log of changes to a vector


class Vector(NamedTuple):
    table: str
    column: str
    width: int


def key(position: int) -> bytes:
    return (position - position % BLOCK).to_bytes(8)


def read(store: Reader, vector: Vector, positions: Array) -> Array:
    numbers = distinct(at := positions // BLOCK)
    return _read_blocks(store, vector, numbers)[numbers.searchsorted(at), positions % BLOCK]


def read_range(store: Reader, vector: Vector, start: int, stop: int) -> Array:
    if start >= stop:
        return np.zeros((0, vector.width), np.int64)
    first, last = start // BLOCK, (stop - 1) // BLOCK
    blocks = np.zeros((last + 1 - first, BLOCK, vector.width), np.int64)
    # A scan from the top has no end, so that a reader can reuse it when the vector has grown.
    bounds = (key(start), key(stop + BLOCK - 1)) if start or vector.table == LOG else (b"", b"")
    for cells in store.scan(vector.table, *bounds, vector.column.encode()):
        if (odd := arrays.lengths(cells.rows) != 8).any():
            raise DamageError(f"table {vector.table} has a stray row {cells.rows[odd.argmax()]}")
        numbers = payload(cells.rows).view(">i8") // BLOCK
        found = _decode(vector, numbers, arrays.lengths(cells.values), payload(cells.values))
        wanted = (numbers >= first) & (numbers <= last)
        blocks[numbers[wanted] - first] = found[wanted]
    return blocks.reshape(-1, vector.width)[start - first * BLOCK : stop - first * BLOCK]


def write_all(store: Store, vector: Vector, rows: Array, stamp: int, start: int = 0) -> None:
    """`start` is the first position of a block."""
    for part in _batches(vector.width, -(-len(rows) // BLOCK)):
        own = rows[part.start * BLOCK : part.stop * BLOCK]
        blocks = np.zeros((-(-len(own) // BLOCK), BLOCK, vector.width), np.int64)
        blocks.reshape(-1, vector.width)[: len(own)] = own
        numbers = start // BLOCK + part.start + np.arange(len(blocks))
        store.put(vector.table, _cells(vector, numbers, blocks), stamp)


def write_new(store: Store, vector: Vector, log: Array, stamp: int) -> None:
    """Write rows of (position, values...) to a column that has no cells yet, with no read."""
    at, within = divmod(log[:, POSITION], BLOCK)
    numbers = distinct(at)
    blocks = np.zeros((len(numbers), BLOCK, vector.width), np.int64)
    blocks[numbers.searchsorted(at), within] = log[:, VALUES]
    for part in _batches(vector.width, len(numbers)):
        store.put(vector.table, _cells(vector, numbers[part], blocks[part]), stamp)


def update(store: Store, logs: Mapping[Vector, Array], stamp: int) -> dict[Vector, Array]:
    """Write rows of (position, values...), of which the last for each position wins.

    A table's vectors go together: they share its rows, and LMDB rewrites a row for any column.
    Returns the number of each block that was written, with the highest of its first field.
    """
    final = {vector: log[latest(log[:, POSITION])] for vector, log in logs.items() if len(log)}
    peaks: dict[Vector, list[Array]] = {vector: [] for vector in final}
    for name in dict.fromkeys(vector.table for vector in final):
        own = {vector: log for vector, log in final.items() if vector.table == name}
        numbers = distinct(np.concatenate([log[:, POSITION] // BLOCK for log in own.values()]))
        for part in _batches(sum(vector.width for vector in own), len(numbers)):
            edit, (first, last) = Edit(store, name, numbers[part]), numbers[part][[0, -1]]
            bounds = [first * BLOCK, (last + 1) * BLOCK]
            for vector, log in own.items():
                if len(log := log[slice(*log[:, POSITION].searchsorted(bounds))]):
                    peaks[vector].append(edit.set(vector, log))
            edit.write(stamp)
    return {vector: np.concatenate(parts) for vector, parts in peaks.items()}


class Edit:
    """Some of a table's blocks, by their numbers: read in one call, and written in one."""

    def __init__(self, store: Store, name: str, numbers: Array) -> None:
        self._store, self._name = store, name
        stored = store.get_rows(name, _keys(numbers).tolist())
        self._stored = dict(zip(numbers.tolist(), stored, strict=True))
        self._changed: list[tuple[Array, Cells]] = []

    def set(self, vector: Vector, log: Array) -> Array:
        """Once for each block and position. Returns those blocks' numbers, with their peaks."""
        own, column = distinct(log[:, POSITION] // BLOCK), vector.column.encode()
        blocks = _blocks(vector, own, [self._stored[number].get(column) for number in own.tolist()])
        at, within = divmod(log[:, POSITION], BLOCK)
        blocks[own.searchsorted(at), within] = log[:, VALUES]
        self._changed.append((own, _cells(vector, own, blocks)))
        return table(own, blocks[:, :, 0].max(axis=1))

    def write(self, stamp: int) -> None:
        numbers, parts = zip(*self._changed, strict=True)
        order = np.concatenate(numbers).argsort(kind="stable")
        self._store.put(self._name, select(concatenate(parts), order), stamp)


def _keys(numbers: Array) -> Array:
    return (numbers * BLOCK).astype(">i8").view("V8")


def _batches(width: int, blocks: int) -> Iterator[slice]:
    size = max(1, WRITE_BYTES // (8 * BLOCK * width))
    return (slice(start, start + size) for start in range(0, blocks, size))


def _read_blocks(store: Reader, vector: Vector, numbers: Array) -> Array:
    asked, column = _keys(numbers).tolist(), vector.column.encode()
    return _blocks(vector, numbers, store.get(vector.table, asked, column) if asked else [])


def _blocks(vector: Vector, numbers: Array, cells: list[bytes | None]) -> Array:
    blocks = np.zeros((len(numbers), BLOCK, vector.width), np.int64)
    if stored := [index for index, cell in enumerate(cells) if cell]:
        values = list(filter(None, cells))
        data = np.frombuffer(b"".join(values), np.uint8)
        blocks[stored] = _decode(vector, numbers[stored], np.array(list(map(len, values))), data)
    return blocks


def _cells(vector: Vector, numbers: Array, blocks: Array) -> Cells:
    words = np.empty((len(blocks), BLOCK * vector.width + 1), "<i8")
    words[:, :-1] = blocks.reshape(len(blocks), -1)
    words[:, -1] = _checksums(numbers, words[:, :-1])
    values = arrays.fixed(words.view(f"V{words.shape[1] * 8}").ravel())
    column = repeated(vector.column.encode(), len(numbers))
    return Cells(arrays.fixed(_keys(numbers)), column, values)


def _decode(vector: Vector, numbers: Array, sizes: Array, data: Array) -> Array:
    damaged = sizes != 8 * (BLOCK * vector.width + 1)
    if not damaged.any():
        words = data.view("<i8").reshape(len(numbers), -1)
        damaged = words[:, -1] != _checksums(numbers, words[:, :-1])
        if not damaged.any():
            return words[:, :-1].reshape(-1, BLOCK, vector.width)
    row = key(int(numbers[damaged.argmax()]) * BLOCK).hex()
    raise DamageError(
        f"table {vector.table} has a damaged cell at row {row}, column {vector.column}; "
        "run hgraph repair"
    )


def _checksums(numbers: Array, words: Array) -> Array:
    """A polynomial in an odd base, which any change to one word alters."""
    return words @ _powers(words.shape[1]) + numbers + 1


@cache
def _powers(count: int) -> Array:
    return np.cumprod(np.full(count, 0x5851F42D4C957F2D, np.int64))
