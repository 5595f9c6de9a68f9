"""Deletion, as `order`, `qnc` and `subcore` share it: a vertex that is short of support drops.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.10, 5.9 and 5.12.
"""

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.cores.cascade import lower_ends
from hgraph.views.cores.state import CoreState


def drop(state: CoreState, edits: Array) -> None:
    if len(losses := lower_ends(state.level, edits, False)):
        state.visit(distinct(state.cascade(losses)))
