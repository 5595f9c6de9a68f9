"""The live page's part of the public face. Like `support`, it may change.

Each call reads one version, and a bounded amount of it however large the graph or its last commit.
Answers are ready for JSON. Ids and levels are text, since JavaScript would round large integers.
"""

from typing import Any

from hgraph.graph import Graph
from hgraph.model.blocks import Id
from hgraph.model.weights import Level
from hgraph.versions.snapshot import Snapshot
from hgraph.view import View, describe
from hgraph.watching import changes, sizes, vertices
from hgraph.watching.bounded import Bounded
from hgraph.watching.parts import Excerpt, excerpt_of

__all__ = ["Excerpt", "course", "excerpt", "overview", "profile"]


def overview(graph: Graph) -> dict[str, Any]:
    """The graph's sizes and its views, from the catalog alone."""

    def query(snapshot: Snapshot) -> dict[str, Any]:
        catalog = snapshot.catalog
        views = [
            describe(graph._session.store, catalog, view) | {"made": view.number}
            for view in catalog.views.values()
        ]
        counts = {"vertices": catalog.vertices, "edges": catalog.whole.edges}
        return {"version": catalog.version, **counts, "views": views}

    return graph._session.read(query, brief=True)


def course(view: View, k: Level | None, cores: int) -> dict[str, Any]:
    """The sizes of up to so many cores, now and lately, and who moved: at all, or across k."""

    def query(snapshot: Snapshot) -> dict[str, Any]:
        own = Bounded(snapshot, view.name)
        recent, rung = changes.recent(own), None if k is None else own.rung(k)
        return {
            **sizes.over_time(own, recent, cores, rung),
            "commits": changes.by_commit(own, recent, rung),
            "read": len(recent.rows),
            "is_cut": recent.is_cut,
            "gap": recent.kept.since if recent.kept.since > own.view.number else None,
        }

    return view._session.read(query)


def profile(view: View, vertex: Id) -> dict[str, Any]:
    """A vertex's level, attributes, latest changes and first supporters."""
    return view._session.read(lambda s: vertices.profile(Bounded(s, view.name), vertex))


def excerpt(view: View, k: Level | None, vertex: Id | None, room: int) -> Excerpt:
    """What to draw of a vertex's community, or else of the k-core, or else of the innermost."""
    return view._session.read(lambda s: excerpt_of(Bounded(s, view.name), k, vertex, room))
