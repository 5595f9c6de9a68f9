"""`multi`: one frontier peel up the ladder, each rung starting from the core below it.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 5.3 and 5.4. It also stops at each k between the rungs: that costs few supersteps, and
leaves an order with more slack for later insertions.
"""

import numpy as np

from coprocessor_workers import rules
from hgraph.coordinator.board import Board
from hgraph.coordinator.crew import HEAVY
from hgraph.ladder import round_down

ORDERS = True


def construct(board: Board, alone: bool = False) -> None:
    """With `alone`, each worker decomposes its own partition as if there were no other."""
    ladder, left = board.view.ladder, board.crew.size
    top = ladder[-1] if ladder else left
    board.reset(0, mark=1)
    workers = board.enter(board.everyone, rules.LOCAL if alone else rules.EVERY)
    cores, k = np.full(left, top, np.int32), 0
    while left and k < top:
        k += 1
        peeled = board.peel(workers, k, left >= 16 * HEAVY, alone)
        cores[peeled] = k - 1
        left -= len(peeled)
    board.visit(cores)
    board.reset(round_down(ladder, cores), board.rank)
