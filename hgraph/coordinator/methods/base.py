"""`base`: for each k alone, every region drops its vertices of degree below k until none does.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.1, 4.2, 5.1 and 5.2.
"""

from collections.abc import Callable
from itertools import count

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import Array
from hgraph.coordinator.board import Board

ORDERS = False


def construct(board: Board) -> None:
    rung_by_rung(board, lambda k: board.everyone)


def rung_by_rung(board: Board, possible_members: Callable[[int], Array]) -> None:
    board.reset(0)
    level = np.zeros(board.crew.size, np.int32)
    for k in board.view.ladder or count(1):
        core = _shrink_to_core(board, possible_members(k), k)
        if not len(core):
            break
        level[core] = k
    board.reset(level)


def _shrink_to_core(board: Board, members: Array, k: int) -> Array:
    board.place(members, mark=1)
    while True:
        board.visit(members)
        short = board.tally(rules.MARKED, members) < k
        if not short.any():
            break
        board.place(members[short], mark=0)
        members = members[~short]
    board.place(members, mark=0)
    return members
