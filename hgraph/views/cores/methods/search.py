"""Insertion by search, as `qnc` and `subcore` share it: find who might rise, then peel them."""

from collections.abc import Callable

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct
from coprocessor_workers.columns import PRESENT, VERTEX
from coprocessor_workers.cores import rules
from coprocessor_workers.cores.cascade import lower_ends
from hgraph.views.cores.methods.order import promote
from hgraph.views.cores.state import CANDIDATE, REJECTED, CoreState


def search_and_peel(state: CoreState, edits: Array, admit: Callable[[Array], Array]) -> None:
    """Search from the new edges through vertices of equal level that `admit` lets in.

    A batch shares one search, and searches again from whoever rose, who may rise further.
    """
    seeds = distinct(lower_ends(state.level, edits, True)[:, VERTEX])
    while len(seeds):
        found, rejected, frontier = [NOTHING], [NOTHING], seeds
        while len(frontier):
            passed = admit(frontier)
            state.assign(frontier, mark=np.where(passed, CANDIDATE, REJECTED))
            found.append(frontier[passed])
            rejected.append(frontier[~passed])
            reached, _ = state.reach(rules.EQUAL, frontier[passed])
            frontier = reached[state.mark[reached] == 0]
        candidates = np.concatenate(found)
        state.visit(candidates)
        state.assign(np.concatenate(rejected), mark=0)
        state.peel_to_next_rung(candidates)
        risen = promote(state, candidates)
        seeds = risen if edits[:, PRESENT].sum() > 2 else NOTHING
