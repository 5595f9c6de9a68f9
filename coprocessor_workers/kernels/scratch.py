"""What every kernel works with: cached lists, a queue of vertices, and an outbox.

A kernel takes vertices from the queue until it is empty. One whose list is not cached is set
aside, for the worker to fetch. A change that concerns another worker's vertex becomes a message.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.kernels import inline, kernel, step

QUEUED, MISSED, MOVED, ADDRESSED, CLOCK, ME = range(6)  # the slots of `Work.registers`
IN_QUEUE, IN_MOVED = 1, 2  # the bits of `Work.flags`
NOW, HITS = range(2)  # the slots of `Lists.meter`


class Lists(NamedTuple):
    """A cache of ascending neighbour lists."""

    arena: Array  # int32: the lists
    weights: Array  # int64 or int8: a row for each entry of the arena, which may have no columns
    start: Array  # int64: where a list begins, or -1 when it is not cached
    degree: Array  # int32: its length, known for owned vertices whether cached or not
    room: Array  # int32: how long it can grow in place
    last: Array  # float64: the policy's clock at its last use
    uses: Array  # float32: how often it was used, cached or not; halved now and then
    awaited: Array  # int8: 1 from a miss until the use that it was fetched for
    meter: Array  # float64: the policy's clock, and the hits


class Work(NamedTuple):
    """A worker's scratch space, which its views share."""

    owner: Array  # int16
    flags: Array  # int8
    tally: Array  # int32: a count for an owned vertex; for others, minus what is to be sent
    queue: Array  # int32: a stack of owned vertices whose lists must be looked at
    missed: Array  # int32: those taken from it whose lists are not cached
    moved: Array  # int32: those whose mirrors are out of date
    addressed: Array  # int32: other workers' vertices that have a message waiting
    registers: Array  # int64: the lengths of those four, the superstep's clock, the worker's number


@step
def cached(lists: Lists, v: int) -> bool:
    return lists.start[v] >= 0 or lists.degree[v] == 0


@inline
def use(lists: Lists, v: int) -> Array:
    """The neighbours of a cached vertex."""
    lists.last[v] = lists.meter[NOW]
    lists.uses[v] += 1
    lists.meter[HITS] += 1 - lists.awaited[v]
    lists.awaited[v] = 0
    start = max(lists.start[v], 0)
    return lists.arena[start : start + lists.degree[v]]


@step
def push(stack: Array, registers: Array, slot: int, v: int) -> None:
    stack[registers[slot]] = v
    registers[slot] += 1


@step
def enqueue(work: Work, v: int) -> None:
    if not work.flags[v] & IN_QUEUE:
        work.flags[v] |= IN_QUEUE
        push(work.queue, work.registers, QUEUED, v)


@step
def has_work(lists: Lists, work: Work) -> bool:
    """Set queued vertices aside until the next one's list is cached, if any's is."""
    while work.registers[QUEUED]:
        v = work.queue[work.registers[QUEUED] - 1]
        if cached(lists, v):
            return True
        work.registers[QUEUED] -= 1
        push(work.missed, work.registers, MISSED, v)
    return False


@step
def dequeue(work: Work) -> int:
    work.registers[QUEUED] -= 1
    v = work.queue[work.registers[QUEUED]]
    work.flags[v] &= ~IN_QUEUE
    return v


@step
def announce(work: Work, v: int) -> None:
    """Tell the other workers of v's new state when this superstep ends."""
    if not work.flags[v] & IN_MOVED:
        work.flags[v] |= IN_MOVED
        push(work.moved, work.registers, MOVED, v)


@step
def send(work: Work, w: int) -> None:
    """Add one to the message that another worker's vertex gets when this superstep ends."""
    if work.tally[w] == 0:
        push(work.addressed, work.registers, ADDRESSED, w)
    work.tally[w] -= 1


@kernel
def take_messages(work: Work) -> Array:
    messages = np.empty((work.registers[ADDRESSED], 2), np.int64)
    for index in range(len(messages)):
        w = work.addressed[index]
        messages[index, VERTEX], messages[index, AMOUNT] = w, -work.tally[w]
        work.tally[w] = 0
    work.registers[ADDRESSED] = 0
    return messages
