"""An external sort of records into the tallies of their pairs, and so into weighted lists."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, adjacency_of, run_starts, table
from coprocessor_workers.pairs import first_of, pack, second_of
from hgraph.model.weights import Weighing
from hgraph.store.protocol import Store
from hgraph.tables import tallies
from hgraph.tables.catalog import Projection
from hgraph.write.bulk.sorter import Sorter

RUN_SIZE = 1 << 20  # sort keys; each comes with a weight and a part of a digest


class _Part(NamedTuple):
    """All the arcs of a range of vertices, each with its pair's tally as its own end sees it."""

    vertices: Array
    arcs: Array
    tallies: Array


class Tallier:
    """Add the records, and then ask as often as needed."""

    def __init__(
        self, size: int, weighing: Weighing | None, may_repeat: bool, owned: Array | None = None
    ) -> None:
        """With a mask of the `owned` vertices, it answers for their arcs alone."""
        self._weighing, self._may_repeat, self._owned = weighing or Weighing(), may_repeat, owned
        self._sorter, self._is_sorted = Sorter(size, RUN_SIZE, 1 + may_repeat), False
        self.total = self.repeats = 0  # of the weights, and the records left out; after a pass

    def add(self, u: Array, v: Array, weights: Array, digests: Array | None = None) -> None:
        """Where they may repeat, `digests` has a word of each record's."""
        self._sorter.add(u, v, weights[:, None] if digests is None else table(weights, digests))

    def rows(self) -> Iterator[Array]:
        """As in a log of tallies."""
        for _, arcs, own in self._parts():
            yield np.column_stack([arcs, own])[first_of(arcs) < second_of(arcs)]

    def write(self, store: Store, name: str, stamp: int) -> None:
        for rows in self.rows():
            tallies.write(store, name, rows, stamp)

    def lists(
        self, projection: Projection, admitted: Array | None
    ) -> Iterator[tuple[Array, Adjacency]]:
        """Ranges of vertices, in order, each with its lists."""
        from coprocessor_workers.kernels.weighing import weigh  # loads numba

        rule = projection.rule
        if admitted is None or not projection.tests_vertices:
            admitted = np.ones(len(self._sorter.weights), np.int64)
        admitted = np.ascontiguousarray(admitted)
        for vertices, arcs, own in self._parts():
            weights = np.empty((len(arcs), rule.width), np.int64)
            kept = weigh(rule, arcs, own, admitted, weights)
            yield (
                vertices,
                adjacency_of(vertices, arcs[kept], weights[kept] if rule.width else None),
            )

    def _parts(self) -> Iterator[_Part]:
        if not self._is_sorted:
            self._sorter.finish()
        self._is_sorted, self.total, self.repeats = True, 0, 0
        for run in self._sorter.runs():
            assert run.records is not None
            keys, records = run.keys, run.records
            if self._owned is not None:
                own = self._owned[first_of(keys)]
                keys, records = keys[own], records[own]
            if self._may_repeat:
                order = np.lexsort((records[:, 1], keys))
                order = order[run_starts(keys[order]) | run_starts(records[order, 1])]
                self.repeats += int((keys & 1).sum() - (keys[order] & 1).sum())
                keys, records = keys[order], records[order]
            vertex, neighbour, outgoing = run._replace(keys=keys).ends()
            self.total = self._weighing.summed(self.total, records[outgoing > 0, 0])
            self._weighing.summed(0, records[outgoing == 0, 0])  # whose own run may come later
            arcs = pack(vertex, neighbour)
            starts = np.flatnonzero(run_starts(arcs))
            sums = np.add.reduceat(tallies.of_records(outgoing, records[:, 0]), starts)
            yield _Part(run.vertices, arcs[starts], sums)
