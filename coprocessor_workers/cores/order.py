"""Insertion by the peel order: finding the vertices that have too many later neighbours."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, NEIGHBOUR, PRESENT, VERTEX
from coprocessor_workers.cores.state import UNKNOWN, CoreArrays
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import (
    ME,
    MISSED,
    MOVED,
    Lists,
    Work,
    announce,
    dequeue,
    enqueue,
    has_work,
    send,
    use,
)
from coprocessor_workers.order.ranks import NEVER, follows, rung_above


@kernel
def earlier_ends(level: Array, rank: Array, edits: Array) -> Array:
    """A message for each new arc's vertex that comes before its neighbour in the peel order."""
    messages, count = np.empty((len(edits), 2), np.int64), 0
    for index in range(len(edits)):
        v, w = edits[index, VERTEX], edits[index, NEIGHBOUR]
        messages[count, VERTEX], messages[count, AMOUNT] = v, 1
        if edits[index, PRESENT]:
            count += level[w] > level[v] or (level[w] == level[v] and follows(rank, w, v))
    return messages[:count]


@step
def _gain_later(view: CoreArrays, work: Work, v: int, amount: int) -> None:
    threshold = rung_above(view.ladder, view.level[v])
    if threshold != NEVER and view.mark[v] <= 0:
        view.later[v] = min(view.later[v] + amount, UNKNOWN)
        if view.later[v] >= threshold:
            enqueue(work, v)


@kernel
def expand(lists: Lists, view: CoreArrays, work: Work, messages: Array) -> int:
    """Mark each vertex with enough later neighbours for the next rung as a candidate.

    A candidate will move behind the rest of its level, so it is later for all of them.
    """
    level, rank, mark = view.level, view.rank, view.mark
    for index in range(len(messages)):
        _gain_later(view, work, messages[index, VERTEX], messages[index, AMOUNT])
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own, later = use(lists, v), level[v], 0
        for index in range(len(neighbours)):
            w = neighbours[index]
            if level[w] > own or (level[w] == own and (mark[w] > 0 or follows(rank, w, v))):
                later += 1
        view.later[v] = later
        if later < rung_above(view.ladder, own):
            continue
        mark[v] = 1
        announce(work, v)
        for index in range(len(neighbours)):
            w = neighbours[index]
            if level[w] == own and mark[w] <= 0 and follows(rank, w, v):
                if work.owner[w] == work.registers[ME]:
                    _gain_later(view, work, w, 1)
                else:
                    send(work, w)
    return work.registers[MISSED]


@kernel
def queue_candidates(work: Work) -> Array:
    """Queue those that `expand` has marked in this superstep. Returns an empty message for each."""
    messages = np.empty((work.registers[MOVED], 2), np.int64)
    for index in range(len(messages)):
        messages[index, VERTEX], messages[index, AMOUNT] = work.moved[index], 0
        enqueue(work, work.moved[index])
    return messages
