"""The rest of the public face: what the command line, the service and the benchmarks need.

They reach a graph only through `hgraph` and this module. Unlike `hgraph.__all__`, it may change.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from coprocessor_workers.arrays import Array
from hgraph import readers
from hgraph.graph import Graph
from hgraph.model import keys
from hgraph.model.blocks import Block, Id, PathName, Traits
from hgraph.model.outcomes import LevelChange
from hgraph.model.outcomes import Page as FeedPage
from hgraph.model.weights import Level
from hgraph.session import history
from hgraph.session.replaying import Step, Timeline, read_timeline
from hgraph.store import open_store
from hgraph.versions.snapshot import Snapshot
from hgraph.view import At, View
from hgraph.views.registry import answers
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
        own = answers(snapshot, view.name, at)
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


def view_of(graph: Graph, name: str) -> View:
    """Without the read by which `Graph.view` checks that there is one, as its every call does."""
    return View(graph._session, name)


def widest_codec(graph: Graph, first_ids: Callable[[], Array]) -> keys.Codec:
    return graph._widest_codec(first_ids)


def replay(
    graph: Graph, timeline: Timeline, window: int, step: int
) -> tuple[list[str], Iterator[Step]]:
    """Notes, and the steps of `Graph.replay` as they are made, for a file that has been read."""
    return graph._replay(timeline, window, step)


def pages(
    view: View, since: int, vertex: Id | None, k: Level | None, identity: str | None, forever: bool
) -> Iterator[list[LevelChange]]:
    """The changes of `View.follow`, as they are fetched."""
    return view._pages(since, vertex, k, identity, forever)


def next_changes(
    view: View,
    since: int,
    limit: int,
    vertex: Id | None,
    k: Level | None,
    identity: str | None,
    erased: int,
) -> FeedPage:
    """Read one page of a view's feed, for a follower that keeps its own place."""
    return view._next_page(since, limit, vertex, k, identity, erased)


def check(graph: Graph, blocks: Iterable[Block], traits: Traits) -> list[str]:
    """Refuse a file of updates whose records a view could not use. Returns notes."""
    return graph._check(blocks, traits)


def reader_options(graph: Graph, given: dict[str, Any]) -> readers.Options:
    """Check the options for reading a file into a graph."""
    return graph._reader_options(given)


def has_tables(location: PathName) -> bool:
    with contextlib.closing(open_store(location, readonly=True)) as store:
        return bool(store.tables())


def warm(graph: Graph) -> None:
    """Load the views, and the adjacency where it fits the caches: misses would triple a commit."""
    graph._session.write(writing.warm)


def writer_of(graph: Graph) -> writing.Writer:
    """For the experiments that measure a writer's own parts."""
    return graph._session.require_writer()
