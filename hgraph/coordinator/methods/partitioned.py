"""`partitioned`: decompose each partition alone, then add the edges between them as insertions.

After Aridhi, Brugnara, Montresor and Velegrakis, *Distributed k-core Decomposition and
Maintenance in Large Dynamic Graphs*, 2016, algorithm 1, but with those edges added as one batch.
"""

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import table
from hgraph.coordinator.board import Board
from hgraph.coordinator.methods import multi, order

ORDERS = True


def construct(board: Board) -> None:
    multi.construct(board, alone=True)
    crossing = board.tally(rules.EVERY, board.everyone) - board.tally(rules.LOCAL, board.everyone)
    ends = np.flatnonzero(crossing)
    order.rise(board, table(ends, crossing[ends]))
