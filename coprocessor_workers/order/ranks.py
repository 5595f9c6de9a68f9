"""Rungs and ranks. (level, rank, number) orders a view's elements as they were peeled."""

from typing import Protocol

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import step
from coprocessor_workers.kernels.scratch import CLOCK, Work, announce

NEVER = 2**63 - 1  # the rung above the top one


class Ordered(Protocol):
    """A view's arrays in a worker. These three are mirrored for other workers' elements."""

    @property
    def level(self) -> Array: ...

    @property
    def rank(self) -> Array: ...

    @property
    def mark(self) -> Array: ...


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
def move_to_end(view: Ordered, work: Work, v: int) -> None:
    """Give v the next fresh rank, which follows all of its level."""
    view.rank[v] = work.registers[CLOCK]
    work.registers[CLOCK] += 1
    announce(work, v)
