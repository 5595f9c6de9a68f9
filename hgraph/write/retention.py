"""Retention: deleting old records by adding their removal to a batch."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from coprocessor_workers.arrays import Array, distinct, find, table
from coprocessor_workers.pairs import first_of, second_of, unpack
from coprocessor_workers.tallies import COUNTS
from hgraph.errors import InputError
from hgraph.model.batch import DELETE, PUT
from hgraph.model.clock import NEVER
from hgraph.model.outcomes import Commit, Remarks
from hgraph.model.records import PLAIN, Record
from hgraph.pool.crew import Crew
from hgraph.tables import timelines as stored
from hgraph.tables.catalog import DEGREE, Catalog, Timeline
from hgraph.tables.entries import OPERATION, RECORD, SOURCE, TARGET, pairs_in
from hgraph.tables.tallies import summed
from hgraph.tables.timelines import ARC
from hgraph.versions import tallies, timelines
from hgraph.write import projections, vertices
from hgraph.write.bulk import sharing, sources
from hgraph.write.bulk.sources import Read
from hgraph.write.bulk.timelines import Arrivals, fill
from hgraph.write.draft import Draft
from hgraph.write.resolve import ChangedPairs
from hgraph.write.turnover import Turnover
from hgraph.write.writer import Writer, transaction

STEP = 1 << 15  # records that one commit deletes


@transaction
def declare(writer: Writer, wanted: Timeline | None) -> Commit:
    """It deletes nothing yet."""
    writer.refuse_if_migrating()
    catalog, remarks = writer.catalog, Remarks()
    old = catalog.retention
    if not (old or wanted) or (
        old and wanted and (old.time, old.span) == (wanted.time, wanted.span)
    ):
        return Commit(catalog.version)
    entry = writer.begin()
    writer.flush()
    if old and wanted and old.time == wanted.time:
        old.length, old.span = wanted.length, wanted.span
    else:
        catalog.retention = wanted = wanted and replace(wanted)  # this may run twice
        if wanted:
            with sharing.for_writer(writer) as shares:
                arrivals = Arrivals(wanted, catalog.whole, shares.then(sources.stored_records))
                remarks = arrivals.move_clock()
                if arrivals.dating.is_mostly_odd:
                    raise InputError(f"nothing was deleted: {remarks.warnings[0]}")
                fill(writer, wanted, arrivals.after(NEVER))
    remarks.warnings += shortfalls(catalog)
    commit = writer.publish(entry)
    commit.notes.extend(remarks.lines())
    return commit


def store(writer: Writer, moves: bool = True) -> Remarks:
    """Make its timeline anew from the graph's rows, if the graph has one."""
    if not writer.catalog.retention:
        return Remarks()
    with sharing.for_writer(writer) as shares:
        return store_with(writer, shares.then(sources.stored_records), (), moves)


def store_with(
    writer: Writer, reads: Crew[Read], older: Iterable[Array], moves: bool = True
) -> Remarks:
    """The same from some records, and `older` events."""
    remarks = Remarks()
    if timeline := writer.catalog.retention:
        arrivals = Arrivals(timeline, writer.catalog.whole, reads)
        remarks.add(arrivals.move_clock() if moves else Remarks(), "retain")
        fill(writer, timeline, chain(older, arrivals.after(NEVER)))
    return remarks


def shortfalls(catalog: Catalog, *names: str) -> list[str]:
    """Warnings about the windows of these views, or of all, that reach past the retention."""
    kept = catalog.retention
    windows = {
        name: catalog.projection(catalog.views[name]).window for name in names or catalog.views
    }
    return [
        f"view {name} has a window of {window.length}, but records are kept for {kept.length}"
        for name, window in windows.items()
        if kept and window and window.time == kept.time and window.span > kept.span
    ]


class Deletions:
    """What the retention adds to one batch: its oldest records go, and any that come too late."""

    def __init__(
        self,
        draft: Draft,
        timeline: Timeline,
        updates: Array,
        records: list[Record],
        moments: Array,
    ) -> None:
        self._draft, self._timeline = draft, timeline
        self._due = timelines.due(draft.snapshot, timeline, timeline.cut, STEP)
        arcs, own = self._due.events[:, ARC], moments[updates[:, RECORD]]
        is_put = updates[:, OPERATION] == PUT
        late = updates[is_put & (own > NEVER) & (own <= timeline.cut)]
        late[:, OPERATION] = DELETE
        old = table(*unpack(arcs), DELETE, len(records) + np.arange(len(arcs)))
        self.updates = np.concatenate([updates, late, old])
        digests = stored.digests_of(self._due.events).tolist()
        self.records = records + [Record(digest, b"") for digest in digests]
        self._ends = distinct(self.updates[len(updates) :, [SOURCE, TARGET]].ravel())

        pairs, going = summed(arcs)
        now = tallies.of_pairs(draft.snapshot, timeline.table, pairs, np.ones(len(pairs), bool))
        left = (now - going)[:, COUNTS]
        is_crowded = first_of(left) + second_of(left) > projections.CROWDED + len(late)
        # These pairs stay edges, so their other records need not be read.
        self.lasting = np.setdiff1d(pairs[is_crowded], pairs_in(updates[~is_put]))

    def finish(
        self, turnover: Turnover, changed: ChangedPairs, described: dict[int, Record]
    ) -> Array:
        """Remove the vertices that are left with no edge and no attributes, and return them."""
        snapshot, engine, entry = self._draft
        turnover.follow(self._timeline, entry.catalog.whole, self._due)
        ends = self._ends[snapshot.directory.alive[self._ends]]
        degrees = engine.vector(snapshot, entry.catalog.whole)[ends, DEGREE]
        for side in unpack(changed.pairs):
            at, found = find(ends, side)
            np.add.at(degrees, at[found], (changed.after.astype(int) - changed.before)[found])
        lone = ends[degrees == 0]
        pairs = zip(lone.tolist(), snapshot.vertex_records(lone), strict=True)
        lone = lone[[described.get(serial, record) == PLAIN for serial, record in pairs]]
        vertices.forget(self._draft, lone)
        return lone
