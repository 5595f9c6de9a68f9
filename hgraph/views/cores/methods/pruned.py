"""`pruned`: `base`, on the vertices whose degree and QNC both reach k.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.3 and 4.4.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.cores import rules
from hgraph.views.cores.counts import count_qualified
from hgraph.views.cores.methods.base import rung_by_rung
from hgraph.views.cores.state import CoreState

ORDERS = False


def construct(state: CoreState) -> None:
    state.reset(0)
    degree = state.count(rules.EVERY, state.vertices)

    def pass_both_tests(k: int) -> Array:
        return np.flatnonzero((degree >= k) & (count_qualified(state, degree, k) >= k))

    rung_by_rung(state, pass_both_tests)
