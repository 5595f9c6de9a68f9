"""Building views and projections in bulk, under names that no reader knows until they commit."""

import copy
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from hgraph import progress
from hgraph.errors import DamageError, InputError
from hgraph.model import dating, ladder
from hgraph.model.outcomes import Commit, Remarks
from hgraph.store.protocol import GRAPH
from hgraph.tables import packed, rows, summary, vectors
from hgraph.tables.catalog import ADMITTED, DEGREE, LEVEL, Lag, Projection, StoredView
from hgraph.tables.entries import Entry
from hgraph.tables.packed import Parts
from hgraph.versions import feed
from hgraph.versions.snapshot import Snapshot
from hgraph.views import materialised
from hgraph.views.registry import kind_named
from hgraph.write import declarations, retention
from hgraph.write.bulk import screening, sharing, sources
from hgraph.write.bulk.derivation import Derivation, Part
from hgraph.write.bulk.timelines import Arrivals, fill
from hgraph.write.declarations import Declaration
from hgraph.write.writer import Writer, transaction

REMEMBERED_DROPS = 16


@transaction
def create_view(writer: Writer, declared: Declaration, exist_ok: bool = False) -> Remarks:
    """Returns the remarks on its filters, weights and times."""
    catalog, (spec, wanted, rungs) = writer.catalog, declared
    if exist_ok and declarations.exists(catalog, declared):  # another thread was quicker
        return Remarks()
    if spec.name in catalog.views:
        raise InputError(f"there is already a view {spec.name!r}")
    if wanted.is_tallied or spec.kind != "core":
        writer.refuse_if_migrating()
    entry, projection, remarks = writer.begin(), catalog.filtered_like(wanted), Remarks()
    if projection is None:
        catalog.projections.append(projection := copy.deepcopy(wanted))
        remarks = derive(writer, projection)
    elif projection is not catalog.whole:
        with sharing.for_writer(writer) as shares:
            found = shares.then(sources.stored).ask(screening.screened, projection)
        remarks.warnings = screening.merged(found).warnings(sources.stored(writer.snapshot()))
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
    remarks.warnings += kind_named(spec.kind).doubts(spec, projection, level)
    entry.date()
    view.feed.since_time = catalog.time_of(view)
    remarks.warnings += retention.shortfalls(catalog, spec.name)
    writer.publish(entry)
    return remarks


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
    view = writer.catalog.view(name)
    rebuild(writer, view, entry := writer.begin())
    return writer.publish(entry)


@transaction
def reread_times(writer: Writer) -> Commit:
    """For the timelines whose newest texts have shown how to read the older ones."""
    catalog, entry, remarks = writer.catalog, writer.begin(), Remarks()
    for projection in catalog.projections:
        if projection.window and projection.window.format == dating.CLEAR:
            projection.window.format = None
            remarks.add(derive(writer, projection), catalog.owner(projection))
            for view in catalog.views_of(projection):
                rebuild(writer, view, entry)
    if catalog.retention and catalog.retention.format == dating.CLEAR:
        catalog.retention.format = None
        remarks.notes += retention.store(writer).lines()
    commit = writer.publish(entry)
    commit.notes.extend(remarks.lines())
    return commit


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


def derive(writer: Writer, projection: Projection, moves: bool = True) -> Remarks:
    """Pack a projection's adjacency anew from the graph's rows, whose times may move its clock."""
    source, remarks = sources.stored(writer.snapshot()), Remarks()
    with sharing.for_writer(writer) as shares:
        if window := projection.window:
            arrivals = Arrivals(window, projection, shares.then(sources.stored_records))
            remarks = arrivals.move_clock() if moves else remarks
            found = screening.Screening(projection, (arrivals.survey, arrivals.scales))
            admitted = found.admit(source) if projection.tests_vertices else None
            store_window(writer, projection, arrivals.after(window.cut), admitted)
        else:
            derivation = Derivation(shares.then(sources.stored), source.serials, projection)
            _store_derived(writer, projection, derivation)
            found = derivation.screening
    remarks.warnings += found.warnings(source)
    return remarks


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
