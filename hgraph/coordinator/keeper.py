"""Keeps one view: builds it, follows edits, and says what must be stored."""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct, grown, latest, slices, table
from coprocessor_workers.worker import Worker
from hgraph.coordinator import counts, methods
from hgraph.coordinator.board import Board
from hgraph.coordinator.crew import Crew
from hgraph.coordinator.methods import order
from hgraph.tables.catalog import FIRST_RANK, LEVEL, RANK, ViewSpec
from hgraph.tables.entries import Entry, core_log

# A batch that changes this share of the edges, and at least so many, is cheaper to rebuild after.
REBUILD_SHARE, REBUILD_EDGES = 0.1, 4096
CORE_ARCS = 1 << 20


class Keeper:
    def __init__(self, crew: Crew, view: ViewSpec, rows: Array) -> None:
        self.view = view
        self.rows = rows  # the view's vector, as committed; may be longer than the graph
        self.board = Board(crew, view)
        self.board.reset(rows[:, LEVEL], rows[:, RANK])
        self._ordered = view.maintenance == "order"
        self._maintain = methods.named(view.maintenance).maintain

    def grow(self) -> None:
        self.rows = grown(self.rows, self.board.crew.size)
        self.board.grow()

    def build(self) -> None:
        self._construct(self.view.method)
        self._settle(self.board.everyone)

    def advance(self, edits: Array, edges: int, entry: Entry) -> Array:
        """Follow edits that the adjacency already has, leaving `edges` in it.

        Returns rows of (serial, old level, new level).
        """
        board, view = self.board, self.view
        if len(edits) // 2 >= max(REBUILD_EDGES, REBUILD_SHARE * edges):
            self._construct("multi")
            moved = touched = board.everyone
        else:
            recounted = counts.follow(board, self.rows, edits) if view.ladder else []
            present = edits[:, 2] > 0
            self._maintain(
                board, edits.compress(present, 0), edits.compress(~present, 0), self.rows
            )
            if not board.moved and not recounted and not view.table:
                return np.empty((0, 3), np.int64)
            moved = distinct(np.concatenate([NOTHING, *board.moved]))
            if not self._ordered:
                moved = moved[board.level[moved] != self.rows[moved, LEVEL]]
            touched = distinct(np.concatenate([moved, *recounted])) if recounted else moved
        changed = moved[board.level[moved] != self.rows[moved, LEVEL]]
        changes = table(changed, self.rows[changed, LEVEL], board.level[changed])
        if view.table:
            entry.log(core_log(view.table), self._core_changes(changed, edits))
        self._settle(moved)
        entry.set(view.vector, touched, self.rows[touched])
        return changes

    def core_arcs(self, degree: Array) -> Iterator[Array]:
        """Rows of (member, member, level) for the edges of the outermost core, both ways."""
        level = self.board.level
        members = np.flatnonzero(level[: len(degree)])
        for part in slices(degree[members], CORE_ARCS):
            v, w = self._arcs(members[part])
            rows = table(v, w, np.minimum(level[v], level[w]))
            yield rows[rows[:, 2] > 0]

    def _construct(self, name: str) -> None:
        board, method = self.board, methods.named(name)
        self.view.front, self.view.back = 0, FIRST_RANK
        board.crew.everyone(Worker.warm, self.view.projection)
        method.construct(board)
        if self._ordered and not method.ORDERS:
            order.arrange(board)
        if self.view.ladder:
            counts.recount(board, self.rows)

    def _settle(self, moved: Array) -> None:
        self.rows[moved, LEVEL] = self.board.level[moved]
        if self._ordered:
            self.rows[moved, RANK] = self.board.rank[moved]
        self.board.moved.clear()

    def _arcs(self, vertices: Array) -> tuple[Array, Array]:
        lists = self.board.crew.lists(self.view.projection, vertices)
        return np.repeat(vertices, lists.degrees), lists.neighbours

    def _core_changes(self, changed: Array, edits: Array) -> Array:
        old, new = self.rows[:, LEVEL], self.board.level
        v, w = self._arcs(changed)
        differs = np.minimum(old[v], old[w]) != np.minimum(new[v], new[w])
        v, w = v[differs], w[differs]
        rows = np.concatenate([table(v, w, 1), table(w, v, 1), edits])
        rows = rows[latest(rows[:, 0] << 32 | rows[:, 1])]
        v, w = rows[:, 0], rows[:, 1]
        rows[:, 2] *= np.minimum(new[v], new[w])
        return rows[(rows[:, 2] > 0) | (np.minimum(old[v], old[w]) > 0)]
