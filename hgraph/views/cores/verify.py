"""Checking a core view without the workers: by a sequential decomposition, or by its order."""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, offsets_of
from coprocessor_workers.columns import NEED, TAKES
from coprocessor_workers.cores.check import lower_to_cores
from hgraph.model.ladder import round_down
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.views.cores.layout import QNC, RANK, SIDE_K, VIEW_DEGREE
from hgraph.views.kind import Fault, differences
from hgraph.views.order import FIRST_RANK


def faults(view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
    ladder, degree = view.spec.ladder, lists.degrees
    yield from differences("level", rows[:, LEVEL], round_down(ladder, _decompose(lists)[0]))
    if ladder:
        yield from differences("degree", rows[:, VIEW_DEGREE], degree)
    for column, k in enumerate(ladder, QNC):
        qnc = np.zeros(len(rows), np.int64)
        for v, w in lists.in_batches():
            qnc += np.bincount(v[degree[w] >= k], minlength=len(rows))
        yield from differences(f"QNC at {k}", rows[:, column], qnc)
    if view.spec.options["maintenance"] == "order":
        limit = _next_rungs(ladder, rows[:, LEVEL])
        yield from _order_faults(view, rows[:, LEVEL], rows[:, RANK], lists, limit)


def weighted_faults(view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
    """That each vertex holds its level, and that the order lets none rise, proves the levels."""
    assert lists.weights is not None
    level, ladder, takes = rows[:, LEVEL], view.spec.ladder, lists.weights[:, TAKES]
    bar = level  # the weight that its level takes
    if view.width > SIDE_K:
        need, has_edges = rows[:, SIDE_K].copy(), lists.degrees > 0
        need[has_edges] = lists.weights[lists.offsets[:-1][has_edges], NEED]
        yield from differences("side's k", rows[:, SIDE_K], need)
        yield from differences("level", level, np.where(level, need, 0))
        level, limit = level.clip(0, 1), np.where(level, 2**62, need.clip(1))
    else:
        yield from differences("level", level, round_down(ladder, level.clip(0)))
        limit = _next_rungs(ladder, level)
    held = lists.sums(takes * (level[lists.neighbours] >= np.repeat(level, lists.degrees)))
    if (is_short := held < bar).any():
        yield int(is_short.argmax()), "a level that its neighbours do not hold"
    for serial, _ in _order_faults(view, level, rows[:, RANK], lists, limit):
        yield serial, "too low a level, or a wrong rank"


def rank_again(view: StoredView, rows: Array, lists: Adjacency) -> bool:
    """Format 1 could leave ranks in no peel order. False if that has led to wrong levels."""
    cores, place = _decompose(lists)
    if view.spec.options["maintenance"] == "order":
        rows[:, RANK] = place
        view.state.update(front=0, back=FIRST_RANK + len(place))
    return np.array_equal(rows[:, LEVEL], round_down(view.spec.ladder, cores))


def _decompose(lists: Adjacency) -> tuple[Array, Array]:
    """Each vertex's core number, and its place in a peel order."""
    degree = lists.degrees
    order = degree.argsort(kind="stable")
    place = order.argsort()
    first = offsets_of(np.bincount(degree))
    lower_to_cores(lists.offsets, lists.neighbours, degree, order, place, first)
    return degree, place


def _next_rungs(ladder: list[int], level: Array) -> Array:
    return (
        np.array([*ladder, 2**62])[np.searchsorted(ladder, level, "right")] if ladder else level + 1
    )


def _order_faults(
    view: StoredView, level: Array, rank: Array, lists: Adjacency, limit: Array
) -> Iterator[Fault]:
    """Each vertex must have less than its `limit` later in the order."""
    later, start = np.zeros(len(level), np.int64), 0
    for v, w in lists.in_batches():
        lower, behind = level[v] - level[w], rank[v] - rank[w]
        precedes = np.where(lower, lower, np.where(behind, behind, v - w)) < 0
        takes = 1 if lists.weights is None else lists.weights[start : start + len(v), TAKES]
        np.add.at(later, v, precedes * takes)
        start += len(v)
    front, back = view.state["front"], max(view.state["back"], FIRST_RANK)  # format 1 began at 0
    if (broken := (later >= limit) | (rank < front) | (rank >= back)).any():
        yield int(broken.argmax()), "a wrong rank"
