"""Keeps one core view: runs its methods, and copies their results into its rows."""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from coprocessor_workers.worker import Worker
from hgraph.pool.workers import WorkerPool
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.views.cores import counts, kernels, methods
from hgraph.views.cores.layout import RANK
from hgraph.views.cores.methods import order
from hgraph.views.cores.state import CoreState
from hgraph.views.kind import Maintainer

# A batch that changes this share of the edges, and at least so many, is cheaper to rebuild after.
# The peel alone wins far sooner, but it changes every rank, and those must be stored.
REBUILD_SHARE, REBUILD_EDGES = 0.1, 4096


def is_large(edits: Array, edges: int) -> bool:
    changed = len(edits) // 2
    return changed >= REBUILD_EDGES and changed >= REBUILD_SHARE * edges


class CoreMaintainer(Maintainer):
    def __init__(self, view: StoredView, pool: WorkerPool, rows: Array) -> None:
        super().__init__(view, pool, rows)
        state = self._state = CoreState(pool, view.column, view.projection, view.spec.ladder)
        state.reset(rows[:, LEVEL], rows[:, RANK])
        state.clocks = view.state
        self._keeps_order = view.spec.options["maintenance"] == "order"
        self._maintain = methods.named(view.spec.options["maintenance"]).maintain

    def grow(self) -> None:
        super().grow()
        self._state.grow()

    def build(self) -> None:
        self._construct(self.view.spec.options["method"])
        self._store(self._state.vertices)

    def advance(self, edits: Array, edges: int) -> tuple[Array, Array]:
        state = self._state
        if is_large(edits, edges):
            self._construct("multi")
            return self._store(state.vertices)
        recounted = counts.follow(state, self.rows, edits) if state.ladder else []
        self._maintain(state, edits, self.rows)
        if not self._keeps_order:
            state.moved = [own[state.level[own] != self.rows[own, LEVEL]] for own in state.moved]
        if not (state.moved or recounted):
            return NOTHING, NOTHING
        touched = np.concatenate(state.moved + recounted)
        touched.sort()
        return self._store(touched)

    def _construct(self, name: str) -> None:
        state, method = self._state, methods.named(name)
        state.clocks = {}
        self.pool.broadcast(Worker.warm, state.projection)
        method.construct(state)
        if self._keeps_order and not method.ORDERS:
            order.arrange(state)
        if state.ladder:
            counts.recount(state, self.rows)

    def _store(self, ascending: Array) -> tuple[Array, Array]:
        state = self._state
        self.view.state, state.moved = state.clocks, []
        return kernels.store(self.rows, state.level, state.rank, ascending, self._keeps_order)


def levels_of(
    pool: WorkerPool, projection: str, ladder: list[int], method: str, rounds: int | None = None
) -> Array:
    """The levels of a projection, for no view. Only `hindex` takes `rounds`."""
    state = CoreState(pool, projection, projection, ladder)
    pool.broadcast(Worker.warm, projection)
    methods.named(method).construct(state, *([] if rounds is None else [rounds]))
    return state.level
