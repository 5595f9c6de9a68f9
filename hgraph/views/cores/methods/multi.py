"""`multi`: peel once, up the ladder, so that each core is found within the one below it.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 5.3 and 5.4. Those scan what is left in every round. Here each vertex keeps a count of
its remaining neighbours, so a list is read once. It also stops at each k between the rungs: that
costs few supersteps, and leaves an order with more slack for later insertions.
"""

import numpy as np

from coprocessor_workers.cores import rules, worker
from hgraph.model.ladder import round_down
from hgraph.views.cores.state import CANDIDATE, CoreState
from hgraph.views.order.state import Step

ORDERS = True


def construct(state: CoreState) -> None:
    state.reset(0, mark=CANDIDATE)
    decompose(state, rules.EVERY, worker.peel_to_core)


def decompose(state: CoreState, neighbours: int, peel: Step) -> None:
    """Set all levels, from every vertex a candidate. `peel` must see just those `neighbours`."""
    left = state.pool.size
    top = state.ladder[-1] if state.ladder else left
    cores = np.full(left, top, np.int32)
    owners = state.begin_peel(state.vertices, neighbours)
    for k in range(1, top + 1):
        if not left:
            break
        outside = state.peel_to_core(peel, owners, k, left)
        cores[outside] = k - 1
        left -= len(outside)
    state.visit(state.vertices)
    state.reset(round_down(state.ladder, cores), state.rank)
