"""`partitioned`: decompose each region alone, then add the edges between regions as insertions.

After Aridhi, Brugnara, Montresor and Velegrakis, *Distributed k-core Decomposition and
Maintenance in Large Dynamic Graphs*, 2016, algorithm 1. Here the regions take turns, and the
edges between them are added as one batch.
"""

import numpy as np

from coprocessor_workers.arrays import table
from coprocessor_workers.cores import rules
from hgraph.model.ladder import round_down
from hgraph.views.cores.methods import multi, order
from hgraph.views.cores.state import CANDIDATE, CoreState

ORDERS = True


def construct(state: CoreState) -> None:
    state.reset(0)
    cores = np.empty(state.pool.size, np.int32)
    crossing = state.count(rules.EVERY, state.vertices)
    for region in np.split(state.vertices, state.pool.splits):
        state.assign(region, mark=CANDIDATE)
        crossing[region] -= state.count(rules.CANDIDATES, region)
        multi.decompose(state, region, rules.CANDIDATES, cores)
        state.assign(region[state.mark[region] == CANDIDATE], mark=0)
    state.reset(round_down(state.ladder, cores), state.rank)
    ends = np.flatnonzero(crossing)
    order.rise(state, table(ends, crossing[ends]))
