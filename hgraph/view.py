"""A view: each vertex's level on a ladder of k."""

import logging
from collections.abc import Iterator
from datetime import date, datetime
from itertools import chain
from time import sleep
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from hgraph.errors import HGraphError, InputError, UnreachableError
from hgraph.model import clock, keys, times
from hgraph.model.blocks import Id
from hgraph.model.options import whole_number
from hgraph.model.outcomes import Commit, Explanation, LevelChange, Page
from hgraph.model.weights import Level, Weighing
from hgraph.session import Session, explaining, history, results
from hgraph.store.protocol import Store
from hgraph.subgraphs import Subgraphs
from hgraph.tables.catalog import Catalog, StoredView
from hgraph.versions import feed, past
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers
from hgraph.views.cores.answers import CoreAnswers
from hgraph.views.registry import answers, kind_named
from hgraph.write import build, update

Time: TypeAlias = date | str | float
At: TypeAlias = Time | None

_PAGE = 100_000  # changes
_POLL_SECONDS = 0.1


class View(Subgraphs):
    """Get one from `Graph.view` or `Graph.create_view`.

    The *k-core* is the largest subgraph in which every vertex has k or more neighbours. A vertex's
    *level* is the largest k of the ladder whose k-core holds it, or 0. Unless a method says
    otherwise, its `k` must be a rung of the ladder, and leaving it out means the lowest rung.
    Vertices come back sorted by id. Other kinds of view count other things than neighbours. With a
    weight, levels and k are in its own terms, and are floats unless all weights are whole.

    `at` asks for the past: an int is a version, and a datetime, a date, ISO text or a float of Unix
    seconds means the last version whose time is not later. From before the view was built, or
    past its `history`, that raises `FeedGapError`.

    A view that comes from `create_view` has `notes` on what its build decided and skipped.

    The examples use the graph that `Graph` makes: the triangle 1, 2, 3, with an edge from 3 to 4.

    >>> view = graph.view("cores")
    >>> view.name
    'cores'
    """

    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self.name = name
        self.notes: list[str] = []

    def __repr__(self) -> str:
        try:
            cores = self._outline()
        except HGraphError as error:
            cores = str(error)
        return f"<hgraph.View {self.name!r}: {cores}>"

    @property
    def ladder(self) -> list[Level] | dict[str, Level] | str:
        """The rungs, with percentiles resolved; or `"all"`; or each side's k.

        >>> view.ladder, graph.create_view("top", k=[1, "25%"]).ladder
        ('all', [1, 3])
        """
        return self.info()["k"]

    @property
    def lag(self) -> int:
        """The updates that a deferred view has not seen yet. For any other view, 0.

        >>> lazy = graph.create_view("lazy", batch_size=100)
        >>> _ = graph.add_edge(4, 1)
        >>> lazy.lag, view.lag
        (1, 0)
        """
        return self.info()["lag"]

    @property
    def version(self) -> int:
        """The version of the graph that the levels are exact for. Only a deferred view's can lag.

        >>> view.version == graph.version
        True
        """
        return self.info()["version"]

    @property
    def now(self) -> datetime | None:
        """The clock of a view with a window, in UTC, or None. Only `rebuild` sets it back.

        >>> _ = graph.add_edge(1, 5, sent="2024-03-01")
        >>> week = graph.create_view("week", window="7d", time="sent", invalid="skip")
        >>> str(week.now), view.now
        ('2024-03-01 00:00:00+00:00', None)
        """
        return times.moment(self.info()["now"])

    def info(self) -> dict[str, Any]:
        """How the view was declared, and how far it has got.

        For a materialised view, `full_table` is the name by which other clients find its table.

        >>> view.info()
        {'name': 'cores', 'k': 'all', 'method': 'multi', ..., 'lag': 0, 'version': 2}
        """
        return self._session.read(
            lambda s: describe(self._session.store, s.catalog, s.catalog.view(self.name)),
            brief=True,
        )

    def level(self, vertex: Id, at: At = None) -> Level:
        """The highest rung whose core holds the vertex, or 0. For all k, that is its core number.

        Raises `NotFoundError` if the graph has no such vertex.

        >>> view.level(3), view.level(4)
        (2, 1)
        >>> _ = graph.add_edge(4, 1)
        >>> view.level(4), view.level(4, at=2)
        (2, 1)
        """
        return self._level_and_version(vertex, at)[0]

    def levels(self, at: At = None) -> dict[Id, Level]:
        """The level of every vertex. With `at`, also of those since removed that then had one.

        >>> view.levels()
        {1: 2, 2: 2, 3: 2, 4: 1}
        """
        table = self.to_arrow(at=at)
        return dict(zip(table["vertex"].to_pylist(), table["level"].to_pylist(), strict=True))

    def to_arrow(
        self, k: Level | None = None, attributes: bool = False, *, at: At = None
    ) -> pa.Table:
        """Columns `vertex` and `level`, of every vertex or, with `k`, of the k-core's.

        With `attributes`, also a column for each that they have today, as in `Graph.to_arrow`.

        >>> _ = graph.add_vertex(1, city="Oslo")
        >>> view.to_arrow(2, attributes=True).to_pydict()
        {'vertex': [1, 2, 3], 'level': [2, 2, 2], 'city': ['Oslo', None, None]}
        """

        def query(snapshot: Snapshot) -> pa.Table:
            core = answers(snapshot, self.name, at)
            rung = 0 if k is None else core.rung(k)
            ids, levels = history.members(core, rung, history.version_of(core, at))
            table = keys.table_of(vertex=ids, level=core.view.spec.shown(levels))
            return results.with_attributes(snapshot, table, ids) if attributes else table

        return self._session.read(query)

    def sizes(self, at: At = None) -> dict[Level, int]:
        """The number of vertices in the core of each rung; for all k, up to the last with any.

        With a weight and all k, there is an item for each level that a vertex has.

        >>> view.sizes()
        {1: 4, 2: 3}
        """
        return self._session.read(
            lambda snapshot: history.sizes(answers(snapshot, self.name, at), at)
        )

    def members(self, k: Level | None = None, at: At = None) -> list[Id]:
        """The vertices of the k-core.

        >>> view.members(2)
        [1, 2, 3]
        """
        if at is None:
            return self._vertices(lambda core: core.members(core.rung(k)))

        def query(snapshot: Snapshot) -> list[Id]:
            core = answers(snapshot, self.name, at)
            return keys.to_python(
                history.members(core, core.rung(k), history.version_of(core, at))[0]
            )

        return self._session.read(query)

    def shell(self, k: Level | None = None) -> list[Id]:
        """The vertices at exactly level k; by default, those at the highest level, even 0.

        >>> view.shell(1), view.shell()
        ([4], [1, 2, 3])
        """
        return self._vertices(lambda core: core.innermost() if k is None else core.at_level(k))

    def crust(self, k: Level | None = None) -> list[Id]:
        """The vertices at level k or below; by default, all outside the innermost core.

        >>> view.crust(2), view.crust()
        ([1, 2, 3, 4], [4])
        """
        if k is None:
            return self._vertices(lambda core: core.where(core.level < core.rung_or_top(None)))
        return self._vertices(lambda core: core.up_to_level(k))

    def corona(self, k: Level | None = None) -> list[Id]:
        """The members of the k-core, by default the innermost, with just k neighbours in it.

        >>> view.corona(1), view.corona()
        ([4], [1, 2, 3])
        """
        return self._vertices(lambda core: _of_cores(core).corona(core.rung_or_top(k)))

    def qnc(self, vertex: Id, k: int) -> int:
        """The qualified neighbour count: how many neighbours have a degree of k or more.

        Degrees are those of the view's projection, and k need not be a rung.

        >>> view.qnc(3, 2)
        2
        """
        k = whole_number("k", k, 0)
        return self._session.read(
            lambda s: _of_cores(answers(s, self.name)).qnc(s.serial(vertex), k), brief=True
        )

    def layers(self) -> dict[Id, int]:
        """Each vertex's onion layer, as networkx has it: the round of the peel that takes it.

        They are computed by this call, from the view's projection.

        >>> view.layers()
        {1: 2, 2: 2, 3: 2, 4: 1}
        """

        def query(snapshot: Snapshot) -> dict[Id, int]:
            layers, serials = (
                _of_cores(answers(snapshot, self.name)).layers(),
                snapshot.directory.in_order(),
            )
            ids = keys.to_python(snapshot.ids(serials))
            return dict(zip(ids, layers[serials].tolist(), strict=True))

        return self._session.read(query)

    def explain(self, vertex: Id) -> Explanation:
        """A vertex's level, the neighbours that hold it there, and the records that join them.

        At level 0 there are none. A deferred view gives the level and neighbours of its version,
        and today's records.

        >>> why = view.explain(1)
        >>> why.level, why.supporters, why.records[2]
        (2, [2, 3], [{'rating': 5}])
        """
        return self._session.read(lambda s: explaining.explain(answers(s, self.name), vertex))

    def changes(
        self,
        since: int = 0,
        limit: int | None = None,
        *,
        vertex: Id | None = None,
        k: Level | None = None,
        identity: str | None = None,
    ) -> list[LevelChange]:
        """Every change of level after version `since`, in order.

        `vertex` keeps only its changes, and `k` only those into or out of the k-core. `limit` is
        rounded up to the end of a commit, so the last version returned is always a safe `since`
        for the next call. Raises `FeedGapError` if they are no longer all kept, or if `since` is a
        version of another graph: `identity` says of which, by default the one that was opened.

        >>> _ = graph.add_edge(4, 1)
        >>> view.changes(since=2), view.changes(since=2, k=1)
        ([LevelChange(version=3, vertex=4, old=1, new=2)], [])
        """
        return self._next_page(since, limit, vertex, k, self._identity_of(since, identity)).changes

    def follow(
        self,
        since: int = 0,
        *,
        vertex: Id | None = None,
        k: Level | None = None,
        identity: str | None = None,
    ) -> Iterator[LevelChange]:
        """Give the same as `changes`, and then each new change as it comes, without end.

        Through the service it waits out a lost connection, and loses or repeats nothing. If a
        restored copy then answers, it raises `FeedGapError`.

        >>> feed = view.follow(since=graph.version, identity=graph.identity)
        >>> _ = graph.add_edge(4, 1)
        >>> next(feed)
        LevelChange(version=3, vertex=4, old=1, new=2)
        """
        return chain.from_iterable(self._pages(since, vertex, k, identity, forever=True))

    def history(self, vertex: Id) -> list[LevelChange]:
        """Give a vertex's changes in order, even if it has been removed.

        They go back to the build, or as far as the view's `history` or the graph's retention
        reaches. If the limit of a million changes has cut them, it raises `FeedGapError`.

        >>> _ = graph.add_edge(4, 1), graph.remove_vertex(4)
        >>> [(change.version, change.old, change.new) for change in view.history(4)]
        [(3, 1, 2), (4, 2, 0)]
        """

        def query(snapshot: Snapshot) -> list[LevelChange]:
            rows = history.changes_of(snapshot, view := snapshot.catalog.view(self.name), vertex)
            return feed.level_changes(snapshot.codec, view.spec, rows)

        return self._session.read(query)

    def refresh(self) -> Commit:
        """Bring a deferred view up to date.

        >>> lazy = graph.create_view("lazy", batch_size=100)
        >>> _ = graph.add_edge(4, 1)
        >>> lazy.refresh().changes
        [Change(view='lazy', vertex=4, old=1, new=2)]
        """
        return self._session.write(update.refresh, self.name)

    def advance(self, time: Time) -> Commit:
        """Move the clock of a view with a window to this time, unless it is already past it.

        >>> _ = graph.add_edge(1, 5, sent="2024-03-01")
        >>> week = graph.create_view("week", window="7d", time="sent", invalid="skip")
        >>> week.advance("2024-03-08").changes[-1]
        Change(view='week', vertex=5, old=1, new=0)
        """
        return self._session.write(update.move_clock, self.name, time)

    def rebuild(self) -> Commit:
        """Compute the view again. Readers see the old one until it is done.

        A window that goes by events takes its clock from the records again, as a new view would.

        >>> view.rebuild().changes  # the levels that it corrected
        []
        """
        return self._session.write(build.rebuild_view, self.name)

    def _outline(self) -> str:
        return self._session.read(lambda s: answers(s, self.name).outline())

    def _pages(
        self, since: int, vertex: Id | None, k: Level | None, identity: str | None, forever: bool
    ) -> Iterator[list[LevelChange]]:
        identity, erased = self._identity_of(since, identity), 0
        while True:
            try:
                page = self._next_page(since, _PAGE, vertex, k, identity, erased)
            except UnreachableError as error:
                if not forever:
                    raise
                logging.getLogger("hgraph").warning("%s; trying again", error)
                continue
            changes, version, identity, erased = page
            yield changes
            if len(changes) >= _PAGE:
                since = changes[-1].version
                continue
            if not forever:
                return
            since = version  # moving past other views' commits keeps a follower inside the feed
            sleep(_POLL_SECONDS)

    def _identity_of(self, since: int, identity: str | None) -> str | None:
        """Tell which graph a version is of. Version 0 is the same in all."""
        return self._first_identity if identity is None and since else identity

    @property
    def _first_identity(self) -> str:
        return self._session.first_identity

    def _next_page(
        self,
        since: int,
        limit: int | None,
        vertex: Id | None,
        k: Level | None,
        identity: str | None,
        erased: int = 0,
    ) -> Page:
        since = whole_number("since", since, 0)
        limit = None if limit is None else whole_number("limit", limit, 1)

        def query(snapshot: Snapshot) -> Page:
            if identity not in (None, present := self._session.identity()):
                raise past.gap(
                    f"version {since} is of the graph {identity!s:.40}, and {present} has taken "
                    "its place, as after a restore; open the graph again"
                )
            view = snapshot.catalog.view(self.name)
            core = kind_named(view.spec.kind).answers(snapshot, view)
            if (rung := None if k is None else core.rung(k)) == 0:
                raise InputError("k must be above 0, since no vertex enters or leaves the 0-core")
            rows = past.changes(snapshot, view, since, limit, vertex, rung, erased)
            changes = feed.level_changes(snapshot.codec, view.spec, rows)
            return Page(changes, snapshot.catalog.version, present, view.feed.erased)

        return self._session.read(query)

    def _level_and_version(self, vertex: Id, at: At = None) -> tuple[Level, int]:
        return self._session.read(
            lambda s: history.level(s, s.catalog.view(self.name), vertex, at), brief=at is None
        )


def describe(store: Store, catalog: Catalog, view: StoredView) -> dict[str, Any]:
    spec, projection = view.spec, catalog.projection(view)
    window, weighing = projection.window, projection.weighing or Weighing()
    sides, checks = weighing.sides or {}, projection.checks
    k = spec.shown(np.array([*sides.values()] or spec.ladder, np.int64)).tolist()
    return {
        "name": spec.name,
        "k": dict(zip(sides, k, strict=True)) if sides else k or "all",
        **spec.options,
        "kind": spec.kind,
        "weight": weighing.weight,
        "unit": spec.unit,
        "rounds_weights": spec.unit is not None and weighing.decimals is None,
        "repeats": weighing.repeats,
        "direction": weighing.direction,
        "min_records": weighing.min_records,
        "where": projection.where,
        "vertex_where": projection.vertex_where,
        "reciprocal": projection.reciprocal,
        "window": window and window.length,
        "time": window and window.time,
        "clock": window and window.clock,
        "now": window and clock.to_text(window.exact_until()),
        "time_format": checks.time_format,
        "max_skew": window and window.max_skew,
        "history": spec.history,
        "invalid": "skip" if checks.skips else "refuse",
        "skipped": checks.skipped,
        "skipped_vertices": checks.skipped_vertices,
        "table": view.table,
        "full_table": store.full_name(view.table) if view.table else None,
        "batch_size": spec.batch_size,
        "batch_seconds": spec.batch_seconds,
        "lag": view.lag.updates,
        "version": view.version(catalog),
    }


def _of_cores(own: Answers) -> CoreAnswers:
    if not isinstance(own, CoreAnswers):
        raise InputError(
            "only a core view that counts plain neighbours can answer this, and "
            f"{own.view.spec.name} is not one"
        )
    return own
