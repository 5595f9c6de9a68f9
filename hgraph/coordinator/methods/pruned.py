"""`pruned`: `base`, on the vertices whose degree and QNC both reach k.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.3 and 4.4.
"""

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import Array
from hgraph.coordinator.board import Board
from hgraph.coordinator.counts import count_qualified
from hgraph.coordinator.methods.base import rung_by_rung

ORDERS = False


def construct(board: Board) -> None:
    board.reset(0)
    degree = board.tally(rules.EVERY, board.everyone)

    def pass_both_tests(k: int) -> Array:
        return np.flatnonzero((degree >= k) & (count_qualified(board, degree, k) >= k))

    rung_by_rung(board, pass_both_tests)
