"""A core view as a worker holds it, and the steps that its kernels share."""

from typing import NamedTuple

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import step
from coprocessor_workers.kernels.scratch import CLOCK, Work, announce

UNKNOWN = 2**30  # a `later` that forces a recount; above every rung
NEVER = 2**31 - 1  # the rung above the top one


class CoreArrays(NamedTuple):
    """By serial. `level`, `rank` and `mark` are mirrored for other workers' vertices.

    `later` and `support` are only bounds, recounted when they reach their threshold. That makes a
    needless message harmless, and it means that neither has to be stored.
    """

    ladder: Array  # int64: the rungs; empty for all k
    level: Array  # int32
    rank: Array  # int64: (level, rank, serial) orders the vertices as they were peeled
    mark: Array  # int8: positive for a candidate
    later: Array  # int32: at least the neighbours after it in that order
    support: Array  # int32: at most the neighbours at its level or above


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
def move_to_end(view: CoreArrays, work: Work, v: int) -> None:
    """Give v the next fresh rank, which follows all of its level."""
    view.rank[v] = work.registers[CLOCK]
    work.registers[CLOCK] += 1
    announce(work, v)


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
