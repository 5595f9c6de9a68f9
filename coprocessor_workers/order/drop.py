"""Dropping: an element that is short of support goes to the end of the highest level it can hold.

Those that may end lowest go first, so that within a worker each drops only once. Keys decide no
more than that order: a level always comes from a fresh count.
"""

from typing import Any

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import IN_QUEUE, ME, MISSED, QUEUED, Work, push
from coprocessor_workers.order import heap
from coprocessor_workers.order.ranks import NEVER, move_to_end, rung_above, rung_within
from coprocessor_workers.order.state import TOP, Arrays, earns, send
from coprocessor_workers.order.supports import find, is_ready, prepare, support_at


@kernel
def drop(source: Any, view: Arrays, work: Work, messages: Array, limit: int, lifting: bool) -> int:
    """Those whose support earns more than `limit` wait. While `lifting`, only candidates drop."""
    for place in range(work.registers[QUEUED]):  # what has just been fetched
        heap.sift_up(view, work, work.queue[place], place)
    for index in range(len(messages)):
        _lose(view, work, messages[index, VERTEX], messages[index, AMOUNT], 0, limit)
    while work.registers[QUEUED]:
        e = heap.pop(view, work)
        prepare(source, work.queue[0])
        if is_ready(source, e):
            _settle(source, view, work, e, limit, lifting)
        else:
            push(work.missed, work.registers, MISSED, e)
    return work.registers[MISSED]


@kernel
def weigh(source: Any, view: Arrays, work: Work) -> int:
    """Give each queued element the whole weight of its supports."""
    while work.registers[QUEUED]:
        work.registers[QUEUED] -= 1
        e, total = work.queue[work.registers[QUEUED]], 0
        if not is_ready(source, e):
            push(work.missed, work.registers, MISSED, e)
            continue
        start, stop = find(source, e)
        for index in range(start, stop):
            total += support_at(source, index)[2]
        view.support[e] = total
    return work.registers[MISSED]


@kernel
def outlast(view: Arrays, elements: Array, limit: int) -> tuple[int, int]:
    """Pack those above `limit` at the front.

    Returns their count, and the least that any earns who is short of support.
    """
    kept, least = 0, NEVER
    for index in range(len(elements)):
        e = elements[index]
        if view.level[e] > limit:
            elements[kept], kept = e, kept + 1
            earned = earns(view, e, view.support[e])
            least = min(least, earned if earned < view.level[e] else NEVER)
    return kept, least


@step
def _settle(source: Any, view: Arrays, work: Work, e: int, limit: int, lifting: bool) -> None:
    """Drop e as far as it must go, unless another may go lower."""
    work.flags[e] &= ~IN_QUEUE
    (start, stop), old = find(source, e), view.level[e]
    new, view.support[e], above, count = _highest(source, view, e, start, stop)
    if new == old:
        return
    if work.registers[QUEUED] and new > view.key[work.queue[0]]:
        heap.insert(view, work, e, new)
        return
    view.level[e], view.later[e] = new, above
    move_to_end(view, work, e)
    for index in range(count):
        one, other, _, weight = support_at(source, start + view.higher[index])
        _weaken(view, work, one, weight, new, min(old, view.level[other]), limit, lifting)
        if other != one:
            _weaken(view, work, other, weight, new, min(old, view.level[one]), limit, lifting)


@step
def _weaken(
    view: Arrays, work: Work, f: int, weight: int, new: int, old: int, limit: int, lifting: bool
) -> None:
    """A support of f has fallen from level `old` to `new`."""
    if lifting and view.mark[f] <= 0:
        return
    if work.owner[f] != work.registers[ME]:
        send(view, work, f, weight)  # even when it seems higher: it may be falling too
    elif new < (view.key[f] if work.flags[f] & IN_QUEUE else view.level[f]) <= old:
        _lose(view, work, f, weight, new, limit)


@step
def _lose(view: Arrays, work: Work, e: int, weight: int, floor: int, limit: int) -> None:
    """The loss still counts at level `floor`, so it takes e no lower."""
    left = view.support[e] = max(view.support[e] - weight, 0)
    earned = earns(view, e, left)
    if not work.flags[e] & IN_QUEUE:
        if earned <= limit and earned < view.level[e]:
            heap.insert(view, work, e, max(floor, earned))
    elif max(floor, earned) < view.key[e]:
        view.key[e] = max(floor, earned)
        if view.place[e] >= 0:
            heap.sift_up(view, work, e, view.place[e])


@step
def _highest(source: Any, view: Arrays, e: int, start: int, stop: int) -> tuple[int, int, int, int]:
    """The highest rung up to its own that e holds, the weight there or above, and that above.

    Then how many of the supports above it need to be told, which it lists in `view.higher`.
    This is a weighted h-index, by a search that starts at e's key, where it mostly ends.
    """
    low, high, is_first = 0, view.level[e], True
    probe = rung_within(view.ladder, view.key[e])
    while True:
        held = above = count = 0
        for index in range(start, stop):
            one, other, weight, given = support_at(source, index)
            worth = min(view.level[one], view.level[other])
            held += weight * (worth >= probe)
            above += weight * (worth > probe)
            view.higher[np.uint32(count)] = index - start  # no branch: it is too hard to predict
            count += (worth > probe) & (given > 0)
        if earns(view, e, held) < probe:
            lower = _around(source, view, start, stop, probe)[0]
            low, high = max(low, earns(view, e, held)), min(high, max(earns(view, e, held), lower))
        elif min(high, earns(view, e, above)) >= rung_above(view.ladder, probe):
            high = min(high, earns(view, e, above))
            low = min(high, _around(source, view, start, stop, probe)[1])
        else:
            return probe, held, above, count
        following = rung_within(view.ladder, high if is_first else high - (high - low) // 2)
        if following == probe:  # only damaged weights lead here
            return probe, held, above, count
        probe, is_first = following, False


@step
def _around(source: Any, view: Arrays, start: int, stop: int, level: int) -> tuple[int, int]:
    """The nearest levels below and above at which a support lies."""
    lower, higher = 0, TOP
    for index in range(start, stop):
        one, other, _, _ = support_at(source, index)
        worth = min(view.level[one], view.level[other])
        lower = max(lower, worth if worth < level else 0)
        higher = min(higher, worth if worth > level else TOP)
    return lower, higher
