"""`relax`: estimates only ever fall, so an insertion restarts them across its whole component.

After Jakma, Orczyk, Perkins and Fayed, *Distributed k-Core Decomposition of Dynamic Graphs*,
2012, section 4. Supersteps never overlap two updates, so the paper's generation counter needs
only one bit: the mark says that a vertex has joined the new generation.
"""

from collections import deque

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct
from coprocessor_workers.columns import PRESENT, VERTEX
from coprocessor_workers.cores import rules
from hgraph.views.cores.methods import hindex
from hgraph.views.cores.state import CANDIDATE, CoreState


def maintain(state: CoreState, edits: Array, rows: Array) -> None:
    added, removed = edits[edits[:, PRESENT] > 0], edits[edits[:, PRESENT] == 0]
    restarted, frontier = [NOTHING], distinct(added[:, VERTEX])
    while len(frontier):
        state.assign(frontier, state.count(rules.EVERY, frontier), mark=CANDIDATE)
        restarted.append(frontier)
        reached, _ = state.reach(rules.EVERY, frontier)
        frontier = reached[state.mark[reached] == 0]
    state.assign(np.concatenate(restarted), mark=0)
    deque(hindex.fall(state, distinct(np.concatenate([removed[:, VERTEX], *restarted]))), maxlen=0)
