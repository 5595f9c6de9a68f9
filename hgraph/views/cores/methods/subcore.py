"""`subcore`: the candidates are all that the lower end reaches through equal core numbers.

After Aridhi, Brugnara, Montresor and Velegrakis, *Distributed k-core Decomposition and
Maintenance in Large Dynamic Graphs*, 2016, algorithms 2 to 5.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.views.cores.methods import cascade
from hgraph.views.cores.methods.search import search_and_peel
from hgraph.views.cores.state import CoreState


def maintain(state: CoreState, edits: Array, rows: Array) -> None:
    cascade.drop(state, edits)
    search_and_peel(state, edits, lambda vertices: np.ones(len(vertices), bool))
