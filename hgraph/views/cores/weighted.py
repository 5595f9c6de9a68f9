"""Keeps one core view that has weights, a direction or sides, by lifting."""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct, table
from coprocessor_workers.columns import NEED, PRESENT, VERTEX, WEIGHTS
from coprocessor_workers.order import worker
from coprocessor_workers.order.arcs import messages_for
from coprocessor_workers.worker import Worker
from hgraph.pool.workers import WorkerPool
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.views.cores.layout import RANK, SIDE_K
from hgraph.views.cores.maintainer import is_large
from hgraph.views.kind import Maintainer
from hgraph.views.order.lifting import Lifting


class WeightedMaintainer(Maintainer):
    """With sides, the order has just the levels 0 and 1, and a vertex at 1 shows its side's k."""

    def __init__(self, view: StoredView, pool: WorkerPool, rows: Array) -> None:
        super().__init__(view, pool, rows)
        self._has_sides = view.width > SIDE_K
        ladder = [1] if self._has_sides else view.spec.ladder
        state = self._state = Lifting(pool, view.column, view.projection, ladder)
        level = rows[:, LEVEL].clip(0, 1) if self._has_sides else rows[:, LEVEL]
        state.reset(level, rows[:, RANK], rows[:, SIDE_K] if self._has_sides else None)
        state.clocks = view.state

    def grow(self) -> None:
        super().grow()
        self._state.grow()

    def build(self) -> None:
        self._store(self._decompose())

    def advance(self, edits: Array, edges: int) -> tuple[Array, Array]:
        state = self._state
        if is_large(edits, edges):
            touched = self._decompose()
        else:
            retried = self._change_sides(edits) if self._has_sides else None
            for of_gains, step in (False, state.fall), (True, state.rise):
                messages = messages_for(state.level, state.rank, edits, of_gains)
                step(messages if retried is None else np.concatenate([messages, retried]))
            if not state.moved:
                return NOTHING, NOTHING
            touched = distinct(np.concatenate(state.moved))
        old = self.rows[touched, LEVEL]
        self._store(touched)
        return touched, old

    def _decompose(self) -> Array:
        pool, vertices, need = self.pool, np.arange(self.pool.size), None
        pool.broadcast(Worker.warm, self.view.projection)
        if self._has_sides:
            need = pool.ask(worker.needs, self.view.projection, rows=vertices)
            self.rows[vertices, SIDE_K] = need
        self._state.decompose(need)
        return vertices

    def _change_sides(self, edits: Array) -> Array:
        """Take on the k that new arcs carry. Returns an empty message for each vertex concerned."""
        vertices, need = edits[edits[:, PRESENT] > 0][:, [VERTEX, WEIGHTS + NEED]].T
        differs = self.rows[vertices, SIDE_K] != need
        self.rows[vertices, SIDE_K] = need
        if len(vertices := distinct(vertices[differs])):
            self._state.moved.append(vertices)
            self.pool.post_all(
                worker.set_needs, self.view.column, table(vertices, self.rows[vertices, SIDE_K])
            )
        return table(vertices, 0)

    def _store(self, moved: Array) -> None:
        state = self._state
        level = state.level[moved]
        self.rows[moved, LEVEL] = level * self.rows[moved, SIDE_K] if self._has_sides else level
        self.rows[moved, RANK], self.view.state = state.rank[moved], state.clocks
        state.moved.clear()
