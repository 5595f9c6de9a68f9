"""The write path: from a batch to its commit."""

import logging

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.errors import DamageError, InputError, StoreError, WorkersError, warn_of
from hgraph.model import dating, keys
from hgraph.model.batch import PUT, Batch
from hgraph.model.keys import UnfitError
from hgraph.model.outcomes import Commit, Remarks, joined
from hgraph.model.records import PLAIN, Record
from hgraph.model.weights import SIDE
from hgraph.tables.catalog import ADMITTED, Lag, Projection, StoredView, Timeline
from hgraph.tables.entries import Entry, edits_log, materialised_log, vector_log
from hgraph.versions import feed, timelines
from hgraph.views import backlog, materialised
from hgraph.write import build, expiry, layout, projections, retention, upkeep
from hgraph.write.draft import Draft
from hgraph.write.resolve import resolve_records
from hgraph.write.turnover import Turnover
from hgraph.write.vertices import resolve_vertices
from hgraph.write.writer import Writer, transaction


def apply(writer: Writer, batch: Batch) -> Commit:
    """Make one commit of a batch, or none if it changes nothing."""
    done = finish(writer, commit(writer, batch))
    if done.notes:
        warn_of(done.notes)
    return done


def commit(writer: Writer, batch: Batch) -> Commit:
    """With wider keys first, if its ids need them and the graph allows it."""
    try:
        return _commit(writer, batch)
    except UnfitError:
        if (wider := writer.catalog.codec_for(batch.added_ids())) == writer.catalog.codec:
            raise
    writer.refuse_if_migrating()
    upkeep.rearrange(writer, wider)
    return _commit(writer, batch)


def finish(writer: Writer, done: Commit) -> Commit:
    """Go on with what a commit left to do. A failure must not hide that commit."""
    if not writer.catalog.timelines():
        upkeep.tend(writer)
        return done
    commits = [done]
    try:
        while any(timeline.format == dating.CLEAR for timeline in writer.catalog.timelines()):
            commits.append(build.reread_times(writer))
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


def retain(writer: Writer, wanted: Timeline | None) -> Commit:
    done = finish(writer, retention.declare(writer, wanted))
    warn_of(done.notes)
    return done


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

    entry = writer.begin()
    writer.flush_if_due()
    if not catalog.serials:
        layout.settle(writer, codec)
        layout.create_tables(writer)
    return _change(writer, entry, batch, size)


def _change(
    writer: Writer, entry: Entry, batch: Batch, size: int, has_moved: bool = False
) -> Commit:
    catalog, draft = entry.catalog, _draft(writer, entry)

    # Resolve ids to serials, and the updates to their net effect on the records.
    clocks = expiry.Clocks(catalog, batch)
    updates, described, removed = resolve_vertices(draft, batch)
    if kept := catalog.retention:
        old = retention.Deletions(draft, kept, updates, batch.records, clocks.moments[kept.table])
        changed = resolve_records(draft, old.updates, old.records, old.lasting)
        turnover = Turnover(draft, changed)
        removed = np.append(removed, old.finish(turnover, changed, described))
    else:
        changed = resolve_records(draft, updates, batch.records)
        turnover = Turnover(draft, changed)
    if not (entry.logs or has_moved or clocks.has_moved):
        return Commit(catalog.version)
    clocks.follow_the_wall()

    # Project that to edits of each adjacency, and advance the views by those.
    publish = writer.commit
    for projection in catalog.projections:
        if not projection.is_tallied:
            edits = projections.project(draft, projection, changed, described)
        elif window := projection.window:
            due = timelines.due(draft.snapshot, window, window.cut, expiry.MOST)
            if due.following <= window.cut:
                log = turnover.log(window, projection)
                _start_afresh(writer, draft, projection, log, described)
                publish = writer.publish
                continue
            tallied = turnover.follow(window, projection, due)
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

    done = publish(entry)
    if clocks.remarks:
        done.notes.extend(_news(writer, clocks))
    if described:
        done.notes.extend(_sideless(writer, described))
    return done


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
def move_clock(writer: Writer, name: str, moment: int) -> Commit:
    catalog = writer.catalog
    if not (window := catalog.projection(catalog.view(name)).window):
        raise InputError(f"view {name} has no window, and so no clock to advance")
    if moment <= window.now:
        return Commit(catalog.version)
    entry = writer.begin()
    writer.flush_if_due()
    window.now = moment
    return _change(writer, entry, Batch(), 0, True) if catalog.serials else writer.commit(entry)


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
    projections.admit(projection, vector, described)
    events = timelines.events(snapshot, window, window.cut + 1, log)
    build.store_window(writer, projection, events, vector[: entry.catalog.serials, ADMITTED])
    for view in entry.catalog.views_of(projection):
        build.rebuild(writer, view, entry)


def _news(writer: Writer, clocks: expiry.Clocks) -> list[str]:
    """What was odd about a batch's times. A stream would repeat it, so it is said once."""
    found = Remarks()
    for timeline, was_blank, remarks in clocks.remarks:
        topic = timeline.table, was_blank, bool(remarks.warnings)
        if remarks.lines() and topic not in writer.said:
            writer.said.add(topic)
            found.add(remarks, writer.catalog.owner(timeline))
    return found.lines()


def _sideless(writer: Writer, described: dict[int, Record]) -> list[str]:
    """An id such as "user:7" does not give its vertex a side, which is easy to miss. Said once."""
    sides = {side for each in writer.catalog.projections for side in each.sides or ()}
    if not sides or SIDE in writer.said:
        return []
    bare = np.array([serial for serial, record in described.items() if record == PLAIN], np.int64)
    for vertex in keys.to_python(writer.snapshot().directory.ids[bare[:100]]):
        if (side := str(vertex).partition(":")[0]) in sides:
            writer.said.add(SIDE)
            return [
                f"warning: vertex {vertex!r} has no attribute {SIDE}, so it is in no two-sided "
                f"core; give it one, as in add_vertex({vertex!r}, {SIDE}={side!r})"
            ]
    return []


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
