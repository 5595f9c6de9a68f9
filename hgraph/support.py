"""The rest of the public face: what the command line, the service and the benchmarks need.

They reach a graph only through `hgraph` and this module. Unlike `hgraph.__all__`, it may change.
"""

import contextlib
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import NamedTuple

from coprocessor_workers.arrays import Array
from hgraph.graph import Graph
from hgraph.model import keys
from hgraph.model.batch import Batch
from hgraph.model.blocks import Id, PathName
from hgraph.model.outcomes import Commit, Remarks
from hgraph.model.weights import Level
from hgraph.session import history, replaying
from hgraph.session.replaying import Timeline, Top, read_timeline
from hgraph.store import open_store
from hgraph.versions.snapshot import Snapshot
from hgraph.view import At, View
from hgraph.views.registry import answers
from hgraph.write import update
from hgraph.write import writer as writing

__all__ = ["read_timeline"]  # of the names that only pass through


class Page(NamedTuple):
    """Some members of a view, by id."""

    ids: list[Id]
    levels: list[Level]
    total: int  # on all pages
    more: bool
    version: int  # that the levels are exact for


def page(view: View, k: Level | None, after: Id | None, limit: int, at: At = None) -> Page:
    """Pages go by id, not by position, so a write between two of them shifts nothing."""

    def query(snapshot: Snapshot) -> Page:
        own = answers(snapshot, view.name)
        if (version := history.version_of(own, at)) is not None:
            found, then = history.members(own, own.rung(k), version)
            first = 0 if after is None else int(found.searchsorted(own.bound(after)[0], "right"))
            part, more = slice(first, first + limit), first + limit < len(found)
            ids, then = keys.to_python(found[part]), own.view.spec.shown(then[part])
            return Page(ids, then.tolist(), len(found), more, version)
        serials, total, more = own.page(own.rung(k), after, limit)
        ids = keys.to_python(snapshot.ids(serials))
        levels = own.view.spec.shown(own.levels_of(serials))
        return Page(ids, levels.tolist(), total, more, own.view.version(snapshot.catalog))

    return view._session.read(query)


def level_and_version(view: View, vertex: Id, at: At = None) -> tuple[Level, int]:
    """A level, and the version that it is exact for."""
    return view._level_and_version(vertex, at)


def remarks_on(view: View) -> Remarks:
    """Those of `create_view` as it returned this view. Catching warnings is not thread-safe."""
    return view._remarks


def apply(graph: Graph, batch: Batch) -> Commit:
    """For a batch that `Graph.apply` cannot spell, such as one that deletes exact records."""
    return graph._session.write(update.apply, batch)


def widest_codec(graph: Graph, first_ids: Callable[[], Array]) -> keys.Codec:
    return graph._session.read(lambda snapshot: snapshot.catalog).widest_codec(first_ids)


def replay(
    graph: Graph, timeline: Timeline, window: int, step: int
) -> tuple[list[str], Iterator[tuple[datetime, list[Top]]]]:
    """Notes, and the steps of `Graph.replay` as they are made, for a file that has been read."""
    session = graph._session
    return replaying.prepare(session, timeline), replaying.replay(session, timeline, window, step)


def has_tables(location: PathName) -> bool:
    with contextlib.closing(open_store(location, readonly=True)) as store:
        return bool(store.tables())


def warm(graph: Graph) -> None:
    """Load the views, and the adjacency where it fits the caches: misses would triple a commit."""
    graph._session.write(writing.warm)


def probes(graph: Graph) -> dict[str, Callable[[], None]]:
    """For each thing that a writer depends on, a check that waits for no other call."""
    writer = graph._session.require_writer()
    return {"the store": writer.check_store, "the workers": writer.check_workers}


def gauges(graph: Graph) -> tuple[dict[str, int], dict[str, int]]:
    """The graph's sizes and each view's lag. Unlike `info`, it asks for no regions."""

    def query(snapshot: Snapshot) -> tuple[dict[str, int], dict[str, int]]:
        now = snapshot.catalog
        sizes = {"version": now.version, "vertices": now.vertices, "edges": now.whole.edges}
        return sizes, {name: view.lag.updates for name, view in now.views.items()}

    return graph._session.read(query, brief=True)


def writer_of(graph: Graph) -> writing.Writer:
    """For the experiments that measure a writer's own parts."""
    return graph._session.require_writer()
