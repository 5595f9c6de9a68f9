"""`base`: for each k alone, every region drops its vertices of degree below k until none does.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.1, 4.2, 5.1 and 5.2.
"""

from collections.abc import Callable
from itertools import count

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.cores import rules
from hgraph.views.cores.state import CANDIDATE, CoreState

ORDERS = False


def construct(state: CoreState) -> None:
    rung_by_rung(state, lambda k: state.vertices)


def rung_by_rung(state: CoreState, possible_members: Callable[[int], Array]) -> None:
    state.reset(0)
    level = np.zeros(state.pool.size, np.int32)
    for k in state.ladder or count(1):
        core = _shrink_to_core(state, possible_members(k), k)
        if not len(core):
            break
        level[core] = k
    state.reset(level)


def _shrink_to_core(state: CoreState, members: Array, k: int) -> Array:
    state.assign(members, mark=CANDIDATE)
    while True:
        state.visit(members)
        short = state.count(rules.CANDIDATES, members) < k
        if not short.any():
            break
        state.assign(members[short], mark=0)
        members = members[~short]
    state.assign(members, mark=0)
    return members
