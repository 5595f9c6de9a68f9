"""Deletion, as `order`, `qnc` and `subcore` share it: a vertex that is short of support drops.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.10, 5.9 and 5.12.
"""

from coprocessor_workers.arrays import Array, distinct, table
from coprocessor_workers.worker import Worker
from hgraph.coordinator.board import Board


def drop(board: Board, removed: Array) -> None:
    if len(removed):
        weakened = lower_ends(board, removed)
        board.visit(distinct(board.settle(Worker.cascade, table(weakened, 1))))


def lower_ends(board: Board, arcs: Array) -> Array:
    """The ends that an edge supports: those whose other end is at their level or above."""
    levels = board.level[arcs[:, :2]]
    return arcs[levels[:, 0] <= levels[:, 1], 0]
