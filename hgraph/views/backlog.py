"""The edits that a deferred view has not seen, and the graph as it last saw it."""

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, arcs_of, latest
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, VERTEX, WEIGHTS
from hgraph.errors import DamageError
from hgraph.tables import vectors
from hgraph.tables.catalog import StoredView
from hgraph.versions.overlay import SearchedLog
from hgraph.versions.snapshot import Snapshot


def unseen(snapshot: Snapshot, view: StoredView, start: int = 0) -> Array:
    edits = snapshot.between(view.backlog, start, view.lag.edits)
    if (lost := edits[:, VERTEX] == edits[:, NEIGHBOUR]).any():
        raise DamageError(
            f"table aux has lost its cell at row {vectors.key(start + int(lost.argmax())).hex()}, "
            f"column {view.backlog.column}; run hgraph repair"
        )
    return edits


def net_edits(edits: Array) -> Array:
    """Drop the edits that undo each other. Each is a real change, so an arc's edits alternate.

    What is left of an arc's is its going, if it was there, and then its coming, if it is there.
    """
    arcs, present = arcs_of(edits), edits[:, PRESENT] > 0
    first, last = len(arcs) - 1 - latest(arcs[::-1]), latest(arcs)
    was_there, is_there = ~present[first], present[last]
    is_same = was_there & is_there & (edits[first, WEIGHTS:] == edits[last, WEIGHTS:]).all(axis=1)
    kept = np.column_stack([was_there & ~is_same, is_there & ~is_same])
    return edits[np.column_stack([first, last])[kept]]


def undoing(snapshot: Snapshot, view: StoredView, vertices: Array | None = None) -> Array:
    """The edits that take its projection back to the view's version: all, or some vertices'."""
    if vertices is None or not view.lag.edits:
        edits = net_edits(unseen(snapshot, view))
    else:
        edits = net_edits(_remembered(snapshot, view).rows_of(vertices))
    edits[:, PRESENT] ^= 1
    return edits[::-1]


def lists_as_seen(snapshot: Snapshot, view: StoredView, vertices: Array | None = None) -> Adjacency:
    """The lists of ascending, distinct vertices, or of all, as of the view's version."""
    lists = snapshot.lists(snapshot.catalog.projection(view).lists, vertices)
    if not view.lag.edits:
        return lists
    whose = np.arange(snapshot.catalog.serials) if vertices is None else vertices
    return lists.edited(whose, undoing(snapshot, view, vertices))


def _remembered(snapshot: Snapshot, view: StoredView) -> SearchedLog:
    """A backlog only grows until its view catches up, so a handle need read each row once."""
    memory = snapshot.overlay.memory
    seen, log = memory.get(view.backlog, (None, None))
    if seen != view.lag.seen:
        memory[view.backlog] = view.lag.seen, (log := SearchedLog(view.backlog.width))
    if log.size < view.lag.edits:
        log.append(unseen(snapshot, view, log.size))
    return log
