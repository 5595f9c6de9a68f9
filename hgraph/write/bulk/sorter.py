"""An external sort of edges into neighbour lists.

Each record has two *sort keys*: an end, packed with twice the other end plus 1 if it is outgoing.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, offsets_of, run_starts, slices
from coprocessor_workers.pairs import first_of, pack, second_of
from hgraph.model import together
from hgraph.model.spill import Kept, Spill

RUN_SIZE = 1 << 22  # keys that are sorted in memory at once


class Run(NamedTuple):
    """All the keys of a range of vertices, in order."""

    first: int
    stop: int
    keys: Array
    records: Array | None  # the number of each key's record; without them, no key is repeated

    @property
    def vertices(self) -> Array:
        return np.arange(self.first, self.stop)

    def ends(self) -> tuple[Array, Array, Array]:
        """Of each key: its vertex, its neighbour, and whether the record goes that way."""
        return first_of(self.keys), second_of(self.keys) >> 1, self.keys & 1

    def offsets(self) -> Array:
        return offsets_of(_counts(self.keys, self.first, self.stop))

    def lists(self, reciprocal: bool = False) -> Adjacency:
        """With `reciprocal`, only the neighbours with a record each way; it needs no repeats."""
        offsets, neighbours = self.offsets(), _halves(self.keys)[0] >> 1
        repeats = np.zeros(len(neighbours) + 1, bool)
        np.equal(neighbours[1:], neighbours[:-1], out=repeats[1:-1])
        repeats[offsets] = False
        if reciprocal or repeats.any():
            kept = (repeats if reciprocal else ~repeats)[:-1]
            offsets, neighbours = offsets_of(kept)[offsets], neighbours[kept]
        return Adjacency(offsets, neighbours.view(np.int32))

    def parts(self, size: int) -> Iterator["Run"]:
        """Runs of about `size` keys, cut between vertices."""
        offsets = self.offsets()
        for part in slices(np.diff(offsets) + 1, size):
            own = slice(offsets[part.start], offsets[part.stop])
            records = None if self.records is None else self.records[own]
            yield Run(self.first + part.start, self.first + part.stop, self.keys[own], records)


class Sorter:
    def __init__(self, size: int, run_size: int | None = None, width: int | None = None) -> None:
        """With a `width`, each record is a row of so many numbers, and none is dropped."""
        self._size, self._run_size = size, run_size or RUN_SIZE
        self._edges: list[tuple[Array, Array]] = []
        self._waiting = 0  # their keys
        self._records: list[Array] = []
        self._runs: list[tuple[Kept, Kept | None]] = []
        self._spill = Spill(0)
        self.weights = np.zeros(size, np.int64)  # about how many keys each vertex has
        self._with_records, self._shape = bool(width), (-1, width) if width else (-1,)

    def add(self, u: Array, v: Array, records: Array | None = None) -> None:
        """Records from serials u to serials v, none of them a loop. By default, of number 0."""
        if records is not None and not self._with_records:
            self._with_records = bool(records.any())
            self._records = [np.zeros(self._waiting, np.int64)] * self._with_records
        self._edges.append((u.astype(np.uint32), v.astype(np.uint32)))
        self._waiting += 2 * len(u)
        if self._with_records:
            self._records += [np.zeros(len(u), np.int64) if records is None else records] * 2
        if self._waiting >= self._run_size:
            self._close_run(self._spill)

    def finish(self) -> None:
        self._close_run(self._spill if self._runs else Spill(2**62))

    def lists(self, reciprocal: bool = False) -> Iterator[tuple[Array, Adjacency]]:
        """Ranges of vertices, in order, each with its lists."""
        return ((run.vertices, run.lists(reciprocal)) for run in self.runs(with_records=False))

    def runs(self, with_records: bool = True) -> Iterator[Run]:
        # A merged run is made while the caller still holds the last, so each gets half the room.
        size = self._run_size // 2 if len(self._runs) > 1 else self._run_size
        for part in slices(self.weights + 1, size):
            yield self.run(part, with_records)

    def run(self, vertices: slice, with_records: bool = True) -> Run:
        merged = self._merge(vertices, with_records and self._with_records)
        return Run(vertices.start, vertices.stop, *merged)

    def _merge(self, vertices: slice, with_records: bool) -> tuple[Array, Array | None]:
        parts, records = [], []
        for kept_keys, kept_records in self._runs:
            keys = kept_keys()
            found = kept_records().reshape(self._shape) if with_records and kept_records else None
            own = slice(*keys.searchsorted([pack(vertices.start, 0), pack(vertices.stop, 0)]))
            if len(self._runs) == 1:
                return keys[own], None if found is None else found[own]
            parts.append(keys[own].copy())
            if with_records:
                records.append(0 * parts[-1] if found is None else found[own].copy())
        keys, parts = np.concatenate(parts), []
        return _sort(keys, records if with_records else None)

    def _close_run(self, spill: Spill) -> None:
        keys = _keys(self._edges)
        waiting, self._edges, self._records, self._waiting = self._records, [], [], 0
        keys, records = _sort(keys, waiting if self._with_records else None)
        self.weights += _counts(keys, 0, self._size)
        self._runs.append(
            (spill.keep(keys), None if records is None else spill.keep(records.ravel()))
        )


def _keys(edges: list[tuple[Array, Array]]) -> Array:
    """For each batch, those of its sources and then those of its targets."""
    bounds = offsets_of(np.array([2 * len(u) for u, _ in edges], np.int64))
    keys = np.empty(bounds[-1], np.int64)

    def fill(index: int) -> None:
        (u, v), own = edges[index], keys[bounds[index] : bounds[index + 1]]
        for part, vertex, neighbour, outgoing in (
            (own[: len(u)], u, v, 1),
            (own[len(u) :], v, u, 0),
        ):
            low, high = _halves(part)
            low[:], high[:] = neighbour << 1 | outgoing, vertex

    together.each(fill, range(len(edges)), len(keys))
    return keys


def _counts(keys: Array, first: int, stop: int) -> Array:
    """How many of these sorted keys each vertex has. A pass is quicker than a search for each."""
    vertex, counts = _halves(keys)[1], np.zeros(stop - first, np.int64)
    starts = np.flatnonzero(run_starts(vertex))
    counts[first_of(keys[starts]) - first] = np.diff(starts, append=len(keys))
    return counts


def _sort(keys: Array, parts: list[Array] | None) -> tuple[Array, Array | None]:
    if parts is None:
        together.sort(keys)
        return keys if (starts := run_starts(keys)).all() else keys[starts], None
    records, order = np.concatenate(parts or [NOTHING]), keys.argsort()
    return keys[order], records[order]


def _halves(keys: Array) -> Array:
    """The low and the high word of each key, in place: copies would cost more than the sort."""
    words = keys.view(np.uint32).reshape(-1, 2)
    return words.T if sys.byteorder == "little" else words.T[::-1]
