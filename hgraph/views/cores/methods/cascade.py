"""Deletion, as `order`, `qnc` and `subcore` share it: a vertex that is short of support drops.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.10, 5.9 and 5.12.
"""

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.cores import worker
from coprocessor_workers.cores.cascade import lower_ends
from hgraph.views.cores.state import CoreState


def drop(state: CoreState, removed: Array) -> None:
    if len(removed):
        state.visit(distinct(state.propagate(worker.cascade, lower_ends(state.level, removed))))
