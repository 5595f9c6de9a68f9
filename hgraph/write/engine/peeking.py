"""Whether pairs are edges, by the packed rows and the overlay, which takes no superstep."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, WEIGHTS
from coprocessor_workers.kernels import kernel
from coprocessor_workers.kernels.lists import lower_bound
from hgraph.tables import packed
from hgraph.tables.entries import edits_log
from hgraph.versions.snapshot import Snapshot

FEW = 4  # pairs; for more, the workers' caches are quicker
_LIST, _NO_NEIGHBOURS = packed.LIST, bytes(4)
_UNSURE = -1


def has_arcs(snapshot: Snapshot, name: str, degree: Array, arcs: Array) -> Array | None:
    """For rows of (vertex, neighbour), in a table without weights.

    None if a vertex's row is not the list that its degree calls for. It may be a hub's, or half
    flushed, or damaged, all of which the workers can tell apart.
    """
    answers = np.empty(len(arcs), bool)
    for index, (v, w) in enumerate(arcs.tolist()):
        cell = snapshot.tables.get(name, [packed.key(v)], packed.COLUMN)[0] or _NO_NEIGHBOURS
        if len(cell) % 4:
            return None
        edits = snapshot.overlay.rows_of(edits_log(name), WEIGHTS, arcs[index, :1])
        answer = _search(np.frombuffer(cell, "<i4"), edits, degree[v], snapshot.catalog.serials, w)
        if answer == _UNSURE:
            return None
        answers[index] = answer
    return answers


@kernel
def _search(cell: Array, edits: Array, degree: int, serials: int, w: int) -> int:
    """Whether w is in a stored list after its edits, as 0 or 1."""
    neighbours = cell[1:]
    at, size = lower_bound(neighbours, w), len(neighbours)
    answer = int(at < size and neighbours[at] == w)
    for index in range(len(edits)):
        size += 1 if edits[index, PRESENT] else -1
        if edits[index, NEIGHBOUR] == w:
            answer = edits[index, PRESENT]
    last, is_sound = -1, cell[0] == _LIST and size == degree
    for neighbour in neighbours:
        is_sound, last = is_sound and last < neighbour < serials, neighbour
    return answer if is_sound else _UNSURE
