"""What a materialised view's table holds: the arcs between members, with the lower end's level.

Both functions give rows of (vertex, neighbour, level), in which level 0 removes the arc.
"""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Array, arcs_of, find, latest, slices, table
from coprocessor_workers.columns import WEIGHTS
from hgraph import progress
from hgraph.tables.catalog import DEGREE, LEVEL, StoredView
from hgraph.versions.snapshot import Snapshot
from hgraph.views.backlog import lists_as_seen
from hgraph.views.kind import Maintainer

BATCH = 1 << 20  # arcs


def all_arcs(snapshot: Snapshot, view: StoredView) -> Iterator[Array]:
    level = snapshot.whole(view.vector)[:, LEVEL]
    members = np.flatnonzero(level)
    degree = snapshot.whole(snapshot.catalog.projection(view).vector)[members, DEGREE]
    parts = (members[part] for part in slices(degree, BATCH))
    for own in progress.counted("writing the core's edges", parts, len, len(members)):
        lists = lists_as_seen(snapshot, view, own)
        v, w = np.repeat(own, lists.degrees), lists.neighbours
        lower = np.minimum(level[v], level[w])
        yield table(v, w, lower)[lower > 0]


def changed_arcs(maintainer: Maintainer, edits: Array, moved: Array, old: Array) -> Array:
    """After `edits`, by which the ascending vertices `moved` left their `old` levels."""
    level = maintainer.rows[:, LEVEL]

    def level_before(vertices: Array) -> Array:
        levels, (at, found) = level[vertices], find(moved, vertices)
        levels[found] = old[at[found]]
        return levels

    v, w = _arcs(maintainer, moved)
    differs = np.minimum(level_before(v), level_before(w)) != np.minimum(level[v], level[w])
    v, w = v[differs], w[differs]
    touched = np.concatenate([table(v, w, 1), table(w, v, 1), edits[:, :WEIGHTS]])
    v, w, present = touched[latest(arcs_of(touched))].T
    lower = present * np.minimum(level[v], level[w])
    return table(v, w, lower)[(lower > 0) | (np.minimum(level_before(v), level_before(w)) > 0)]


def _arcs(maintainer: Maintainer, vertices: Array) -> tuple[Array, Array]:
    lists = maintainer.pool.lists(maintainer.view.projection, vertices)
    return np.repeat(vertices, lists.degrees), lists.neighbours
