"""`multi`: peel once, up the ladder, so that each core is found within the one below it.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 5.3 and 5.4. Those scan what is left in every round. Here each vertex keeps a count of
its remaining neighbours, so a list is read once. It also stops at each k between the rungs: that
costs few supersteps, and leaves an order with more slack for later insertions.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.cores import rules
from hgraph.model.ladder import round_down
from hgraph.views.cores.state import CANDIDATE, CoreState

ORDERS = True


def construct(state: CoreState) -> None:
    state.reset(0, mark=CANDIDATE)
    cores = np.empty(state.pool.size, np.int32)
    decompose(state, state.vertices, rules.EVERY, cores)
    state.reset(round_down(state.ladder, cores), state.rank)


def decompose(state: CoreState, candidates: Array, neighbours: int, cores: Array) -> None:
    """Fill in the candidates' core numbers, up to the top rung, counting such `neighbours`."""
    left = len(candidates)
    cores[candidates] = top = state.ladder[-1] if state.ladder else left
    owners = state.begin_peel(candidates, neighbours)
    for k in range(1, top + 1):
        if not left:
            break
        outside = state.peel_to_core(owners, k, left)
        cores[outside] = k - 1
        left -= len(outside)
    state.visit(candidates)
