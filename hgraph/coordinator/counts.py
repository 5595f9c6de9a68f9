"""Degree and QNC. qnc_k(v) is the number of v's neighbours whose degree is k or more."""

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import Array, distinct
from hgraph.coordinator.board import Board
from hgraph.tables.catalog import QNC, VIEW_DEGREE


def count_qualified(board: Board, degree: Array, k: int) -> Array:
    """qnc_k of every vertex."""
    qnc = np.zeros(board.crew.size, np.int64)
    reached, times = board.spread(rules.EVERY, np.flatnonzero(degree >= k))
    qnc[reached] = times
    return qnc


def recount(board: Board, rows: Array) -> None:
    """Fill in the degrees and QNC of a view's vector."""
    size = board.crew.size
    rows[:size, VIEW_DEGREE] = degree = board.tally(rules.EVERY, board.everyone)
    for field, k in enumerate(board.view.ladder, QNC):
        rows[:size, field] = count_qualified(board, degree, k)


def follow(board: Board, rows: Array, edits: Array) -> list[Array]:
    """Update the counts after edits, given in both directions. Whose rows changed?"""
    ladder, signs = np.array(board.view.ladder), 2 * edits[:, 2] - 1
    ends = distinct(edits[:, 0])
    before = rows[ends, VIEW_DEGREE, None] >= ladder
    # The edges first, by the old degrees; then each degree that crossed a rung, on the new edges.
    qualified = rows[edits[:, 1], VIEW_DEGREE, None] >= ladder
    np.add.at(rows[:, QNC:], edits[:, 0], qualified * signs[:, None])
    np.add.at(rows[:, VIEW_DEGREE], edits[:, 0], signs)
    after = rows[ends, VIEW_DEGREE, None] >= ladder
    changed = [ends]
    for rung in (before != after).any(axis=0).nonzero()[0]:
        was, now = before[:, rung], after[:, rung]
        for sign, crossed in ((1, ends[now & ~was]), (-1, ends[was & ~now])):
            reached, times = board.spread(rules.EVERY, crossed)
            rows[reached, QNC + rung] += sign * times
            changed.append(reached)
    return changed
