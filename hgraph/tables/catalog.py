"""The catalog: what a graph is at one version, apart from its rows, as JSON.

Every journal entry carries a copy. It names the vectors, whose fields are:

    IDS               for each serial: 1 while its vertex exists, then its id in whole words
    PROJECTION        for each serial: degree; then 1, or its side's k, if the projection admits it
    COLUMN            for each serial: its level, then whatever else the view's kind keeps
    COLUMN-summary    the view's sizes and peaks
    COLUMN-backlog    for each edit that a deferred view has not seen, as a journal entry has it
    changes-WORDS     for each change: version, time, old level, new level, id in so many words

IDS is the catalog's `ids`, PROJECTION a projection's `name`, and COLUMN a view's `column`. The
changes are in the log table, where each view has a range of positions, and the others are in the
auxiliary table. Times are microseconds since 1970, and -2**62 is no time.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from typing import Any, ClassVar, TypeAlias

import numpy as np
import orjson

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import WEIGHTS
from coprocessor_workers.tallies import Rule
from hgraph.errors import NotFoundError
from hgraph.model.clock import FOREVER, MAX_SKEW, NEVER, wall
from hgraph.model.keys import MAX_WIDTH, Codec, choose_codec, is_text
from hgraph.model.selector import Selector
from hgraph.model.weights import Unit, Weighing, scaled, shown, unit_with
from hgraph.store.protocol import GRAPH
from hgraph.tables import format1, format2, packed
from hgraph.tables.vectors import AUX, LOG, Vector

DEGREE, ADMITTED = range(2)  # the fields of a projection's vector
LEVEL = 0  # the first of a view's
ALIVE, ID = 0, slice(1, None)  # those of the directory
FEEDS_END = 1 << 60  # a position that no feed reaches

# Every commit asks for the same few of these, and finding one is quicker than making it.
_vector, _codec = lru_cache(1024)(Vector), lru_cache(Codec)


@dataclass
class Checks:
    """How a projection or the retention checks what is written, and what it has met so far."""

    time_format: str | None = None  # as it was given, or as a whole file or a build settled it
    invalid: str = "refuse"  # or "skip"; or "inherited", which skips since an upgrade found some
    skipped: int = 0  # the stored records that are invalid
    skipped_vertices: int = 0
    # What it names but nothing has had yet, and so may be misspelt.
    unseen_names: list[str] = field(default_factory=list)
    unseen_vertex_names: list[str] = field(default_factory=list)
    unseen_sides: list[str] = field(default_factory=list)

    @property
    def skips(self) -> bool:
        return self.invalid != "refuse"


@dataclass
class Timeline:
    """A clock, and the records that are within some length of it: a window, or the retention."""

    length: str  # as it was declared
    span: int
    time: str  # the attribute
    clock: str = "events"
    max_skew: str = MAX_SKEW  # by which a time may be ahead of the machine
    table: str = ""
    now: int = NEVER
    earliest: int = FOREVER  # no event is earlier

    @property
    def cut(self) -> int:
        """The latest time that is outside."""
        return max(NEVER, self.now - self.span)

    def exact_until(self) -> int:
        """Its `now`. A wall clock needs no commit to run on, until a record is due to leave."""
        if self.clock != "wall":
            return self.now
        return max(self.now, min(wall(), self.earliest + self.span - 1))


@dataclass
class Retention(Timeline):
    """The timeline whose records are deleted once its clock has passed them."""

    max_gap: str | None = None  # that the clock may jump; by default, the retention's length
    checks: Checks = field(default_factory=Checks)
    # Pairs of a time and the last version whose clock was no later, by which old changes go too.
    marks: list[list[int]] = field(default_factory=list)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Retention":
        return cls(**{**fields, "checks": Checks(**fields["checks"])})

    @property
    def timeline(self) -> Timeline:
        return self

    @property
    def selector(self) -> Selector:
        return Selector(None, self.time, self.checks.time_format, needs_time=False)


@dataclass
class Projection:
    """The whole graph, or the part of it that passes some filters."""

    name: str  # of its packed adjacency's table, and of its vector
    where: str | None = None
    vertex_where: str | None = None
    reciprocal: bool = False
    edges: int = 0
    window: Timeline | None = None  # with one, it serves a single view, whose clock that is
    weighing: Weighing | None = None
    tallies: str | None = None  # their table, if it has a weighing and no window's table for them
    total: int = 0  # of their weights
    both_ways: bool = False  # the graph's records have no direction, so each counts both ways
    checks: Checks = field(default_factory=Checks)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Projection":
        weighing = _shared(Weighing, fields["weighing"]) if fields.get("weighing") else None
        window = Timeline(**fields["window"]) if fields["window"] else None
        checks = Checks(**fields["checks"])
        return cls(**{**fields, "window": window, "weighing": weighing, "checks": checks})

    @property
    def timeline(self) -> Timeline | None:
        return self.window

    @property
    def selector(self) -> Selector:
        time = self.window.time if self.window else None
        return Selector(self.where, time, self.checks.time_format, self.weighing)

    @property
    def vertex_selector(self) -> Selector:
        return Selector(self.vertex_where, time_format=self.checks.time_format)

    @property
    def decimals(self) -> int | None:
        """Those of its unit, if it has a weight and chooses the unit itself."""
        return self.weighing.decimals if self.weighing else None

    def refine(self, decimals: int) -> int:
        """Take a unit with so many decimals. Returns the factor by which its weights must grow."""
        assert self.weighing and self.decimals is not None
        factor, self.weighing = 10 ** (decimals - self.decimals), self.weighing.refined(decimals)
        return factor

    def serves(self, wanted: "Projection") -> bool:
        """Tell whether a view that was declared with another projection can share this one."""
        weighing, checks = wanted.weighing, wanted.checks
        if weighing and weighing.decimals is not None and (self.decimals or 0) > weighing.decimals:
            weighing = weighing.refined(self.decimals or 0)
        return (
            not (self.window or wanted.window)
            and (self.where, self.vertex_where) == (wanted.where, wanted.vertex_where)
            and (self.reciprocal, self.weighing) == (wanted.reciprocal, weighing)
            and (self.checks.skips, self.checks.time_format) == (checks.skips, checks.time_format)
        )

    @property
    def goes_by_direction(self) -> bool:
        return self.reciprocal or bool(self.weighing and self.weighing.direction)

    @property
    def needs_each_way(self) -> bool:
        """Whether a pair needs a record from u to v and another from v to u."""
        return self.reciprocal and not self.both_ways

    @property
    def is_tallied(self) -> bool:
        """Whether it keeps a tally of each pair's records, and so never reads them again."""
        return self.window is not None or self.weighing is not None

    @property
    def tally_table(self) -> str:
        return self.window.table if self.window else self.tallies or ""

    @property
    def reads_records(self) -> bool:
        return self.where is not None or self.reciprocal or self.is_tallied

    @property
    def reads_values(self) -> bool:
        """Whether it reads the records' attributes, and so has needs to check."""
        is_weighted = self.weighing is not None and self.weighing.weight is not None
        return self.where is not None or self.window is not None or is_weighted

    @property
    def sides(self) -> dict[str, int] | None:
        return self.weighing.sides if self.weighing else None

    @property
    def tests_vertices(self) -> bool:
        return self.vertex_where is not None or self.sides is not None

    @property
    def reads_attributes(self) -> bool:
        """They also tell a pair's records apart, for counting."""
        return self.reads_values or self.tests_vertices or self.counts_records

    @property
    def counts_records(self) -> bool:
        return self.weighing is not None and self.weighing.counts_records

    @property
    def rule(self) -> Rule:
        return (self.weighing or Weighing()).rule(self.reciprocal, self.both_ways)

    @property
    def lists(self) -> packed.Table:
        return packed.Table(self.name, self.weighing.width if self.weighing else 0)

    @property
    def vector(self) -> Vector:
        return _vector(AUX, self.name, 2)


Checked: TypeAlias = Projection | Retention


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
    history: str | None = None  # for how long its changes are kept
    unit: Unit | None = None  # of its ladder and levels, if those are weights
    shares: str | None = None  # the ladder as it was declared, if that had percentiles

    @property
    def is_wide(self) -> bool:
        """Whether nearly each vertex may have a level of its own."""
        return self.unit is not None and not self.ladder

    def shown(self, levels: Array) -> Array:
        """In the weight's own terms."""
        return shown(levels, self.unit)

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
class Span:
    """The positions that a feed keeps. They lie within one slot of SIZE."""

    SIZE: ClassVar[int] = 1 << 44

    start: int = 0
    end: int = 0
    since: int = 0  # it has every change after this version
    since_time: int = FOREVER  # and after this time
    expired: int = 0  # the retention has dropped the changes up to this version
    erased: int = 0  # the last version that lacks the change of a forgotten vertex
    rewound: int = 0  # the last version at which its window's clock went back

    @property
    def slot(self) -> int:
        return self.start // self.SIZE


@dataclass(frozen=True)
class Stage:
    """Rows that belong to the graph table, but may not be there yet."""

    table: str
    pages: int
    replaces: bool  # all that it has


@dataclass
class StoredView:
    """Where a view is kept, and how far it has got."""

    spec: ViewSpec
    projection: str
    number: int  # the version that made it
    replaces: int  # the version that dropped an earlier view of this name
    width: int  # of its vector
    feed: Span
    weights: int = 0  # on each arc of its projection
    column: str = ""  # a rebuild fills a new one, so that no reader sees it half done
    table: str | None = None  # of its members' edges, when materialised
    edge_table: str | None = None  # of a level and a rank for each edge, if its kind has those
    top: int | None = (
        None  # no level that it counts is higher; None without a summary, as in format 1
    )
    lag: Lag = Lag()
    state: dict[str, int] = field(default_factory=dict)  # its kind's own

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "StoredView":
        view = cls(**fields)
        view.spec, view.lag = _shared(ViewSpec, fields["spec"]), _shared(Lag, fields["lag"])
        view.feed = Span(**fields["feed"])
        return view

    def version(self, catalog: "Catalog") -> int:
        """The version that its levels are exact for."""
        return self.lag.seen if self.lag.updates else catalog.version

    @property
    def vector(self) -> Vector:
        return _vector(AUX, self.column, self.width)

    @property
    def edge_lists(self) -> packed.Table:
        return packed.Table(self.edge_table or "", 2)

    @property
    def summary(self) -> Vector:
        return _vector(AUX, f"{self.column}-summary", 1)

    @property
    def backlog(self) -> Vector:
        """The edits of its projection that a deferred view has not seen."""
        return Vector(AUX, f"{self.column}-backlog", WEIGHTS + self.weights)


@dataclass
class Catalog:
    version: int = 0
    stamp: int = 0
    time: int = NEVER  # of the commit, by the writer's clock; it never goes back
    id_type: str | None = None
    id_width: int | None = None
    id_fixed: bool = False  # the width was given, so it does not grow
    ids: str = "ids"  # the column of the directory
    serials: int = 0  # given out since the last rewrite
    vertices: int = 0
    projections: list[Projection] = field(default_factory=lambda: [Projection("adj")])
    views: dict[str, StoredView] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)  # the last few views, and when
    regions: int = 0  # that it should have; 0 if that was never said
    weigh_at: int = 0  # the weight at which their balance is next looked at
    stage: Stage | None = None
    retention: Retention | None = None
    directed: bool = False  # a removal goes one way, unless the records have no direction
    has_directed_records: bool = False
    has_undirected_records: bool = False  # from a format that says so
    sides: list[list[str]] = field(default_factory=list)  # each pair that a load was given
    shared_feed: Span = field(default_factory=Span)  # of format 1

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Catalog":
        fields = format1.catalog_fields(fields, Span.SIZE) if "feed_end" in fields else fields
        fields = fields if "directed" in fields else format2.catalog_fields(fields)
        parts = {
            "projections": list(map(Projection.from_json, fields["projections"])),
            "retention": fields["retention"] and Retention.from_json(fields["retention"]),
            "views": {name: StoredView.from_json(each) for name, each in fields["views"].items()},
            "stage": Stage(**fields["stage"]) if fields.get("stage") else None,
            "shared_feed": Span(**fields["shared_feed"]),
        }
        return cls(**{**fields, **parts})

    @property
    def whole(self) -> Projection:
        return self.projections[0]

    @property
    def codec(self) -> Codec:
        """Meaningless until the graph has a vertex."""
        return _codec(self.id_type == "text", self.id_width or 8)

    @codec.setter
    def codec(self, codec: Codec) -> None:
        self.id_type, self.id_width = ("text", codec.width) if codec.text else ("int", None)

    def codec_for(self, ids: Array) -> Codec:
        """The one that the graph must have to take these ids, if it can."""
        return choose_codec(ids, self.id_type, self.id_width, self.id_fixed)

    def widest_codec(self, first_ids: Callable[[], Array]) -> Codec:
        """One that fits just the ids which it can take. `first_ids` may decide their type."""
        if self.id_type == "int" or not (self.id_type or is_text(first_ids())):
            return Codec(False, 8)
        return self.codec if self.id_fixed else Codec(True, MAX_WIDTH)

    @property
    def directory(self) -> Vector:
        """For each serial: 1 while its vertex exists, then its id."""
        return Vector(AUX, self.ids, 1 + self.codec.words)

    @property
    def feed(self) -> Vector:
        words = self.codec.words
        return _vector(LOG, f"changes-{words}", 4 + words)

    def new_feed(self, *taken: int) -> Span:
        """In a slot that no view has, and that is not `taken`."""
        used = {*taken, *(view.feed.slot for view in self.views.values())}
        start = Span.SIZE * next(slot for slot in count(1) if slot not in used)
        return Span(start, start)

    def view(self, name: str) -> StoredView:
        if not isinstance(name, str) or name not in self.views:
            known = ", ".join(self.views) or "none"
            raise NotFoundError(f"there is no view {name!r} (views: {known})")
        return self.views[name]

    def projection(self, view: StoredView) -> Projection:
        for each in self.projections:
            if each.name == view.projection:
                return each
        raise KeyError(view.projection)

    def views_of(self, projection: Projection) -> list[StoredView]:
        return [view for view in self.views.values() if view.projection == projection.name]

    def rename(self, projection: Projection, name: str) -> None:
        for view in self.views_of(projection):
            view.projection = name
        projection.name = name

    def refine(self, projection: Projection, decimals: int) -> int:
        """Give a projection and its views a finer unit. Returns the factor for what they store."""
        factor = projection.refine(decimals)
        projection.total = int(scaled(np.array(projection.total), factor))
        for view in self.views_of(projection):
            ladder = scaled(np.array(view.spec.ladder, np.int64), factor).tolist()
            view.spec = replace(view.spec, unit=unit_with(decimals), ladder=ladder)
        return factor

    def filtered_like(self, wanted: Projection) -> Projection | None:
        return next((each for each in self.projections if each.serves(wanted)), None)

    def checked(self) -> list[Checked]:
        """List what has needs that a record must meet."""
        found: list[Checked] = [each for each in self.projections[1:] if each.reads_values]
        return [*found, self.retention] if self.retention else found

    def timelines(self) -> list[Timeline]:
        found: list[Timeline] = [self.retention] if self.retention else []
        for each in self.projections:
            if each.window:
                found.append(each.window)
        return found

    def tally_tables(self) -> list[str]:
        own = [each.tally_table for each in self.projections if each.is_tallied]
        return [self.retention.table, *own] if self.retention else own

    def packed_tables(self) -> list[packed.Table]:
        own = (view.edge_lists for view in self.views.values() if view.edge_table)
        return [*(projection.lists for projection in self.projections), *own]

    def owner(self, checked: Checked) -> str:
        """Name, for a message, the views of a projection or the retention."""
        if isinstance(checked, Retention):
            return "the retention"
        return "view " + ", ".join(view.spec.name for view in self.views_of(checked))

    def time_of(self, view: StoredView) -> int:
        """The time that its changes get."""
        window = self.projection(view).window
        return window.now if window else self.time

    def vectors(self) -> list[Vector]:
        views = self.views.values()
        return [
            self.directory,
            self.feed,
            format1.FEED,
            *(projection.vector for projection in self.projections),
            *(view.vector for view in views),
            *(view.summary for view in views),
            *(view.backlog for view in views if view.spec.deferred),
        ]

    def tables(self) -> set[str]:
        materialised = {view.table for view in self.views.values() if view.table}
        return {
            GRAPH,
            AUX,
            LOG,
            *materialised,
            *([self.stage.table] if self.stage else []),
            *(each.name for each in self.packed_tables()),
            *self.tally_tables(),
        }


def _shared(kind: type, fields: dict[str, Any]) -> Any:
    """A frozen part. Those are slow to make, and nearly every entry repeats the last one's."""
    return _parsed(kind, orjson.dumps(fields))


@lru_cache(maxsize=1024)
def _parsed(kind: type, text: bytes) -> Any:
    return kind(**orjson.loads(text))
