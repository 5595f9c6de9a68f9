"""What calls return, where that is more than a list or a table."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hgraph.model.blocks import Id


class Change(NamedTuple):
    """A vertex moved from one level of a view to another."""

    view: str
    vertex: Id
    old: int
    new: int


@dataclass(frozen=True)
class Commit:
    """What a write did. One that changed nothing has the version that the graph already had."""

    version: int
    changes: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # of a load: what was read, decided and dropped


class LevelChange(NamedTuple):
    """One item of a view's change feed."""

    version: int
    vertex: Id
    old: int
    new: int


class EdgeRecord(dict[str, Any]):
    """The attributes of one record, which goes from `source` to `target`."""

    source: Id
    target: Id


class Neighbourhood(NamedTuple):
    """The `vertices` near another, and whether the limit `truncated` them."""

    vertices: list[Id]
    truncated: bool
