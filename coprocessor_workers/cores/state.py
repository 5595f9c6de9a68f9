"""A core view as a worker holds it, and the steps that its kernels share."""

from typing import NamedTuple

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import VERTEX
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.order.moves import LEVEL, MARK, RANK

UNKNOWN = 2**30  # a `later` that forces a recount; above every rung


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


@kernel
def mirror(view: CoreArrays, moves: Array) -> None:
    """In a worker, take on moves that were decided elsewhere."""
    for index in range(len(moves)):
        v = moves[index, VERTEX]
        if view.level[v] != moves[index, LEVEL] or view.rank[v] != moves[index, RANK]:
            view.later[v], view.support[v] = UNKNOWN, 0
        view.level[v], view.rank[v] = moves[index, LEVEL], moves[index, RANK]
        view.mark[v] = moves[index, MARK]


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
