"""`order`: keep the order in which vertices were peeled, and repair it where an edge breaks it.

After Zhang, Yu, Zhang and Qin, *A Fast Order-Based Approach for Core Maintenance*, 2017, extended
to ladders, batches and several workers.

(level, rank, serial) orders the vertices. Invariant: below the top rung, a vertex has fewer later
neighbours than the rung above its level, and every vertex has as many neighbours at its level or
above as that level. The first proves that no level is too low, the second that none is too high.
"""

import numpy as np

from coprocessor_workers.arrays import Array, table
from coprocessor_workers.kernels.edits import earlier_ends
from coprocessor_workers.worker import Worker
from hgraph.coordinator.board import Board
from hgraph.coordinator.methods import cascade


def maintain(board: Board, added: Array, removed: Array, counts: Array) -> None:
    cascade.drop(board, removed)
    if len(added):
        rise(board, earlier_ends(board.level, board.rank, added), once=len(added) == 2)


def rise(board: Board, pokes: Array, once: bool = False) -> None:
    """Restore the invariant after vertices gained later neighbours.

    One edge lifts a vertex by one rung at most, so `once` skips the check of those that rose.
    """
    while len(candidates := board.settle(Worker.expand, pokes)):
        board.visit(candidates)
        risen = board.promote(candidates)
        if once:
            break
        pokes = table(risen, 0)


def arrange(board: Board) -> None:
    """Find an order for levels that are right, by peeling each level at the rung above it."""
    ladder, level = board.view.ladder, board.level[: board.crew.size]
    below_top = np.flatnonzero(level < ladder[-1]) if ladder else board.everyone
    board.place(below_top, mark=1)
    board.peel(board.enter(below_top), 0, heavy=True)
