"""Counting and reaching the neighbours of the queued vertices, under one of the `rules`."""

from coprocessor_workers.arrays import Array
from coprocessor_workers.cores import rules
from coprocessor_workers.cores.state import CoreArrays, h_index
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import (
    ADDRESSED,
    MISSED,
    Lists,
    Work,
    dequeue,
    has_work,
    push,
    use,
)


@step
def _passes(view: CoreArrays, rule: int, own: int, w: int) -> bool:
    if rule == rules.NEXT_CORE:
        return view.level[w] > own or (view.level[w] == own and view.mark[w] > 0)
    if rule == rules.CANDIDATES:
        return view.mark[w] > 0
    if rule == rules.EQUAL:
        return view.level[w] == own
    if rule == rules.HIGHER:
        return view.level[w] > own
    if rule == rules.NOT_LOWER:
        return view.level[w] >= own
    return True


@kernel
def count(lists: Lists, view: CoreArrays, work: Work, rule: int) -> int:
    """Leave in `work.tally` how many neighbours of each vertex pass."""
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own, total = use(lists, v), view.level[v], 0
        if rule == rules.H_INDEX:
            total = h_index(neighbours, view.level, own)
        else:
            for index in range(len(neighbours)):
                total += _passes(view, rule, own, neighbours[index])
        work.tally[v] = total
    return work.registers[MISSED]


@kernel
def reach(lists: Lists, view: CoreArrays, work: Work, rule: int, times: Array) -> int:
    """List in `work.addressed` the neighbours that pass, and count in `times` how often."""
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own = use(lists, v), view.level[v]
        for index in range(len(neighbours)):
            w = neighbours[index]
            if _passes(view, rule, own, w):
                if times[w] == 0:
                    push(work.addressed, work.registers, ADDRESSED, w)
                times[w] += 1
    return work.registers[MISSED]
