"""What calls return, where that is more than a list or a table."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from hgraph.model.blocks import Id
from hgraph.model.weights import Level


class _Change(NamedTuple):
    view: str
    vertex: Id
    old: Level
    new: Level


class Change(_Change):
    """A `vertex` moved from the level `old` of a `view` to the level `new`.

    Its `time` is as a `LevelChange`'s, and likewise no part of the tuple.

    >>> graph.add_edge(4, 1).changes
    [Change(view='cores', vertex=4, old=1, new=2)]
    """

    time: datetime | None = None


@dataclass(frozen=True)
class Commit:
    """What a write did: the graph's `version` after it, and its net `changes` of level.

    One that changed nothing has the version that the graph already had. Its `notes` say what a
    load read, decided and dropped, and count the records that were too old for the retention.

    >>> graph.add_edge(4, 1)
    Commit(version=3, changes=[Change(view='cores', vertex=4, old=1, new=2)], notes=[])
    >>> graph.add_edge(4, 1)
    Commit(version=3, changes=[], notes=[])
    """

    version: int
    changes: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _LevelChange(NamedTuple):
    version: int
    vertex: Id
    old: Level
    new: Level


class LevelChange(_LevelChange):
    """One item of a view's change feed: at `version`, a `vertex` went from `old` to `new`.

    Its `time`, which is no part of the tuple, is the view's `now` if it has a window, and otherwise
    the commit's. It is in UTC, or None if there was none.

    >>> _ = graph.remove_vertex(4)
    >>> view.changes()
    [LevelChange(version=3, vertex=4, old=1, new=0)]
    >>> view.changes()[0].time
    datetime.datetime(...)
    """

    time: datetime | None = None


class Page(NamedTuple):
    """Some of a feed's changes, and what a follower needs to go on from them."""

    changes: list[LevelChange]
    version: int  # of the graph, as they were read
    identity: str
    erased: int  # the feed's own, which tells whether vertices have been forgotten since


class EdgeRecord(dict[str, Any]):
    """The attributes of one record, which goes from `source` to `target`.

    >>> (record,) = graph.records(2, 1)
    >>> record, record.source, record.target
    ({'rating': 5}, 1, 2)
    """

    source: Id
    target: Id


@dataclass(frozen=True)
class Explanation:
    """Why a `vertex` has its `level`, at the view's `version`.

    Its `supporters` are its neighbours at that level or above, of which it has at least so many.
    `records` has, for each of them, the pair's records that count for the vertex, and `weights`
    what those add to its level. In a truss view, they are joined to it by edges of that trussness.

    >>> view.explain(4)
    Explanation(vertex=4, level=1, supporters=[3], records={3: [{}]}, version=2)
    """

    vertex: Id
    level: Level
    supporters: list[Id]
    records: dict[Id, list[EdgeRecord]]
    version: int
    weights: dict[Id, Level] = field(default_factory=dict, repr=False, compare=False)


class Neighbourhood(NamedTuple):
    """The `vertices` near another, and whether there were more, so the limit `truncated` them.

    A cut answer holds every hop that fits whole, and the first vertices met in the next. Vertices
    and their neighbours are walked in the order in which they entered the graph, which within one
    load or batch is that of their ids. So the answer is the same for any store, workers, cache
    policy or handle. `limit=None` never cuts.

    >>> graph.k_hop(4, 2, limit=2)
    Neighbourhood(vertices=[1, 3], truncated=True)
    """

    vertices: list[Id]
    truncated: bool


def joined(commits: list[Commit]) -> Commit:
    """The net effect of consecutive commits."""
    if len(commits) == 1:
        return commits[0]
    net: dict[tuple[str, Id], Change] = {}
    for change in (change for commit in commits for change in commit.changes):
        earlier = net.get(key := (change.view, change.vertex), change)
        net[key] = change._replace(old=earlier.old)
        net[key].time = change.time
    changes = [change for change in net.values() if change.old != change.new]
    return Commit(commits[-1].version, changes, [line for c in commits for line in c.notes])
