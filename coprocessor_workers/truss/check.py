"""Counting what holds each edge at its trussness. It shares no code with what it checks."""

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel, step


@kernel
def count_holding(
    offsets: Array, neighbours: Array, order: Array, arc_to: Array, held: Array, later: Array
) -> int:
    """For one arc of each edge, count the triangles at its level or above, and those wholly later.

    `order` has a level and a rank for each arc, and `arc_to` is -1 for each vertex. The arc is the
    one from the end with the longer list. Returns the number of triangles.
    """
    sides = 0
    for u in range(len(offsets) - 1):
        for arc in range(offsets[u], offsets[u + 1]):
            arc_to[neighbours[arc]] = arc
        for arc in range(offsets[u], offsets[u + 1]):
            v = neighbours[arc]
            if (offsets[v + 1] - offsets[v], v) > (offsets[u + 1] - offsets[u], u):
                held[arc] = order[arc, 0]
                continue
            for one in range(offsets[v], offsets[v + 1]):
                other = arc_to[neighbours[one]]
                if other >= 0:
                    sides += 1
                    held[arc] += min(order[one, 0], order[other, 0]) >= order[arc, 0]
                    later[arc] += _is_later(order, one, arc) and _is_later(order, other, arc)
        for arc in range(offsets[u], offsets[u + 1]):
            arc_to[neighbours[arc]] = -1
    return sides // 3


@step
def _is_later(order: Array, arc: int, other: int) -> bool:
    """A tie counts for both, so that it can hide nothing."""
    return (order[arc, 0], order[arc, 1]) >= (order[other, 0], order[other, 1])
