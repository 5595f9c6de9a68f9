"""The arrays that kernels work on, and the steps they share. Most are indexed by serial."""

from typing import NamedTuple

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import inline, step

UNKNOWN = 2**30  # a `later` that forces a recount; above every rung
NEVER = 2**31 - 1  # the rung above the top one

QUEUED, MISSED, MOVED, POKED, CLOCK, ME = range(6)  # the slots of `Work.registers`
IN_QUEUE, IN_MOVED = 1, 2  # the bits of `Work.flags`


class Lists(NamedTuple):
    """A cache of ascending neighbour lists."""

    arena: Array  # int32: the lists
    start: Array  # int64: where a list begins, or -1 when it is not cached
    degree: Array  # int32: its length, known for owned vertices whether cached or not
    room: Array  # int32: how long it can grow in place
    last: Array  # float64: the policy's clock at its last use
    uses: Array  # float32: how often it was used, cached or not; halved now and then
    awaited: Array  # int8: 1 from a miss until the use that it was fetched for
    meter: Array  # float64: the policy's clock, and the hits


class Cores(NamedTuple):
    """One view. `level`, `rank` and `mark` are mirrored for other workers' vertices."""

    ladder: Array  # int64: the rungs; empty for all k
    level: Array  # int32
    rank: Array  # int64: (level, rank, serial) orders the vertices as they were peeled
    mark: Array  # int8: positive for a candidate
    later: Array  # int32: at least the neighbours after it in that order
    support: Array  # int32: at most the neighbours at its level or above


class Work(NamedTuple):
    """A worker's scratch space."""

    owner: Array  # int16
    flags: Array  # int8
    tally: Array  # int32: an owned vertex's rivals; for others, minus the pokes owed
    queue: Array  # int32: a stack of owned vertices whose lists must be looked at
    missed: Array  # int32: those taken from it whose lists are not cached
    moved: Array  # int32: those whose mirrors are out of date
    poked: Array  # int32: other workers' vertices that are owed pokes
    registers: Array  # int64: the lengths of those four, the next fresh rank, the worker's number


@step
def rung_above(ladder: Array, level: int) -> int:
    if len(ladder) == 0:
        return level + 1
    for index in range(len(ladder)):
        if ladder[index] > level:
            return ladder[index]
    return NEVER


@step
def rung_within(ladder: Array, k: int) -> int:
    """The highest rung that is at most k, or 0."""
    if len(ladder) == 0:
        return k
    for index in range(len(ladder) - 1, -1, -1):
        if ladder[index] <= k:
            return ladder[index]
    return 0


@step
def follows(rank: Array, w: int, v: int) -> bool:
    """Whether w comes after v, within one level."""
    return rank[w] > rank[v] or (rank[w] == rank[v] and w > v)


@step
def cached(lists: Lists, v: int) -> bool:
    return lists.start[v] >= 0 or lists.degree[v] == 0


@inline
def use(lists: Lists, v: int) -> Array:
    """The neighbours of a cached vertex."""
    lists.last[v] = lists.meter[0]
    lists.uses[v] += 1
    lists.meter[1] += 1 - lists.awaited[v]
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
def owe(work: Work, w: int) -> None:
    """Send one poke to another worker's vertex when this superstep ends."""
    if work.tally[w] == 0:
        push(work.poked, work.registers, POKED, w)
    work.tally[w] -= 1


@step
def count_at_least(neighbours: Array, level: Array, k: int) -> int:
    count = 0
    for index in range(len(neighbours)):
        count += level[neighbours[index]] >= k
    return count


@step
def h_index(neighbours: Array, level: Array, cap: int) -> int:
    """The largest h up to `cap` such that h neighbours are at level h or above."""
    low, high = 0, min(cap, len(neighbours))
    probe = high  # a level seldom falls far, so try the top first
    while low < high:
        count = count_at_least(neighbours, level, probe)
        if count >= probe:
            low = probe
        else:
            low, high = max(low, count), probe - 1
        probe = (low + high + 1) // 2
    return low
