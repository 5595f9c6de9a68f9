"""The worker's queue as a binary heap, with the lowest key first."""

from coprocessor_workers.kernels import step
from coprocessor_workers.kernels.scratch import IN_QUEUE, QUEUED, Work
from coprocessor_workers.order.state import Arrays


@step
def sift_up(view: Arrays, work: Work, element: int, place: int) -> None:
    """Put an element at a place or, as far as its key asks, above it."""
    while place > 0 and view.key[work.queue[(place - 1) >> 1]] > view.key[element]:
        parent = work.queue[place] = work.queue[(place - 1) >> 1]
        view.place[parent], place = place, (place - 1) >> 1
    work.queue[place], view.place[element] = element, place


@step
def insert(view: Arrays, work: Work, element: int, key: int) -> None:
    view.key[element] = key
    work.flags[element] |= IN_QUEUE
    work.registers[QUEUED] += 1
    sift_up(view, work, element, work.registers[QUEUED] - 1)


@step
def pop(view: Arrays, work: Work) -> int:
    """It stays flagged as queued, for the caller to decide."""
    work.registers[QUEUED] -= 1
    size, place = work.registers[QUEUED], 0
    first, last = work.queue[0], work.queue[size]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and view.key[work.queue[child + 1]] < view.key[work.queue[child]]
        if view.key[work.queue[child]] >= view.key[last]:
            break
        work.queue[place] = work.queue[child]
        view.place[work.queue[place]], place = place, child
    work.queue[place], view.place[last] = last, place
    view.place[first] = -1
    return first
