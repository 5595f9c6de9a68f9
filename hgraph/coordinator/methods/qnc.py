"""`qnc`: search through the non-members that pass the degree and QNC tests, then peel them.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 4.5 to 4.15 and 5.5 to 5.14. For a vertex below rung k, both tests count only within
the core of its own level. The stored counts are of the whole projection: they are exact for
level 0, and above it they rule out many vertices before a list is read.
"""

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import Array, distinct
from hgraph.coordinator.board import Board
from hgraph.coordinator.methods import cascade
from hgraph.coordinator.methods.search import search_and_peel
from hgraph.tables.catalog import QNC, VIEW_DEGREE


def maintain(board: Board, added: Array, removed: Array, counts: Array) -> None:
    cascade.drop(board, removed)
    search_and_peel(board, added, lambda vertices: _admit(board, counts, vertices))


def _admit(board: Board, counts: Array, vertices: Array) -> Array:
    level, ladder = board.level[vertices], board.view.ladder
    passed, k = np.ones(len(vertices), bool), board.rung_above(level)
    if ladder:
        field = QNC + np.minimum(np.searchsorted(ladder, k), len(ladder) - 1)
        passed = (counts[vertices, VIEW_DEGREE] >= k) & (counts[vertices, field] >= k)
    for test in (_degree_within_core, _qnc_within_core):
        if len(unsure := np.flatnonzero(passed & (level > 0))):
            passed[unsure] = test(board, vertices[unsure]) >= k[unsure]
    return passed


def _degree_within_core(board: Board, vertices: Array) -> Array:
    return board.tally(rules.NOT_LOWER, vertices)


def _qnc_within_core(board: Board, vertices: Array) -> Array:
    """Members of the next core qualify; a neighbour of equal level does by its degree."""
    lists = board.crew.lists(board.view.projection, vertices)
    whose = np.repeat(np.arange(len(vertices)), lists.degrees)
    above = board.level[lists.neighbours] - board.level[vertices][whose]
    peers = distinct(lists.neighbours[above == 0])
    strong = _degree_within_core(board, peers) >= board.rung_above(board.level[peers])
    qualified = above > 0
    qualified[above == 0] = strong[peers.searchsorted(lists.neighbours[above == 0])]
    return np.bincount(whose[qualified], minlength=len(vertices))
