"""Degree and QNC. qnc_k(v) is the number of v's neighbours whose degree is k or more."""

import numpy as np

from coprocessor_workers.arrays import Array, latest
from coprocessor_workers.columns import VERTEX
from coprocessor_workers.cores import rules
from hgraph.views.cores import kernels
from hgraph.views.cores.layout import QNC, VIEW_DEGREE
from hgraph.views.cores.state import CoreState


def count_qualified(state: CoreState, degree: Array, k: int) -> Array:
    """qnc_k of every vertex."""
    qnc = np.zeros(state.pool.size, np.int64)
    reached, times = state.reach(rules.EVERY, np.flatnonzero(degree >= k))
    qnc[reached] = times
    return qnc


def recount(state: CoreState, rows: Array) -> None:
    """Fill in the degrees and QNC of a view's rows."""
    size = state.pool.size
    rows[:size, VIEW_DEGREE] = degree = state.count(rules.EVERY, state.vertices)
    for column, k in enumerate(state.ladder, QNC):
        rows[:size, column] = count_qualified(state, degree, k)


def follow(state: CoreState, rows: Array, edits: Array) -> list[Array]:
    """Update the counts after edits, given in both directions. Whose rows changed?"""
    # The edges first, by the old degrees; then each degree that crossed a rung, on the new edges.
    changed = [edits[:, VERTEX]]
    if not len(crossings := kernels.count_edits(rows, state.rungs, edits)):
        return changed
    ends, old = crossings[latest(crossings[:, VERTEX])].T
    before, after = old[:, None] >= state.rungs, rows[ends, VIEW_DEGREE, None] >= state.rungs
    for rung in (before != after).any(axis=0).nonzero()[0]:
        was, now = before[:, rung], after[:, rung]
        for sign, crossed in ((1, ends[now & ~was]), (-1, ends[was & ~now])):
            reached, times = state.reach(rules.EVERY, crossed)
            rows[reached, QNC + rung] += sign * times
            changed.append(reached)
    return changed
