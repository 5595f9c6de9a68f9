"""An external sort of edges into neighbour lists.

An *arc* here is `vertex << 32 | neighbour << 1 | outgoing`; each record gives two.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, offsets_of, run_starts, slices
from hgraph.coordinator.spill import Kept, Spill

RUN_ARCS = 1 << 22  # sorted in memory at once


class Run(NamedTuple):
    """All the arcs of a range of vertices, in order."""

    first: int
    stop: int
    arcs: Array
    records: Array | None  # the number of each arc's record; without them, no arc is repeated

    @property
    def vertices(self) -> Array:
        return np.arange(self.first, self.stop)

    def offsets(self) -> Array:
        return self.arcs.searchsorted(np.arange(self.first, self.stop + 1) << 32)

    def lists(self, reciprocal: bool = False) -> Adjacency:
        """With `reciprocal`, only the neighbours with a record each way; it needs no repeats."""
        offsets, neighbours = self.offsets(), _halves(self.arcs)[:, 0] >> 1
        repeats = np.append(~run_starts(neighbours), False)
        repeats[offsets] = False
        if reciprocal or repeats.any():
            kept = (repeats if reciprocal else ~repeats)[:-1]
            offsets, neighbours = offsets_of(kept)[offsets], neighbours[kept]
        return Adjacency(offsets, neighbours.view(np.int32))

    def parts(self, size: int) -> Iterator["Run"]:
        """Runs of about `size` arcs, cut between vertices."""
        offsets = self.offsets()
        for part in slices(np.diff(offsets) + 1, size):
            own = slice(offsets[part.start], offsets[part.stop])
            records = None if self.records is None else self.records[own]
            yield Run(self.first + part.start, self.first + part.stop, self.arcs[own], records)


class Sorter:
    def __init__(self, size: int, with_records: bool = False, run_arcs: int | None = None) -> None:
        self._size, self._with_records, self._run_arcs = size, with_records, run_arcs or RUN_ARCS
        self._edges: list[tuple[Array, Array]] = []
        self._waiting = 0  # their arcs
        self._records: list[Array] = []
        self._runs: list[tuple[Kept, Kept | None]] = []
        self._spill = Spill(0)
        self._weights = np.zeros(size, np.int64)

    def add(self, u: Array, v: Array, records: Array | None = None) -> None:
        """Records from serials u to serials v, none of them a loop."""
        self._edges.append((u.astype(np.uint32), v.astype(np.uint32)))
        self._waiting += 2 * len(u)
        if records is not None:
            self._records += records, records
        if self._waiting >= self._run_arcs:
            self._close_run(self._spill)

    def finish(self) -> Array:
        """Returns about how many arcs each vertex has."""
        self._close_run(self._spill if self._runs else Spill(2**62))
        return self._weights

    def runs(self) -> Iterator[Run]:
        # A merged run is made while the caller still holds the last, so each gets half the room.
        size = self._run_arcs // 2 if len(self._runs) > 1 else self._run_arcs
        for part in slices(self._weights + 1, size):
            yield Run(part.start, part.stop, *self._merge(part))

    def _merge(self, vertices: slice) -> tuple[Array, Array | None]:
        parts, records = [], []
        for kept_arcs, kept_records in self._runs:
            arcs = kept_arcs()
            own = slice(*arcs.searchsorted([vertices.start << 32, vertices.stop << 32]))
            if len(self._runs) == 1:
                return arcs[own], kept_records()[own] if kept_records else None
            parts.append(arcs[own].copy())
            if kept_records:
                records.append(kept_records()[own].copy())
        arcs, parts = np.concatenate(parts), []
        return self._sort(arcs, records)

    def _close_run(self, spill: Spill) -> None:
        arcs, end = np.empty(self._waiting, np.int64), 0
        for u, v in self._edges:
            for vertex, neighbour, outgoing in ((u, v, 1), (v, u, 0)):
                halves, end = _halves(arcs[end : end + len(u)]), end + len(u)
                halves[:, 0], halves[:, 1] = neighbour << 1 | outgoing, vertex
        waiting, self._edges, self._records, self._waiting = self._records, [], [], 0
        arcs, records = self._sort(arcs, waiting)
        self._weights += np.diff(arcs.searchsorted(np.arange(self._size + 1) << 32))
        self._runs.append((spill.keep(arcs), None if records is None else spill.keep(records)))

    def _sort(self, arcs: Array, parts: list[Array]) -> tuple[Array, Array | None]:
        if not self._with_records:
            arcs.sort()
            return arcs if (starts := run_starts(arcs)).all() else arcs[starts], None
        records = np.concatenate([NOTHING, *parts])
        order = np.lexsort((records, arcs))
        return arcs[order], records[order]


def _halves(arcs: Array) -> Array:
    """The low and the high word of each arc, in place: copies would cost more than the sort."""
    words = arcs.view(np.uint32).reshape(-1, 2)
    return words if sys.byteorder == "little" else words[:, ::-1]
