"""`qnc`: search through the non-members that pass the degree and QNC tests, then peel them.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.5 to 4.15 and 5.5 to 5.14. For a vertex below rung k, both tests count only within
the core of its own level. The stored counts are of the whole projection: they are exact for
level 0, and above it they rule out many vertices before a list is read.
"""

import numpy as np

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.cores import rules
from hgraph.views.cores.layout import QNC, VIEW_DEGREE
from hgraph.views.cores.methods import cascade
from hgraph.views.cores.methods.search import search_and_peel
from hgraph.views.cores.state import CoreState


def maintain(state: CoreState, edits: Array, rows: Array) -> None:
    cascade.drop(state, edits)
    search_and_peel(state, edits, lambda vertices: _admit(state, rows, vertices))


def _admit(state: CoreState, rows: Array, vertices: Array) -> Array:
    level, ladder = state.level[vertices], state.ladder
    passed, k = np.ones(len(vertices), bool), state.rung_above(level)
    if ladder:
        column = QNC + np.minimum(np.searchsorted(ladder, k), len(ladder) - 1)
        passed = (rows[vertices, VIEW_DEGREE] >= k) & (rows[vertices, column] >= k)
    for test in (_degree_within_core, _qnc_within_core):
        if len(unsure := np.flatnonzero(passed & (level > 0))):
            passed[unsure] = test(state, vertices[unsure]) >= k[unsure]
    return passed


def _degree_within_core(state: CoreState, vertices: Array) -> Array:
    return state.count(rules.NOT_LOWER, vertices)


def _qnc_within_core(state: CoreState, vertices: Array) -> Array:
    """Members of the next core qualify; a neighbour of equal level does by its degree."""
    lists = state.pool.lists(state.projection, vertices)
    whose = np.repeat(np.arange(len(vertices)), lists.degrees)
    above = state.level[lists.neighbours] - state.level[vertices][whose]
    peers = distinct(lists.neighbours[above == 0])
    strong = _degree_within_core(state, peers) >= state.rung_above(state.level[peers])
    qualified = above > 0
    qualified[above == 0] = strong[peers.searchsorted(lists.neighbours[above == 0])]
    return np.bincount(whose[qualified], minlength=len(vertices))
