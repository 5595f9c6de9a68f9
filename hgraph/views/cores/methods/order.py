"""`order`: keep the order in which vertices were peeled, and repair it where an edge breaks it.

After Zhang, Yu, Zhang and Qin, *A Fast Order-Based Approach for Core Maintenance*, 2017, extended
to ladders, batches and several workers.

(level, rank, serial) orders the vertices. Invariant: below the top rung, a vertex has fewer later
neighbours than the rung above its level, and every vertex has as many neighbours at its level or
above as that level. The first proves that no level is too low, the second that none is too high.

An insertion takes four steps:

1. Count. A new edge gives its earlier end one more later neighbour. Mostly that is all.
2. Expand. A vertex with too many is a candidate. It will move behind the rest of its level, so
   its neighbours there gain a later one, and may become candidates too.
3. Peel the candidates that lack the neighbours for the next rung. They go last in their level.
4. Promote the rest to the front of the next rung, and count again for them.
"""

import numpy as np

from coprocessor_workers.arrays import Array, table
from coprocessor_workers.cores.order import earlier_ends
from hgraph.views.cores.methods import cascade
from hgraph.views.cores.state import CANDIDATE, CoreState


def maintain(state: CoreState, edits: Array, rows: Array) -> None:
    cascade.drop(state, edits)
    if count := len(gains := earlier_ends(state.level, state.rank, edits)):
        rise(state, gains, one_edge=count == 1)


def rise(state: CoreState, gains: Array, one_edge: bool = False) -> None:
    """Restore the invariant, given messages to the vertices that gained later neighbours."""
    while len(candidates := state.expand_and_peel(gains)):
        state.visit(candidates)
        risen = promote(state, candidates)
        if one_edge:  # it lifts a vertex by one rung at most
            break
        gains = table(risen, 0)


def promote(state: CoreState, candidates: Array) -> Array:
    """Move those that outlasted the peel to the front of the next rung, in their old order."""
    risen = candidates[state.mark[candidates] == CANDIDATE]
    if count := len(risen):
        risen = risen[np.lexsort((risen, state.rank[risen]))]
        state.front -= count
        ranks = np.arange(state.front, state.front + count)
        state.assign(risen, state.rung_above(state.level[risen]), ranks)
    return risen


def arrange(state: CoreState) -> None:
    """Find an order for levels that are right: no vertex can rise, so a peel ranks them all."""
    vertices = state.vertices
    below_top = vertices[state.level[vertices] < state.ladder[-1]] if state.ladder else vertices
    state.assign(below_top, mark=CANDIDATE)
    state.peel_to_next_rung(below_top)
