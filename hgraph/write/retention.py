"""Retention: deleting old records by adding their removal to a batch."""

from collections.abc import Iterable
from copy import deepcopy
from itertools import chain

import numpy as np

from coprocessor_workers.arrays import Array, distinct, find, table
from coprocessor_workers.pairs import first_of, second_of, unpack
from coprocessor_workers.tallies import COUNTS
from hgraph.errors import InputError
from hgraph.model import clock
from hgraph.model.batch import DELETE, PUT
from hgraph.model.clock import NEVER
from hgraph.model.outcomes import Commit
from hgraph.model.records import Record, decode
from hgraph.model.selector import Values
from hgraph.model.sides import SIDE
from hgraph.model.weights import exact
from hgraph.model.wording import counted, option, shown
from hgraph.pool.crew import Crew
from hgraph.tables import timelines as stored
from hgraph.tables.catalog import DEGREE, Retention, Timeline
from hgraph.tables.entries import OPERATION, RECORD, SOURCE, TARGET, pairs_in
from hgraph.tables.tallies import summed
from hgraph.tables.timelines import ARC, TIME
from hgraph.versions import tallies, timelines
from hgraph.write import door, expiry, projections, surveying, vertices
from hgraph.write.admission import Admitted
from hgraph.write.bulk import screening, sharing, sources
from hgraph.write.bulk.sources import Read, Source
from hgraph.write.bulk.timelines import Arrivals, fill
from hgraph.write.draft import Draft
from hgraph.write.resolve import ChangedPairs
from hgraph.write.turnover import Turnover
from hgraph.write.writer import Writer, transaction

STEP = 1 << 15  # records that one commit deletes


@transaction
def declare(writer: Writer, wanted: Retention | None) -> Commit:
    """Set, change or end the retention. Later commits delete what it has passed."""
    writer.refuse_if_migrating()
    catalog, old = writer.catalog, writer.catalog.retention
    new = wanted and _continuing(old, deepcopy(wanted))  # this may run twice
    if _settings(old) == _settings(new):
        return Commit(catalog.version)
    for name, view in catalog.views.items():
        refuse_longer(name, catalog.projection(view).window, new)
    entry, notes = writer.begin(), []
    writer.flush()
    catalog.retention = new
    if new:
        source, given = sources.stored(snapshot := writer.snapshot()), new.checks.time_format
        with sharing.for_writer(writer) as shares:
            reads, owner = shares.then(sources.stored_records), catalog.owner(new)
            arrivals = surveying.gather_settled(new, lambda: Arrivals(new, reads), source, owner)
            latest = door.clock_time(new, arrivals.findings.latest)
            if not given and (runs := arrivals.findings.runs).size:
                _refuse_bare_numbers(new, source, runs[0, screening.FIRST], max(new.now, latest))
            surveying.judge(new, arrivals.findings, None, source, owner)
            if latest > NEVER:
                expiry.set_clock(snapshot, new, max(new.now, latest))
            fill(writer, new, arrivals.after(NEVER))
        notes = surveying.notes(new, given, arrivals.findings.count > 0)
        if latest == NEVER and arrivals.findings.count > arrivals.findings.invalid:
            notes.append(f"no record has {shown(new.time)} yet, so none is deleted")
    commit = writer.publish(entry)
    commit.notes.extend(notes)
    return commit


def refuse_longer(name: str, window: Timeline | None, retention: Retention | None) -> None:
    """Refuse a view's window that would need records which the retention deletes."""
    if window and retention and window.span > retention.span:
        raise InputError(
            f"view {name} has a window of {window.length}, so a retention of {retention.length} "
            f"would delete records that it needs; retain them for {window.length} or more"
        )


def store(writer: Writer) -> int:
    """Make the retention's timeline anew from the graph's rows, as `store_with` does."""
    if not (retention := writer.catalog.retention):
        return 0
    retention.checks.skipped = 0
    with sharing.for_writer(writer) as shares:
        return store_with(writer, shares.then(sources.stored_records), ())


def store_with(writer: Writer, reads: Crew[Read], older: Iterable[Array]) -> int:
    """Make the retention's timeline from new records and `older` events, if there is a retention.

    Returns how many of those records its clock has already passed.
    """
    if not (retention := writer.catalog.retention):
        return 0
    arrivals = Arrivals(retention, reads)
    retention.checks.skipped += arrivals.findings.invalid
    fill(writer, retention, chain(older, arrivals.after(NEVER)))
    return sum(int((each[:, TIME] <= retention.cut).sum()) for each in arrivals.after(NEVER))


def too_old(count: int) -> list[str]:
    """Make the note on the records of a write that were not kept."""
    return [f"dropped {counted(count, 'record')} older than the retention"] if count else []


def _continuing(old: Retention | None, new: Retention) -> Retention:
    """Have a retention by the same attribute keep the clock, and what it had settled."""
    if old and old.time == new.time:
        checks = new.checks
        checks.time_format = checks.time_format or old.checks.time_format
        checks.invalid = "inherited" if old.checks.invalid == "inherited" else checks.invalid
        if checks.time_format == old.checks.time_format or not old.checks.time_format:
            new.now, new.marks = old.now, deepcopy(old.marks)
    return new


def _settings(retention: Retention | None) -> object:
    if not retention:
        return None
    limits = retention.span, retention.max_gap, retention.max_skew
    return retention.time, *limits, retention.checks.time_format, retention.checks.invalid


def _refuse_bare_numbers(retention: Retention, source: Source, earliest: int, now: int) -> None:
    """Refuse to delete at once by numbers, which may be references or amounts and no times."""
    cut, format = now - retention.span, retention.checks.time_format
    for batch in source.records() if earliest <= cut else ():
        for _, value in Values(batch.values).distinct(retention.time):
            number = None if type(value) is str and len(value) < 9 else exact(value)
            if number is not None and NEVER < clock.read_time(value, format) <= cut:
                raise InputError(
                    f"nothing was deleted: {shown(retention.time)} holds bare numbers such as "
                    f"{shown(value)}; if those are times, confirm it with "
                    + option(time_format=clock.unit_of(float(number)) or format)
                )


class Deletions:
    """What the retention adds to one batch: its oldest records go, and any that come too late."""

    def __init__(
        self,
        draft: Draft,
        retention: Retention,
        updates: Array,
        records: list[Record],
        admitted: Admitted,
    ) -> None:
        latest, selection = admitted.verdict(retention).latest, admitted.selection(retention)
        moments = np.full(len(records), NEVER)
        moments[admitted.indexes] = selection.moments
        cut = max(retention.cut, latest - retention.span)
        self._draft, self._retention = draft, retention
        self._due = timelines.due(draft.snapshot, retention, cut, STEP)
        arcs, own = self._due.events[:, ARC], moments[updates[:, RECORD]]
        is_put = updates[:, OPERATION] == PUT
        late = updates[is_put & (own > NEVER) & (own <= cut)]
        late[:, OPERATION], self.late = DELETE, len(late)
        old = table(*unpack(arcs), DELETE, len(records) + np.arange(len(arcs)))
        self.updates = np.concatenate([updates, late, old])
        digests = stored.digests_of(self._due.events).tolist()
        self.records = records + [Record(digest, b"") for digest in digests]
        self._ends = distinct(self.updates[len(updates) :, [SOURCE, TARGET]].ravel())

        pairs, going = summed(arcs)
        now = tallies.of_pairs(draft.snapshot, retention.table, pairs, np.ones(len(pairs), bool))
        left = (now - going)[:, COUNTS]
        is_crowded = first_of(left) + second_of(left) > projections.CROWDED + len(late)
        # These pairs stay edges, so their other records need not be read.
        self.lasting = np.setdiff1d(pairs[is_crowded], pairs_in(updates[~is_put]))

    def finish(
        self, turnover: Turnover, changed: ChangedPairs, described: dict[int, Record]
    ) -> Array:
        """Remove the vertices left with no edge and no attribute but a side, and return them."""
        snapshot, engine, entry = self._draft
        turnover.follow(self._retention, self._due)
        if self._retention.checks.skips:
            self._retention.checks.skipped += turnover.more_invalid(self._retention)
        ends = self._ends[snapshot.directory.alive[self._ends]]
        degrees = engine.vector(snapshot, entry.catalog.whole)[ends, DEGREE]
        for side in unpack(changed.pairs):
            at, found = find(ends, side)
            np.add.at(degrees, at[found], (changed.after.astype(int) - changed.before)[found])
        lone = ends[degrees == 0]
        pairs = zip(lone.tolist(), snapshot.vertex_records(lone), strict=True)
        attributes = (decode(described.get(serial, record).value) for serial, record in pairs)
        lone = lone[[each.keys() <= {SIDE} for each in attributes]]
        vertices.forget(self._draft, lone)
        return lone
