"""Expanding: finding the elements that have too much weight later in the order."""

from typing import Any

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import (
    IN_QUEUE,
    ME,
    MISSED,
    QUEUED,
    Work,
    announce,
    enqueue,
    push,
)
from coprocessor_workers.order.ranks import follows, rung_above
from coprocessor_workers.order.state import UNKNOWN, Arrays, earns, send
from coprocessor_workers.order.supports import find, is_ready, support_at

RISEN = -1  # the mark of a queued element that has yet to tell those it passed; its key says whence


@kernel
def expand(source: Any, view: Arrays, work: Work, messages: Array) -> int:
    """Mark each element whose later weight earns a higher rung as a candidate.

    A candidate will end behind the rest of its level, so it is later for all of them.
    """
    for index in range(len(messages)):
        _gain(view, work, messages[index, VERTEX], messages[index, AMOUNT])
    while work.registers[QUEUED]:
        work.registers[QUEUED] -= 1
        e = work.queue[work.registers[QUEUED]]
        if not is_ready(source, e):
            push(work.missed, work.registers, MISSED, e)
            continue
        work.flags[e] &= ~IN_QUEUE
        start, stop = find(source, e)
        if view.mark[e] == RISEN:
            view.mark[e] = 0
            _pass(source, view, work, e, start, stop, view.key[e])
        if _is_restless(view, e):
            later = 0
            for index in range(start, stop):
                one, other, weight, _ = support_at(source, index)
                later += weight * (_is_after(view, one, e) and _is_after(view, other, e))
            view.later[e] = later
        if _is_restless(view, e):
            view.mark[e] = 1
            announce(work, e)
            _pass(source, view, work, e, start, stop, view.level[e])
    return work.registers[MISSED]


@step
def _is_restless(view: Arrays, e: int) -> bool:
    return earns(view, e, view.later[e]) >= rung_above(view.ladder, view.level[e])


@step
def _is_after(view: Arrays, f: int, e: int) -> bool:
    if view.level[f] != view.level[e]:
        return view.level[f] > view.level[e]
    return view.mark[f] > 0 or follows(view.rank, f, e)


@step
def _gain(view: Arrays, work: Work, e: int, weight: int) -> None:
    if view.mark[e] <= 0:
        view.later[e] = min(view.later[e] + weight, UNKNOWN)
        if _is_restless(view, e):
            enqueue(work, e)


@step
def _pass(source: Any, view: Arrays, work: Work, e: int, start: int, stop: int, old: int) -> None:
    """Tell those that e has passed on its way up from level `old`, or will pass as a candidate."""
    own = view.level[e]
    for index in range(start, stop):
        f, g, _, weight = support_at(source, index)
        for _ in range(1 + (f != g)):
            level = view.level[f]
            is_passed = old < level <= own or (old == level == own and follows(view.rank, f, e))
            if is_passed and weight and view.mark[f] <= 0 and (f == g or _is_after(view, g, f)):
                if work.owner[f] == work.registers[ME]:
                    _gain(view, work, f, weight)
                else:
                    send(view, work, f, weight)
            f, g = g, f
