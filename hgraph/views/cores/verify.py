"""Checking a core view by a sequential decomposition, without the workers."""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, offsets_of
from coprocessor_workers.cores.check import lower_to_cores
from hgraph.model.ladder import round_down
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.views.cores.layout import FIRST_RANK, QNC, RANK, VIEW_DEGREE
from hgraph.views.kind import Fault, differences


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
        yield from _order_faults(view, rows[:, LEVEL], rows[:, RANK], lists)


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
    lower_to_cores(*lists, degree, order, place, offsets_of(np.bincount(degree)))
    return degree, place


def _order_faults(view: StoredView, level: Array, rank: Array, lists: Adjacency) -> Iterator[Fault]:
    later = np.zeros(len(level), np.int64)
    for v, w in lists.in_batches():
        lower, behind = level[v] - level[w], rank[v] - rank[w]
        precedes = np.where(lower, lower, np.where(behind, behind, v - w)) < 0
        later += np.bincount(v[precedes], minlength=len(level))
    ladder = np.array([*view.spec.ladder, 2**62])
    limit = ladder[ladder.searchsorted(level, "right")] if view.spec.ladder else level + 1
    front, back = view.state["front"], max(view.state["back"], FIRST_RANK)  # format 1 began at 0
    if (broken := (later >= limit) | (rank < front) | (rank >= back)).any():
        yield int(broken.argmax()), "a wrong rank"
