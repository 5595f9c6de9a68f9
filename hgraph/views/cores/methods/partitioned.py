"""`partitioned`: decompose each region alone, then add the edges between regions as insertions.

After Aridhi, Brugnara, Montresor and Velegrakis, *Distributed k-core Decomposition and
Maintenance in Large Dynamic Graphs*, 2016, algorithm 1. Here those edges are added as one batch.
"""

import numpy as np

from coprocessor_workers.arrays import table
from coprocessor_workers.cores import rules
from hgraph.views.cores.methods import multi, order
from hgraph.views.cores.state import CoreState

ORDERS = True


def construct(state: CoreState) -> None:
    vertices, splits = state.vertices, np.array(state.pool.splits, np.int64)
    # Until there are levels, their place holds each vertex's region.
    state.reset(splits.searchsorted(vertices, "right"))
    inner = state.count(rules.EQUAL, vertices)
    crossing = state.count(rules.EVERY, vertices) - inner
    multi.decompose(state, splits, inner)
    ends = np.flatnonzero(crossing)
    order.rise(state, table(ends, crossing[ends]))
