"""The coordinator's steps between supersteps.

For one update, each replaces a dozen numpy calls whose fixed costs rival the commit's.
"""

import numpy as np

from coprocessor_workers.arrays import LOW, Array
from coprocessor_workers.kernels import kernel
from coprocessor_workers.kernels.state import follows


@kernel
def shorter_first(degree: Array, pairs: Array) -> Array:
    """Packed pairs as rows that start with the end of lower degree."""
    rows = np.empty((len(pairs), 2), np.int64)
    for index in range(len(pairs)):
        v, w = pairs[index] >> 32, pairs[index] & LOW
        rows[index, 0], rows[index, 1] = (v, w) if degree[v] <= degree[w] else (w, v)
    return rows


@kernel
def toggle(degree: Array, pairs: Array, before: Array, after: Array) -> tuple[Array, int]:
    """Update the degrees for the pairs that changed.

    Returns rows of (vertex, neighbour, present), two for each of those, and the gain in edges.
    """
    edits, count, gain = np.empty((2 * len(pairs), 3), np.int64), 0, 0
    for index in range(len(pairs)):
        if before[index] != after[index]:
            v, w, sign = pairs[index] >> 32, pairs[index] & LOW, 1 if after[index] else -1
            gain += sign
            for _ in range(2):
                degree[v] += sign
                edits[count, 0], edits[count, 1], edits[count, 2] = v, w, sign > 0
                v, w, count = w, v, count + 1
    return edits[:count], gain


@kernel
def lower_ends(level: Array, arcs: Array) -> Array:
    """A poke for each arc's vertex that its neighbour supports, by being no lower."""
    pokes, count = np.empty((len(arcs), 2), np.int64), 0
    for index in range(len(arcs)):
        pokes[count, 0], pokes[count, 1] = arcs[index, 0], 1
        count += level[arcs[index, 0]] <= level[arcs[index, 1]]
    return pokes[:count]


@kernel
def earlier_ends(level: Array, rank: Array, arcs: Array) -> Array:
    """A poke for each arc's vertex that comes before its neighbour in the peel order."""
    pokes, count = np.empty((len(arcs), 2), np.int64), 0
    for index in range(len(arcs)):
        v, w = arcs[index, 0], arcs[index, 1]
        pokes[count, 0], pokes[count, 1] = v, 1
        count += level[w] > level[v] or (level[w] == level[v] and follows(rank, w, v))
    return pokes[:count]


@kernel
def record(level: Array, rank: Array, mark: Array, moves: Array) -> Array:
    """Take on rows of (vertex, level, rank, mark). Returns their vertices."""
    vertices = np.empty(len(moves), np.int64)
    for index in range(len(moves)):
        v = vertices[index] = moves[index, 0]
        level[v], rank[v], mark[v] = moves[index, 1], moves[index, 2], moves[index, 3]
    return vertices
