"""Deletion: a vertex with fewer neighbours at its level or above than that level drops."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, NEIGHBOUR, PRESENT, VERTEX
from coprocessor_workers.cores.state import UNKNOWN, CoreArrays, count_at_least, h_index
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import (
    ME,
    MISSED,
    Lists,
    Work,
    dequeue,
    enqueue,
    has_work,
    send,
    use,
)
from coprocessor_workers.order.ranks import move_to_end, rung_within


@kernel
def lower_ends(level: Array, edits: Array, present: bool) -> Array:
    """A message for each arc that came, or went, whose vertex is no higher than its neighbour."""
    messages, count = np.empty((len(edits), 2), np.int64), 0
    for index in range(len(edits)):
        v, w = edits[index, VERTEX], edits[index, NEIGHBOUR]
        messages[count, VERTEX], messages[count, AMOUNT] = v, 1
        count += edits[index, PRESENT] == present and level[v] <= level[w]
    return messages[:count]


@step
def _lose_support(view: CoreArrays, work: Work, v: int, amount: int) -> None:
    view.support[v] = max(view.support[v] - amount, 0)
    if view.support[v] < view.level[v]:
        enqueue(work, v)


@kernel
def cascade(lists: Lists, view: CoreArrays, work: Work, messages: Array, alone: bool) -> int:
    """Drop each vertex that is short of support to the end of the highest level it can hold.

    Unless this worker is `alone` in the superstep, one that seems higher may be falling too.
    """
    level, owner, me = view.level, work.owner, work.registers[ME]
    for index in range(len(messages)):
        _lose_support(view, work, messages[index, VERTEX], messages[index, AMOUNT])
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, old = use(lists, v), level[v]
        view.support[v] = count_at_least(neighbours, level, old)
        if view.support[v] >= old:
            continue
        new = rung_within(view.ladder, h_index(neighbours, level, old - 1))
        level[v], view.later[v] = new, UNKNOWN
        view.support[v] = count_at_least(neighbours, level, new)
        move_to_end(view, work, v)
        for index in range(len(neighbours)):
            w = neighbours[index]
            if level[w] <= new:
                continue
            if owner[w] != me:
                if level[w] <= old or not alone:
                    send(work, w)
            elif level[w] <= old:
                _lose_support(view, work, w, 1)
    return work.registers[MISSED]
