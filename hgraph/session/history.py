"""A view's levels now or in its past, by id, since a vertex may have gone meanwhile."""

from typing import Any

import numpy as np

from coprocessor_workers.arrays import Array, find
from hgraph.errors import NotFoundError
from hgraph.model.blocks import Id
from hgraph.model.weights import Level
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.versions import past
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers, sizes_of


def level(snapshot: Snapshot, view: StoredView, vertex: Id, at: Any) -> tuple[Level, int]:
    """With a version at which the view gave that answer."""
    past.refuse_if_overdue(snapshot.catalog, view, at)
    units, version = _level(snapshot, view, vertex, at)
    return view.spec.shown(np.array(units)).item() if view.spec.unit else units, version


def _level(snapshot: Snapshot, view: StoredView, vertex: Id, at: Any) -> tuple[int, int]:
    version = view.version(snapshot.catalog)
    if at is not None:
        version = past.version_at(snapshot, view, at)
        if (found := past.level(snapshot, view, version, vertex)) is not None:
            return found, version
        if snapshot.find(vertex) is None and len(past.history(snapshot, view, vertex)):
            return 0, version
    return int(snapshot.at(view.vector, np.array([snapshot.serial(vertex)]))[0, LEVEL]), version


def changes_of(snapshot: Snapshot, view: StoredView, vertex: Id) -> Array:
    past.refuse_if_cut(snapshot, view)
    rows = past.history(snapshot, view, vertex)
    if not len(rows) and snapshot.find(vertex) is None:
        raise NotFoundError(f"there is no vertex {vertex!r}")
    return rows


def members(own: Answers, k: int, version: int | None) -> tuple[Array, Array]:
    """Ascending ids and their levels. For k = 0, today's vertices and those that had a level."""
    serials = own.members_by_id(k)
    ids, levels = own.snapshot.ids(serials), own.levels_of(serials)
    if version is None:
        return ids, levels
    moved, old = past.levels(own.snapshot, own.view, version)
    stay, were_in = ~find(moved, ids)[1], old >= k if k else (old > 0) | find(ids, moved)[1]
    ids, levels = np.append(ids[stay], moved[were_in]), np.append(levels[stay], old[were_in])
    order = ids.argsort(kind="stable")
    return ids[order], levels[order]


def sizes(own: Answers, at: Any) -> dict[Level, int]:
    if (version := version_of(own, at)) is None:
        return own.sizes()
    return sizes_of(own.view, *np.unique(members(own, 1, version)[1], return_counts=True))


def version_of(own: Answers, at: Any) -> int | None:
    return None if at is None else past.version_at(own.snapshot, own.view, at)
