"""Deletion, as `order`, `qnc` and `subcore` share it: a vertex that is short of support drops.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.10, 5.9 and 5.12.
"""

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.kernels.edits import lower_ends
from coprocessor_workers.worker import Worker
from hgraph.coordinator.board import Board


def drop(board: Board, removed: Array) -> None:
    if len(removed):
        board.visit(distinct(board.settle(Worker.cascade, lower_ends(board.level, removed))))
