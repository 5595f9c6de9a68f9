"""`subcore`: the candidates are all that the lower end reaches through equal core numbers.

After Aridhi, Brugnara, Montresor and Velegrakis, *Distributed k-core Decomposition and
Maintenance in Large Dynamic Graphs*, 2016, algorithms 2 to 5.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.coordinator.board import Board
from hgraph.coordinator.methods import cascade
from hgraph.coordinator.methods.search import search_and_peel


def maintain(board: Board, added: Array, removed: Array, counts: Array) -> None:
    cascade.drop(board, removed)
    search_and_peel(board, added, lambda vertices: np.ones(len(vertices), bool))
