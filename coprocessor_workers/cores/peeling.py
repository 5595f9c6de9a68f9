"""Peeling: a candidate with too few neighbours left is removed, which weakens its neighbours.

`work.tally` holds how many each owned candidate has left. Those peeled are ranked in that order.
"""

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.cores.state import CoreArrays
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import (
    ADDRESSED,
    MISSED,
    Lists,
    Work,
    dequeue,
    enqueue,
    has_work,
    push,
    use,
)
from coprocessor_workers.order.ranks import move_to_end, rung_above


@kernel
def peel_to_next_rung(lists: Lists, view: CoreArrays, work: Work, messages: Array) -> int:
    """For insertion: leave the candidates that can rise, each from its own level."""
    for index in range(len(messages)):
        v = messages[index, VERTEX]
        _receive(view, work, v, messages[index, AMOUNT], rung_above(view.ladder, view.level[v]))
    while has_work(lists, work):
        v = dequeue(work)
        _weaken_equals(lists, view, work, v, rung_above(view.ladder, view.level[v]))
    return work.registers[MISSED]


@step
def _receive(view: CoreArrays, work: Work, v: int, lost: int, k: int) -> None:
    work.tally[v] -= lost
    if view.mark[v] > 0 and work.tally[v] < k:
        _peel(view, work, v)


@step
def _weaken_equals(lists: Lists, view: CoreArrays, work: Work, v: int, k: int) -> None:
    neighbours, own = use(lists, v), view.level[v]
    for index in range(len(neighbours)):
        w = neighbours[index]
        _weaken(view, work, w, (view.mark[w] > 0) & (view.level[w] == own), k)


@step
def _weaken(view: CoreArrays, work: Work, w: int, is_affected: bool, k: int) -> None:
    # One rare branch: an owned candidate's tally falls short just once, and another worker's
    # reaches -1 with the first loss that it is to be told of.
    left = work.tally[w] = work.tally[w] - is_affected
    if is_affected & ((left == k - 1) | (left == -1)):
        if left < 0:
            push(work.addressed, work.registers, ADDRESSED, w)
        else:
            _peel(view, work, w)


@step
def _peel(view: CoreArrays, work: Work, v: int) -> None:
    """Ranked now, in the order of discovery, which leaves more slack than the stack's order."""
    view.mark[v], view.later[v] = 0, work.tally[v]
    move_to_end(view, work, v)
    enqueue(work, v)
