"""From changed pairs to edits. For one update, each replaces a dozen numpy calls."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, VERTEX
from coprocessor_workers.kernels import kernel
from coprocessor_workers.pairs import first_of, second_of


@kernel
def shorter_first(degree: Array, pairs: Array) -> Array:
    """Rows of (vertex, neighbour) that start with each pair's end of lower degree."""
    rows = np.empty((len(pairs), 2), np.int64)
    for index in range(len(pairs)):
        v, w = first_of(pairs[index]), second_of(pairs[index])
        rows[index, VERTEX], rows[index, NEIGHBOUR] = (v, w) if degree[v] <= degree[w] else (w, v)
    return rows


@kernel
def toggle(degree: Array, pairs: Array, before: Array, after: Array) -> tuple[Array, int]:
    """Update the degrees for the pairs that changed. Returns two edits each, and the net gain."""
    edits, count, gain = np.empty((2 * len(pairs), 3), np.int64), 0, 0
    for index in range(len(pairs)):
        if before[index] != after[index]:
            v, w, sign = first_of(pairs[index]), second_of(pairs[index]), 1 if after[index] else -1
            gain += sign
            for _ in range(2):
                degree[v] += sign
                edits[count, VERTEX], edits[count, NEIGHBOUR] = v, w
                edits[count, PRESENT] = sign > 0
                v, w, count = w, v, count + 1
    return edits[:count], gain
