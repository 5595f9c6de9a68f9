"""Array shapes and small operations that both sides of hgraph use. Needs no numba."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coprocessor_workers.columns import NEIGHBOUR, PRESENT, TAKES, VERTEX, WEIGHTS
from coprocessor_workers.pairs import pack

Array: TypeAlias = NDArray[Any]

NOTHING: Array = np.empty(0, np.int64)
UNLIMITED = 2**32 - 1  # more neighbours than any vertex has


def grown(array: Array, size: int, fill: float = 0) -> Array:
    """The array itself if it has `size` rows, else a longer copy with a little to spare."""
    if size <= len(array):
        return array
    longer = np.full((max(size, len(array) * 9 // 8 + 16), *array.shape[1:]), fill, array.dtype)
    longer[: len(array)] = array
    return longer


def table(*columns: Array | int) -> Array:
    """Columns side by side as int64 rows. The first gives the length; a number is repeated."""
    rows = np.empty((len(columns[0]), len(columns)), np.int64)  # type: ignore[arg-type]
    for index, column in enumerate(columns):
        rows[:, index] = column
    return rows


def run_starts(ordered: Array) -> Array:
    """A mask of the first value in each run of equal ones."""
    starts = np.empty(len(ordered), bool)
    starts[:1] = True
    starts[1:] = ordered[1:] != ordered[:-1]
    return starts


def distinct(values: Array) -> Array:
    """The values in order, once each. Several times faster than `np.unique`, which hashes."""
    if len(values) < 2:
        return values
    ordered = values.copy()
    ordered.sort()
    return ordered[run_starts(ordered)]


def latest(keys: Array) -> Array:
    """The index of each key's last occurrence, in key order."""
    if len(keys) < 2:
        return np.arange(len(keys))
    order = keys.argsort(kind="stable")
    return order[run_starts(keys[order][::-1])[::-1]]


def find(ordered: Array, values: Array) -> tuple[Array, Array]:
    """Where each value is in a sorted array, and whether it is there at all."""
    if not len(ordered):
        return np.zeros(len(values), np.int64), np.zeros(len(values), bool)
    at = ordered[:-1].searchsorted(values)
    return at, ordered[at] == values


def offsets_of(lengths: Array) -> Array:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, 0, np.int64, offsets[1:])
    return offsets


def ranges(starts: Array, lengths: Array) -> Array:
    """The indexes of many ranges, one range after another."""
    offsets = offsets_of(lengths)
    return (starts - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])


def slices(weights: Array, budget: int) -> Iterator[slice]:
    """Cut items into runs that weigh at most `budget`; a heavier item is a run of its own."""
    totals, start = offsets_of(weights), 0
    while start < len(weights):
        stop = max(start + 1, int(totals.searchsorted(totals[start] + budget, "right")) - 1)
        yield slice(start, stop)
        start = stop


class Adjacency(NamedTuple):
    """Ascending neighbour lists, end to end: list i is `neighbours[offsets[i]:offsets[i + 1]]`."""

    offsets: Array  # int64
    neighbours: Array  # int32 serials
    weights: Array | None = None  # a row of int64 for each of those

    @property
    def width(self) -> int:
        return 0 if self.weights is None else self.weights.shape[1]

    @property
    def degrees(self) -> Array:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def strengths(self) -> Array:
        """The weight that each vertex takes from its neighbours."""
        return self.degrees if self.weights is None else self.sums(self.weights[:, TAKES])

    def arcs(self, vertices: Array) -> Array:
        """The arcs, given whose lists these are."""
        return pack(np.repeat(vertices.astype(np.int64), self.degrees), self.neighbours)

    def pairs(self, vertices: Array) -> tuple[Array, Array]:
        """The lower and the higher end of the edges whose lower end has one of these lists."""
        u, v = np.repeat(vertices, self.degrees), self.neighbours.astype(np.int64)
        return u[u < v], v[u < v]

    def in_batches(self, size: int = 1 << 21) -> Iterator[tuple[Array, Array]]:
        """The vertices and the neighbours of about so many arcs at a time, if list v is v's."""
        degree = self.degrees
        for part in slices(degree, size):
            neighbours = self.neighbours[self.offsets[part.start] : self.offsets[part.stop]]
            yield np.repeat(np.arange(part.start, part.stop), degree[part]), neighbours

    def take(self, indexes: Array) -> "Adjacency":
        starts = self.offsets[indexes]
        lengths = self.offsets[indexes + 1] - starts
        return self.cut(offsets_of(lengths), ranges(starts, lengths))

    def where(self, kept: Array) -> "Adjacency":
        """The same lists, with just the neighbours that a mask keeps."""
        return self.cut(offsets_of(kept)[self.offsets], kept)

    def cut(self, offsets: Array, entries: Array | slice) -> "Adjacency":
        """Other lists, made of some of these neighbours."""
        weights = None if self.weights is None else self.weights[entries]
        return Adjacency(offsets, self.neighbours[entries], weights)

    def sums(self, values: Array) -> Array:
        """For each list, given a value for each neighbour."""
        return np.diff(offsets_of(values)[self.offsets])

    def edited(self, vertices: Array, edits: Array) -> "Adjacency":
        """The lists of ascending `vertices` after rows of (vertex, neighbour, present, weights).

        Edits are absolute and the last one wins, so one that is already applied does no harm.
        Edits of other vertices are ignored.
        """
        if not len(edits) or not len(edits := edits[find(vertices, edits[:, VERTEX])[1]]):
            return self
        keys = arcs_of(edits)
        last = latest(keys)
        keys, present = keys[last], edits[last, PRESENT] > 0
        arcs = self.arcs(vertices)
        at, found = find(arcs, keys)
        arcs, new = np.delete(arcs, at[found]), keys[present]
        places, weights = arcs.searchsorted(new), self.weights
        if weights is not None:
            added = edits[last[present], WEIGHTS:]
            weights = np.insert(np.delete(weights, at[found], 0), places, added, 0)
        return adjacency_of(vertices, np.insert(arcs, places, new), weights)


def arcs_of(rows: Array) -> Array:
    """Of rows that start with a vertex and a neighbour."""
    return pack(rows[:, VERTEX], rows[:, NEIGHBOUR])


def adjacency_of(vertices: Array, arcs: Array, weights: Array | None = None) -> Adjacency:
    """The lists of ascending `vertices`, from all their arcs in order."""
    offsets = np.append(arcs.searchsorted(pack(vertices.astype(np.int64), 0)), len(arcs))
    return Adjacency(offsets, arcs.astype(np.int32), weights)


def join_lists(parts: Sequence[Adjacency]) -> Adjacency:
    if len(parts) == 1:
        return parts[0]
    degrees = np.concatenate([NOTHING, *(part.degrees for part in parts)])
    neighbours = np.concatenate([np.empty(0, np.int32), *(part.neighbours for part in parts)])
    weights = [part.weights for part in parts if part.weights is not None]
    return Adjacency(offsets_of(degrees), neighbours, np.concatenate(weights) if weights else None)


def no_edits(width: int = 0) -> Array:
    """Their shape still says how many weights an arc has."""
    return np.empty((0, WEIGHTS + width), np.int64)


class Log:
    """Rows of int64 that are only ever appended."""

    def __init__(self, width: int) -> None:
        self._buffer = np.empty((64, width), np.int64)
        self.size = 0

    @property
    def rows(self) -> Array:
        return self._buffer[: self.size]

    def append(self, rows: Array) -> None:
        end = self.size + len(rows)
        if end > len(self._buffer):
            self._buffer = grown(self.rows, end + self.size)
        self._buffer[self.size : end] = rows
        self.size = end
