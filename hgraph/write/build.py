"""Building views and projections in bulk, under names that no reader knows until they commit."""

import copy
import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from hgraph import progress
from hgraph.errors import DamageError, InputError
from hgraph.model import clock, ladder
from hgraph.model.outcomes import Commit
from hgraph.store.protocol import GRAPH
from hgraph.tables import packed, rows, summary, vectors
from hgraph.tables.catalog import ADMITTED, DEGREE, LEVEL, Lag, Projection, StoredView
from hgraph.tables.entries import Entry
from hgraph.tables.packed import Parts
from hgraph.versions import feed
from hgraph.versions.snapshot import Snapshot
from hgraph.views import materialised
from hgraph.views.registry import kind_named
from hgraph.write import admission, declarations, expiry, retention, surveying
from hgraph.write.bulk import sharing, sources
from hgraph.write.bulk.derivation import Derivation, Part, Windowed
from hgraph.write.bulk.timelines import fill
from hgraph.write.declarations import Declaration
from hgraph.write.door import Door
from hgraph.write.writer import Writer, transaction

REMEMBERED_DROPS = 16

Gathered: TypeAlias = Derivation | Windowed
Gather: TypeAlias = Callable[[], Gathered]  # a pass over all of a graph's records and vertices


@transaction
def create_view(writer: Writer, declared: Declaration, exist_ok: bool = False) -> list[str]:
    """Build a view. Returns notes on what was decided and skipped."""
    catalog, name, wanted = writer.catalog, declared.spec.name, declared.projection
    if exist_ok and declarations.exists(catalog, declared):  # another thread was quicker
        return []
    if name in catalog.views:
        raise InputError(f"there is already a view {name!r}")
    if wanted.is_tallied or wanted.reads_attributes or declared.spec.kind != "core":
        writer.refuse_if_migrating()
    retention.refuse_longer(name, wanted.window, catalog.retention)
    if wanted.goes_by_direction:
        admission.refuse_direction_if_mixed(catalog)
    entry, projection = writer.begin(), catalog.filtered_like(wanted)
    catalog.directed |= wanted.goes_by_direction
    if projection is None:
        catalog.projections.append(projection := copy.deepcopy(wanted))
        projection.both_ways = catalog.has_undirected_records
        _derive_new(writer, projection, f"view {name}")
    notes = surveying.notes(projection, wanted.checks.time_format, catalog.whole.edges > 0)
    spec, _, rungs = declared.refined(projection.decimals)
    degrees = _degrees(writer.snapshot(), projection) if spec.shares else NOTHING
    spec = replace(spec, ladder=ladder.resolve(rungs, degrees))
    view = catalog.views[spec.name] = StoredView(
        spec,
        projection.name,
        number=catalog.version + 1,
        replaces=catalog.dropped.pop(spec.name, 0),
        width=kind_named(spec.kind).width(spec, projection),
        feed=catalog.new_feed(),
        weights=projection.lists.width,
    )
    level = _build(writer, view)
    entry.date()
    view.feed.since_time = catalog.time_of(view)
    writer.publish(entry)
    return notes + kind_named(spec.kind).notes(spec, projection, level)


@transaction
def drop_view(writer: Writer, name: str) -> None:
    catalog = writer.catalog
    catalog.view(name)
    entry = writer.begin()
    del catalog.views[name]
    recent = list(catalog.dropped.items())[1 - REMEMBERED_DROPS :]
    catalog.dropped = dict([*recent, (name, catalog.version + 1)])
    catalog.projections[1:] = filter(catalog.views_of, catalog.projections[1:])
    writer.publish(entry)


@transaction
def rebuild_view(writer: Writer, name: str) -> Commit:
    """Compute a view again. A window that goes by events takes its clock from the records."""
    view = writer.catalog.view(name)
    projection, entry = writer.catalog.projection(view), writer.begin()
    if projection.window and projection.window.clock == "events":
        snapshot = writer.snapshot()

        def with_clock(gather: Gather) -> Gathered:
            findings = (gathered := gather()).findings
            Door(projection, lambda: f"view {name}", snapshot.directory.ids).judge_skew(findings)
            expiry.set_clock(snapshot, projection, findings.latest)
            return gathered

        derive(writer, projection, with_clock)
    rebuild(writer, view, entry)
    return writer.publish(entry)


def rebuild(writer: Writer, view: StoredView, entry: Entry) -> None:
    """Levels that differ from the stored ones go to the feed."""
    catalog = writer.catalog
    try:
        old = writer.snapshot(with_ids=False).whole(view.vector)[:, LEVEL]
    except DamageError:
        old = None
        if view.lag.updates:  # it is about to catch up, and the feed cannot say from what
            entry.date()
            view.feed.since, view.feed.since_time = catalog.version + 1, catalog.time_of(view)
    catalog.views[view.spec.name] = view = replace(view, lag=Lag(), state={})
    new = _build(writer, view)
    if old is not None and len(moved := np.flatnonzero(old != new)):
        feed.append(writer.snapshot(), entry, view, moved, old[moved], new[moved])


def derive(
    writer: Writer, projection: Projection, run: Callable[[Gather], Gathered] = operator.call
) -> None:
    """Pack a projection's adjacency anew from the graph's rows.

    `run` makes the pass over them, and may judge or repeat that before anything is written.
    """
    with sharing.for_writer(writer) as shares:
        gathered = run(
            partial(
                Windowed if projection.window else Derivation,
                shares.then(sources.stored),
                projection,
            )
        )
        vertex_findings, checks = gathered.vertex_findings, projection.checks
        checks.skipped = gathered.findings.invalid
        checks.skipped_vertices = vertex_findings.invalid if vertex_findings else 0
        if isinstance(gathered, Derivation):
            _store_derived(writer, projection, gathered)
        else:
            store_window(writer, projection, gathered.events(), gathered.admitted)


def derive_loaded(writer: Writer, projection: Projection) -> None:
    """Derive a projection from a first load, whose records have passed the door already."""

    def with_vertices_judged(gather: Gather) -> Gathered:
        if findings := (gathered := gather()).vertex_findings:
            owner = partial(writer.catalog.owner, projection)
            door = Door(projection, owner, writer.snapshot().directory.ids)
            projection.checks = door.judge_vertices(findings, gathered.findings.count > 0)
        return gathered

    derive(writer, projection, with_vertices_judged)


def _derive_new(writer: Writer, projection: Projection, owner: str) -> None:
    """Derive a projection from a graph that has yet to pass its door."""
    source = sources.stored(writer.snapshot())

    def accepted(gather: Gather) -> Gathered:
        gathered = surveying.accept(projection, gather, source, owner)
        if window := projection.window:
            window.now = clock.wall() if window.clock == "wall" else gathered.findings.latest
        return gathered

    derive(writer, projection, accepted)


def _store_derived(writer: Writer, projection: Projection, derivation: Derivation) -> None:
    """Each worker writes the rows of its own vertices."""
    if projection.is_tallied:
        new_tallies(writer, projection)
    new_table(writer, projection, splits_of(writer, writer.catalog.whole.name))
    degrees = derivation.parts.ask(_store_part, projection.name, projection.tallies, writer.stamp())
    projection.total = derivation.totals()[0]
    store_vector(writer, projection, np.sum(degrees, 0), derivation.admitted)


def _store_part(part: Part, name: str, tally_table: str | None, stamp: int) -> Array:
    share = part.source.share
    assert share
    if tally_table:
        part.tallier.write(share.store.opened(), tally_table, stamp)
    size, count = part.source.serials, len(share.serials)
    return packed.fill(share.store.opened(), name, part.lists(), size, stamp, count)


def store_window(
    writer: Writer, projection: Projection, events: Iterable[Array], admitted: Array | None
) -> None:
    """Make a window's timeline and adjacency anew, from all its events."""
    assert projection.window
    tallier = fill(writer, projection.window, events, projection.weighing)
    projection.total = tallier.total
    new_table(writer, projection, splits_of(writer, writer.catalog.whole.name))
    store_lists(writer, projection, tallier.lists(projection, admitted), admitted)


def new_tallies(writer: Writer, projection: Projection) -> str:
    """For a projection that has no window."""
    projection.tallies = writer.unique("tally")
    writer.store.create_table(projection.tallies)
    return projection.tallies


def new_table(writer: Writer, projection: Projection, splits: list[bytes]) -> None:
    writer.catalog.rename(projection, writer.unique("adj"))
    writer.store.create_table(projection.name, splits, packed.KEY_BYTES)


def store_lists(
    writer: Writer,
    projection: Projection,
    parts: Parts,
    admitted: Array | None = None,
) -> None:
    """Fill a projection's table and vector, which are new, from ascending vertices' lists."""
    size = writer.catalog.serials
    degree = packed.fill(writer.store, projection.name, parts, size, writer.stamp())
    store_vector(writer, projection, degree, admitted)


def store_vector(
    writer: Writer, projection: Projection, degree: Array, admitted: Array | None
) -> None:
    vector = np.zeros((len(degree), projection.vector.width), np.int64)
    vector[:, DEGREE], vector[:, ADMITTED] = degree, 0 if admitted is None else admitted
    vectors.write_all(writer.store, projection.vector, vector, writer.stamp())
    projection.edges = int(vector[:, DEGREE].sum()) // 2


def store_edges(writer: Writer, view: StoredView, parts: Parts) -> None:
    """Give a view a new table of what its kind keeps for each edge."""
    view.edge_table, splits = writer.unique("edges"), splits_of(writer, view.projection)
    writer.store.create_table(view.edge_table, splits, packed.KEY_BYTES)
    packed.fill(writer.store, view.edge_table, parts, writer.catalog.serials, writer.stamp())


def _degrees(snapshot: Snapshot, projection: Projection) -> Array:
    """Of the vertices that exist. With weights, what each takes from its neighbours."""
    degrees = snapshot.whole(projection.vector)[:, DEGREE]
    for vertices, lists in snapshot.all_lists(projection) if projection.lists.width else ():
        degrees[vertices] = lists.strengths
    return degrees[snapshot.directory.in_order()]


def _build(writer: Writer, view: StoredView) -> Array:
    """Returns the levels."""
    progress.report(f"building view {view.spec.name}")
    view.column, engine = writer.unique("view"), writer.engine()
    engine.keep_only(writer.catalog)  # what it had of this view may be large
    maintainer = engine.maintainer(writer.snapshot(with_ids=False), view, new=True)
    maintainer.build()
    store_view(writer, view, own := maintainer.rows[: writer.catalog.serials])
    if kind_named(view.spec.kind).keeps_edges:
        store_edges(writer, view, maintainer.edge_lists())
    if view.spec.materialize:
        materialise(writer, view, splits_of(writer, GRAPH))
    return own[:, LEVEL]


def materialise(writer: Writer, view: StoredView, splits: list[bytes]) -> None:
    """Give a stored view a new table of its members' edges."""
    store, snapshot, stamp = writer.store, writer.snapshot(), writer.stamp()
    view.table, codec = writer.unique(rows.MATERIALISED), snapshot.codec
    store.create_table(view.table, splits, codec.width if snapshot.catalog.serials else 0)
    for arcs in materialised.all_arcs(snapshot, view):
        rows.write_materialised(store, view.table, codec, snapshot.directory.ids, arcs, stamp)


def store_view(writer: Writer, view: StoredView, own: Array, backlog: Array = NOTHING) -> None:
    """Write a view's rows under its column, which must be new."""
    store, stamp = writer.store, writer.stamp()
    vectors.write_all(store, view.vector, own, stamp)
    vectors.write_all(store, view.backlog, backlog, stamp)
    summary.write_all(store, view, own[:, LEVEL], stamp)
    view.top = int(own[:, LEVEL].max(initial=0))


def splits_of(writer: Writer, table: str) -> list[bytes]:
    return [region.start for region in writer.store.regions(table)[1:]]
