"""`relax`: estimates only ever fall, so an insertion restarts them across its whole component.

After Jakma, Orczyk, Perkins and Fayed, *Distributed k-Core Decomposition of Dynamic Graphs*,
2012, section 4. Supersteps never overlap two updates, so the paper's generation counter needs
only one bit: the mark says that a vertex has joined the new generation.
"""

from collections import deque

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import NOTHING, Array, distinct
from hgraph.coordinator.board import Board
from hgraph.coordinator.methods import hindex


def maintain(board: Board, added: Array, removed: Array, counts: Array) -> None:
    restarted, frontier = [NOTHING], distinct(added[:, 0])
    while len(frontier):
        board.place(frontier, board.tally(rules.EVERY, frontier), mark=1)
        restarted.append(frontier)
        reached, _ = board.spread(rules.EVERY, frontier)
        frontier = reached[board.mark[reached] == 0]
    board.place(np.concatenate(restarted), mark=0)
    deque(hindex.fall(board, distinct(np.concatenate([removed[:, 0], *restarted]))), maxlen=0)
