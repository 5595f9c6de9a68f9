"""What calls return, where that is more than a list or a table."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hgraph.model.blocks import Id


class Change(NamedTuple):
    """A `vertex` moved from the level `old` of a `view` to the level `new`.

    >>> graph.add_edge(4, 1).changes
    [Change(view='cores', vertex=4, old=1, new=2)]
    """

    view: str
    vertex: Id
    old: int
    new: int


@dataclass(frozen=True)
class Commit:
    """What a write did: the graph's `version` after it, and its net `changes` of level.

    One that changed nothing has the version that the graph already had. Only a load has `notes`.

    >>> graph.add_edge(4, 1)
    Commit(version=3, changes=[Change(view='cores', vertex=4, old=1, new=2)], notes=[])
    >>> graph.add_edge(4, 1)
    Commit(version=3, changes=[], notes=[])
    """

    version: int
    changes: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # of a load: what was read, decided and dropped


class LevelChange(NamedTuple):
    """One item of a view's change feed: at `version`, a `vertex` went from `old` to `new`.

    >>> _ = graph.remove_vertex(4)
    >>> view.changes()
    [LevelChange(version=3, vertex=4, old=1, new=0)]
    """

    version: int
    vertex: Id
    old: int
    new: int


class EdgeRecord(dict[str, Any]):
    """The attributes of one record, which goes from `source` to `target`.

    >>> (record,) = graph.records(2, 1)
    >>> record, record.source, record.target
    ({'rating': 5}, 1, 2)
    """

    source: Id
    target: Id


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
