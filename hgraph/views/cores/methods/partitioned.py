"""`partitioned`: decompose each region alone, then add the edges between regions as insertions.

After Aridhi, Brugnara, Montresor and Velegrakis, *Distributed k-core Decomposition and
Maintenance in Large Dynamic Graphs*, 2016, algorithm 1. Here those edges are added as one batch.
"""

import numpy as np

from coprocessor_workers.arrays import table
from coprocessor_workers.cores import rules, worker
from hgraph.views.cores.methods import multi, order
from hgraph.views.cores.state import CANDIDATE, CoreState

ORDERS = True


def construct(state: CoreState) -> None:
    vertices = state.vertices
    # Until there are levels, their place holds each vertex's region.
    state.reset(np.searchsorted(state.pool.splits, vertices, "right"), mark=CANDIDATE)
    crossing = state.count(rules.EVERY, vertices) - state.count(rules.EQUAL, vertices)
    multi.decompose(state, rules.EQUAL, worker.peel_partitions)
    ends = np.flatnonzero(crossing)
    order.rise(state, table(ends, crossing[ends]))
