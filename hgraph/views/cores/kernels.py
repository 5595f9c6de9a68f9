"""The coordinator's loops over a core view's rows."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, VERTEX
from coprocessor_workers.kernels import kernel
from hgraph.tables.catalog import LEVEL
from hgraph.views.cores.layout import QNC, RANK, VIEW_DEGREE


@kernel
def store(
    rows: Array, level: Array, rank: Array, moved: Array, with_ranks: bool
) -> tuple[Array, Array]:
    """Copy ascending vertices into their rows. Returns each once, and its old level."""
    touched, old, count = np.empty(len(moved), np.int64), np.empty(len(moved), np.int64), 0
    for index in range(len(moved)):
        v = moved[index]
        if index == 0 or v != moved[index - 1]:
            touched[count], old[count], count = v, rows[v, LEVEL], count + 1
            rows[v, LEVEL] = level[v]
            if with_ranks:
                rows[v, RANK] = rank[v]
    return touched[:count], old[:count]


@kernel
def count_edits(rows: Array, ladder: Array, edits: Array) -> Array:
    """Change the QNC of the edits' vertices, by their neighbours' old degrees; then the degrees.

    Returns (vertex, old degree) for each edit whose vertex's degree has crossed a rung.
    """
    crossed, count = np.empty((len(edits), 2), np.int64), 0
    for index in range(len(edits)):
        v, w = edits[index, VERTEX], edits[index, NEIGHBOUR]
        crossed[index, 1] = rows[v, VIEW_DEGREE]
        for rung in range(len(ladder)):
            if rows[w, VIEW_DEGREE] >= ladder[rung]:
                rows[v, QNC + rung] += 2 * edits[index, PRESENT] - 1
    for index in range(len(edits)):
        rows[edits[index, VERTEX], VIEW_DEGREE] += 2 * edits[index, PRESENT] - 1
    for index in range(len(edits)):
        v, old = edits[index, VERTEX], crossed[index, 1]
        for k in ladder:
            if (old >= k) != (rows[v, VIEW_DEGREE] >= k):
                crossed[count, 0], crossed[count, 1], count = v, old, count + 1
                break
    return crossed[:count]
