"""The write path: from a batch to its commit."""

import logging
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.errors import DamageError, InputError, StoreError, WorkersError
from hgraph.model import clock
from hgraph.model.batch import CLEAR, MATCH, PUT, Batch
from hgraph.model.blocks import Traits
from hgraph.model.keys import UnfitError
from hgraph.model.outcomes import Commit, joined
from hgraph.model.records import Record
from hgraph.tables.catalog import ADMITTED, Catalog, Lag, Projection, Retention, StoredView
from hgraph.tables.entries import VERTICES, Entry, edits_log, materialised_log, vector_log
from hgraph.versions import feed, timelines
from hgraph.views import backlog, materialised
from hgraph.write import admission, build, door, expiry, layout, projections, retention, upkeep
from hgraph.write.admission import Admitted, FinerWeights
from hgraph.write.draft import Draft
from hgraph.write.resolve import UnmatchedError, resolve_records
from hgraph.write.turnover import Turnover
from hgraph.write.vertices import resolve_vertices
from hgraph.write.writer import Writer, transaction


def apply(writer: Writer, batch: Batch) -> Commit:
    """Make one commit of a batch, or none if it changes nothing."""
    return finish(writer, commit(writer, batch))


def commit(writer: Writer, batch: Batch) -> Commit:
    """Commit a batch. If it needs wider keys or a finer unit, rewrite the graph for that first."""
    if writer.catalog.sides:
        batch = writer.read(lambda snapshot: admission.with_sides(snapshot, batch))
    while True:
        try:
            return _commit(writer, batch)
        except FinerWeights as finer:
            upkeep.refine(writer, finer.projection, finer.decimals)
        except UnfitError:
            if (wider := writer.catalog.codec_for(batch.added_ids())) == writer.catalog.codec:
                raise
            writer.refuse_if_migrating()
            upkeep.rearrange(writer, wider)


def finish(writer: Writer, done: Commit) -> Commit:
    """Go on with what a commit left to do. A failure must not hide that commit."""
    if not writer.catalog.retention:
        upkeep.tend(writer)
        return done
    commits = [done]
    try:
        while (kept := writer.catalog.retention) and kept.earliest <= kept.cut:
            commits.append(_commit(writer, Batch()))
    except (StoreError, DamageError, WorkersError) as error:
        logging.getLogger("hgraph").warning("records are yet to expire: %s", error)
    else:
        upkeep.tend(writer)
    return joined(commits)


def expire(writer: Writer) -> None:
    """Commit what is overdue, by the wall clock or after a crash."""
    writer.ready()
    if expiry.is_due(writer.catalog):
        apply(writer, Batch())


def retain(writer: Writer, wanted: Retention | None) -> Commit:
    return finish(writer, retention.declare(writer, wanted))


@transaction
def _commit(writer: Writer, batch: Batch) -> Commit:
    # Check. A graph's first ids decide their type.
    catalog = writer.catalog
    codec = catalog.codec
    if not catalog.serials:
        if not len(added := batch.added_ids()):
            return Commit(catalog.version)
        codec = catalog.codec_for(added)
    batch, size = batch.fitted(codec), len(batch)
    if writer.is_migrating and (batch.operations == PUT).any():
        writer.refuse_if_migrating()
    admitted = admission.admit_batch(catalog, batch)
    if catalog.directed:
        batch = _removing_one_way(catalog, batch)

    entry = writer.begin()
    writer.flush_if_due()
    if not catalog.serials:
        layout.settle(writer, codec)
        layout.create_tables(writer)
    try:
        return _change(writer, entry, batch, admitted, size)
    except UnmatchedError:
        if VERTICES not in entry.logs:  # so resolving has changed nothing in memory
            writer.abandon()
        raise


def _change(
    writer: Writer,
    entry: Entry,
    batch: Batch,
    admitted: Admitted,
    size: int,
    has_moved: bool = False,
) -> Commit:
    catalog, draft = entry.catalog, _draft(writer, entry)

    # Resolve ids to serials, and the updates to their net effect on the records.
    known = catalog.serials
    updates, described, removed = resolve_vertices(draft, batch)
    if catalog.retention:
        old = retention.Deletions(draft, catalog.retention, updates, batch.records, admitted)
        changed = resolve_records(draft, old.updates, old.records, old.lasting)
    else:
        changed = resolve_records(draft, updates, batch.records)
    has_moved |= admitted.traits.makes_directed and not catalog.directed
    notes, turnover = admitted.enter(catalog), Turnover(draft, changed, batch, admitted)
    if admitted.verdicts:
        has_moved |= expiry.follow_events(draft.snapshot, admitted) or expiry.is_due(catalog)
    if catalog.retention:
        removed = np.append(removed, old.finish(turnover, changed, described))
        notes += retention.too_old(old.late)
    if not (entry.logs or has_moved):
        return Commit(catalog.version, notes=notes)
    if admitted.verdicts:
        expiry.follow_the_wall(catalog)

    # Project that to edits of each adjacency, and advance the views by those.
    publish = writer.commit
    for projection in catalog.projections:
        if projection.checks.skips:
            projections.count_skipped(draft, projection, turnover, described, removed, known)
        if not projection.is_tallied:
            edits = projections.project(draft, projection, changed, turnover, described)
        elif window := projection.window:
            due = timelines.due(draft.snapshot, window, window.cut, expiry.MOST)
            if due.following <= window.cut:
                _start_afresh(writer, draft, projection, turnover.log(projection), described)
                publish = writer.publish
                continue
            tallied = turnover.follow(projection, due)
            edits = projections.project_tallied(draft, projection, tallied, described)
        else:
            tallied = turnover.count(projection)
            edits = projections.project_tallied(draft, projection, tallied, described)
        for view in catalog.views_of(projection):
            if not view.spec.deferred:
                _advance(draft, projection, view, edits)
                continue
            count = size or min(1, len(edits))  # an expiry by itself is one update
            if len(removed) or _is_due(view, count):  # no removed vertex may linger
                _catch_up(draft, view, edits)
            else:
                _defer(draft, view, edits, count)

    if admitted.finer:  # so all of this was a trial, with rounded weights
        raise admitted.finer
    done = publish(entry)
    done.notes.extend(notes)
    return done


def _removing_one_way(catalog: Catalog, batch: Batch) -> Batch:
    """Have each bare removal take just the records that go its way, if records have a way."""
    if catalog.has_undirected_records or batch.traits.undirected:
        return batch
    is_bare = batch.operations == CLEAR
    return (
        replace(batch, operations=np.where(is_bare, MATCH, batch.operations))
        if is_bare.any()
        else batch
    )


@transaction
def refresh(writer: Writer, name: str) -> Commit:
    """Bring a deferred view up to date."""
    view = writer.catalog.view(name)
    if not view.lag.updates:
        return Commit(writer.catalog.version)
    entry = writer.begin()
    writer.flush_if_due()
    if window := writer.catalog.projection(view).window:
        window.now = window.exact_until()  # the time that its changes get
    _catch_up(_draft(writer, entry), view)
    return writer.commit(entry)


@transaction
def move_clock(writer: Writer, name: str, time: object) -> Commit:
    catalog = writer.catalog
    projection = catalog.projection(catalog.view(name))
    if not (window := projection.window):
        raise InputError(f"view {name} has no window, and so no clock to advance")
    moment = clock.of_argument(time, "time", projection.checks.time_format)
    if fault := door.skew(window, moment):
        raise InputError(f"view {name} cannot advance to {fault}")
    if moment <= window.now:
        return Commit(catalog.version)
    admitted = admission.admit_batch(catalog, nothing := Batch(traits=Traits()))
    entry = writer.begin()
    writer.flush_if_due()
    expiry.set_clock(writer.snapshot(with_ids=False), projection, moment)
    if not catalog.serials:
        return writer.commit(entry)
    return _change(writer, entry, nothing, admitted, 0, has_moved=True)


def _draft(writer: Writer, entry: Entry) -> Draft:
    engine, snapshot = writer.engine(), writer.snapshot()
    engine.load_views(snapshot)  # now, while the catalog still agrees with what is stored
    return Draft(snapshot, engine, entry)


def _start_afresh(
    writer: Writer, draft: Draft, projection: Projection, log: Array, described: dict[int, Record]
) -> None:
    """When too much expires to hold in memory, make the projection anew from what stays."""
    snapshot, engine, entry = draft
    window, vector = projection.window, engine.vector(snapshot, projection)
    assert window
    projections.admit(snapshot, projection, vector, described)
    events = timelines.events(snapshot, window, window.cut + 1, log)
    build.store_window(writer, projection, events, vector[: entry.catalog.serials, ADMITTED])
    for view in entry.catalog.views_of(projection):
        build.rebuild(writer, view, entry)


def _advance(draft: Draft, projection: Projection, view: StoredView, edits: Array) -> None:
    """Have its kind follow the edits, and log the rows, the changes and the table's arcs."""
    if not len(edits):
        return
    snapshot, engine, entry = draft
    maintainer = engine.maintainer(snapshot, view)
    touched, old = maintainer.advance(edits, projection.edges)
    if len(touched):
        log, changes = engine.kernels.log_of_rows(maintainer.rows, touched, old)
        entry.log(vector_log(view.vector), log)
        touched, old, new = changes[:, 0], changes[:, 1], changes[:, 2]
        if len(changes):
            feed.append(snapshot, entry, view, touched, old, new)
            if view.top is not None and not view.spec.is_wide:
                engine.recount(view, touched, old, new, entry)
    if view.edge_table:
        entry.log(edits_log(view.edge_table), maintainer.edge_edits)
    if view.table:
        arcs = materialised.changed_arcs(maintainer, edits, touched, old)
        entry.log(materialised_log(view.table), arcs)


def _is_due(view: StoredView, updates: int) -> bool:
    return view.spec.batch_size is not None and view.lag.updates + updates >= view.spec.batch_size


def _defer(draft: Draft, view: StoredView, edits: Array, updates: int) -> None:
    lag = view.lag
    draft.entry.set(view.backlog, lag.edits + np.arange(len(edits)), edits)
    seen = view.version(draft.entry.catalog)
    view.lag = Lag(lag.updates + updates, seen, lag.edits + len(edits))


def _catch_up(draft: Draft, view: StoredView, *edits: Array) -> None:
    """Advance by the net effect of the backlog, and of any `edits` after it."""
    unseen = np.concatenate([backlog.unseen(draft.snapshot, view), *edits])
    _advance(draft, draft.entry.catalog.projection(view), view, backlog.net_edits(unseen))
    view.lag = Lag()
