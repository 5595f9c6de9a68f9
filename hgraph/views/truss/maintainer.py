"""Keeps one truss view, by lifting, in the writer's own process.

The elements of the order are the edges, and an edge's level is its trussness less 2. They have a
worker to themselves, because a triangle's sides would seldom share an owner.
"""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, distinct, slices, table
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, VERTEX, WEIGHTS, U
from coprocessor_workers.order import worker
from coprocessor_workers.truss.mesh import Mesh
from hgraph.errors import DamageError
from hgraph.model.ladder import round_down
from hgraph.model.options import Options
from hgraph.pool.runners import Threads
from hgraph.pool.workers import WorkerPool
from hgraph.tables.catalog import LEVEL
from hgraph.views.kind import Maintainer
from hgraph.views.order.lifting import Lifting
from hgraph.views.truss.decomposition import count_triangles
from hgraph.views.truss.layout import EDGE_RANK, LEAST, TRUSSNESS
from hgraph.views.truss.room import check_room

BATCH = 1 << 20  # arcs


class TrussMaintainer(Maintainer):
    def build(self) -> None:
        triangles = count_triangles(self.pool, self.view.projection)
        self._open(triangles.edges)
        self._state.decompose(support=triangles.support)
        self._store(np.arange(self.pool.size), triangles.total)

    def load(self, lists: Adjacency) -> None:
        assert lists.weights is not None
        u = np.repeat(np.arange(len(lists.degrees), dtype=np.int32), lists.degrees)
        once = u < lists.neighbours
        self._open(np.column_stack([u[once], lists.neighbours[once]]))
        level = lists.weights[once, TRUSSNESS] - LEAST
        self._state.reset(level.clip(0, len(u)), lists.weights[once, EDGE_RANK])
        self._state.clocks = self.view.state

    def grow(self) -> None:
        super().grow()
        self._mesh.grow(self.pool.size)

    def edge_lists(self) -> Iterator[tuple[Array, Adjacency]]:
        for part in slices(self._mesh.lists.length[: self.pool.size] + 1, BATCH):
            offsets, neighbours, edges = self._mesh.entries(own := np.arange(part.start, part.stop))
            yield own, Adjacency(offsets, neighbours, self._weights(edges))

    def advance(self, edits: Array, edges: int) -> tuple[Array, Array]:
        state, mesh = self._state, self._mesh
        edits = edits[edits[:, VERTEX] < edits[:, NEIGHBOUR]]
        pairs, is_new = edits[:, :PRESENT].astype(np.int32, order="C"), edits[:, PRESENT] > 0
        if (is_wrong := ((numbers := mesh.find(pairs)) < 0) != is_new).any():
            raise DamageError(
                f"table {self.view.edge_table} is damaged at row "
                f"{pairs[is_wrong.argmax(), U]:08x}; run hgraph repair"
            )
        triangles, gone = self.view.state["triangles"], pairs[~is_new]
        if len(gone):
            losses, lost = mesh.remove(numbers[~is_new], state.level)
            state.fall(losses)
            triangles -= lost
        if len(gone) < len(pairs):
            if edges > mesh.numbers:
                check_room(self.view.spec.name, edges, is_new=False)
            triangles += self._add(pairs[is_new])

        moved = distinct(np.concatenate([NOTHING, *state.moved]))
        ends = np.concatenate([gone, mesh.lists.ends[moved]])
        both = np.zeros((2, len(ends), WEIGHTS + 2), np.int64)
        both[:, :, :PRESENT], both[:, len(gone) :, PRESENT] = (ends, ends[:, ::-1]), 1
        both[:, len(gone) :, WEIGHTS:] = self._weights(moved)
        self.edge_edits = both.reshape(-1, WEIGHTS + 2)
        touched = distinct(self.edge_edits[:, VERTEX].copy())
        old = self.rows[touched, LEVEL]
        self._store(touched, triangles)
        differs = self.rows[touched, LEVEL] != old
        return touched[differs], old[differs]

    def _open(self, ends: Array) -> None:
        self._mesh, degree = Mesh(ends, self.pool.size), np.zeros(len(ends), np.int8)
        pool = WorkerPool(Threads(1), degree, {}, Options(regions=1), self.pool.stats)
        self._state = Lifting(pool, self.view.column, self._mesh, [])

    def _add(self, pairs: Array) -> int:
        """New edges come first of all in the order, so no other edge gains a later triangle."""
        state, (born, triangles) = self._state, self._mesh.add(pairs)
        if self._mesh.numbers > state.pool.size:
            state.pool.grow(self._mesh.numbers)
            state.grow()
        state.front -= len(born)
        state.assign(born, 0 * born, state.front + np.arange(len(born)))
        state.pool.post_all(worker.forget, self.view.column, born)
        if triangles:
            state.rise(table(born, 0))
        return triangles

    def _weights(self, edges: Array) -> Array:
        return table(self._state.level[edges] + LEAST, self._state.rank[edges])

    def _store(self, vertices: Array, triangles: int) -> None:
        peaks = self._mesh.peaks(vertices, self._state.level)
        level = np.where(peaks < 0, 0, peaks + LEAST)
        self.rows[vertices, LEVEL] = round_down(self.view.spec.ladder, level)
        self.view.state = {**self._state.clocks, "triangles": triangles}
        self._state.moved.clear()
