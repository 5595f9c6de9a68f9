"""The catalog: what a graph is at one version, apart from its rows, as JSON.

Every journal entry carries a copy. It names the vectors, whose fields are:

    ids               for each serial: 1 while its vertex exists, then its id in whole words
    PROJECTION        for each serial: degree, 1 if it passes the projection's vertex filter
    COLUMN            for each serial: its level, then whatever else the view's kind keeps
    COLUMN-backlog    for each edit that a deferred view has not seen: serial, neighbour, present
    feed              for each change: version, view's number, serial, old level, new level

PROJECTION is a projection's `name`, and COLUMN a view's `column`. The feed is in the log table,
and the others are in the auxiliary table.
"""

from dataclasses import dataclass, field
from typing import Any

from hgraph.errors import NotFoundError
from hgraph.model.keys import Codec
from hgraph.store.protocol import GRAPH
from hgraph.tables import format1
from hgraph.tables.vectors import AUX, LOG, Vector

DEGREE, ADMITTED = range(2)  # the fields of a projection's vector
LEVEL = 0  # the first of a view's
ALIVE, ID = 0, slice(1, None)  # those of the directory
FEED = Vector(LOG, "feed", 5)


@dataclass
class Projection:
    """The whole graph, or the part of it that passes some filters."""

    name: str  # of its packed adjacency's table, and of its vector
    where: str | None = None
    vertex_where: str | None = None
    reciprocal: bool = False
    edges: int = 0

    @property
    def filters(self) -> tuple[str | None, str | None, bool]:
        return self.where, self.vertex_where, self.reciprocal

    @property
    def reads_records(self) -> bool:
        return self.where is not None or self.reciprocal

    @property
    def vector(self) -> Vector:
        return Vector(AUX, self.name, 2)


@dataclass(frozen=True)
class ViewSpec:
    """What was declared. Its filters are those of its projection."""

    name: str
    kind: str
    ladder: list[int]  # empty for all k
    options: dict[str, Any]  # those that only its kind knows
    materialize: bool = False
    batch_size: int | None = None
    batch_seconds: float | None = None

    @property
    def deferred(self) -> bool:
        return self.batch_size is not None or self.batch_seconds is not None


@dataclass(frozen=True)
class Lag:
    """How far a deferred view is behind."""

    updates: int = 0
    seen: int = 0  # the last version that it has seen
    edits: int = 0  # the rows of its backlog that are in use


@dataclass
class StoredView:
    """Where a view is kept, and how far it has got."""

    spec: ViewSpec
    projection: str
    number: int  # the version that made it; names it in the feed
    replaces: int  # the version that dropped an earlier view of this name
    width: int  # of its vector
    column: str = ""  # a rebuild fills a new one, so that no reader sees it half done
    table: str | None = None  # of its members' edges, when materialised
    lag: Lag = Lag()
    state: dict[str, int] = field(default_factory=dict)  # its kind's own

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "StoredView":
        fields = fields if "spec" in fields else format1.view_fields(fields)
        return cls(**{**fields, "spec": ViewSpec(**fields["spec"]), "lag": Lag(**fields["lag"])})

    def version(self, catalog: "Catalog") -> int:
        """The version that its levels are exact for."""
        return self.lag.seen if self.lag.updates else catalog.version

    @property
    def vector(self) -> Vector:
        return Vector(AUX, self.column, self.width)

    @property
    def backlog(self) -> Vector:
        """The edits of its projection that a deferred view has not seen."""
        return Vector(AUX, f"{self.column}-backlog", 3)


@dataclass
class Catalog:
    version: int = 0
    stamp: int = 0
    id_type: str | None = None
    id_width: int | None = None
    serials: int = 0  # ever given out
    vertices: int = 0
    projections: list[Projection] = field(default_factory=lambda: [Projection("adj")])
    views: dict[str, StoredView] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)  # the last few views, and when
    feed_start: int = 0  # the positions in the feed that are kept
    feed_end: int = 0
    feed_since: int = 0  # the feed has every change after this version

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Catalog":
        projections = [Projection(**each) for each in fields["projections"]]
        views = {name: StoredView.from_json(each) for name, each in fields["views"].items()}
        return cls(**{**fields, "projections": projections, "views": views})

    @property
    def whole(self) -> Projection:
        return self.projections[0]

    @property
    def codec(self) -> Codec:
        """Final once the graph has a vertex."""
        return Codec(self.id_type == "text", self.id_width or 8)

    @property
    def directory(self) -> Vector:
        """For each serial: 1 while its vertex exists, then its id."""
        return Vector(AUX, "ids", 1 + self.codec.words)

    def view(self, name: str) -> StoredView:
        if not isinstance(name, str) or name not in self.views:
            known = ", ".join(self.views) or "none"
            raise NotFoundError(f"there is no view {name!r} (views: {known})")
        return self.views[name]

    def projection(self, view: StoredView) -> Projection:
        return next(each for each in self.projections if each.name == view.projection)

    def views_of(self, projection: Projection) -> list[StoredView]:
        return [view for view in self.views.values() if view.projection == projection.name]

    def filtered_like(self, wanted: Projection) -> Projection | None:
        return next((each for each in self.projections if each.filters == wanted.filters), None)

    def vectors(self) -> list[Vector]:
        views = self.views.values()
        return [
            self.directory,
            FEED,
            *(projection.vector for projection in self.projections),
            *(view.vector for view in views),
            *(view.backlog for view in views if view.spec.deferred),
        ]

    def tables(self) -> set[str]:
        materialised = {view.table for view in self.views.values() if view.table}
        return {
            GRAPH,
            AUX,
            LOG,
            *materialised,
            *(projection.name for projection in self.projections),
        }
