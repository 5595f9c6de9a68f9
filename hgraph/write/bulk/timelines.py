"""Making a timeline's table in bulk, under a name that no reader knows."""

from collections.abc import Iterable, Iterator

import numpy as np

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.pairs import unpack
from hgraph.model.clock import FOREVER
from hgraph.model.spill import Kept, Spill
from hgraph.model.weights import Weighing
from hgraph.pool.crew import Crew
from hgraph.tables import timelines
from hgraph.tables.catalog import Checked, Timeline
from hgraph.tables.timelines import ARC, DIGEST, EVENT, TIME, WEIGHT
from hgraph.write.bulk.buffer import MEMORY_BYTES
from hgraph.write.bulk.screening import Findings, merged, screened
from hgraph.write.bulk.sources import Read
from hgraph.write.bulk.tallier import Tallier
from hgraph.write.writer import Writer

EVENTS, SAMPLE = 1 << 17, 1 << 9  # about so many in a range of time, judged by one in so many


class Arrivals:
    """The events of many records, which wait with the workers until the clock is known."""

    def __init__(self, checked: Checked, reads: Crew[Read]) -> None:
        self._parts = reads.then(_Events, checked)
        self.findings = merged(self._parts.ask(_Events.findings))

    def after(self, cut: int) -> Iterator[Array]:
        return self._parts.chain(_Events.after, cut)


class _Events:
    """One worker's events, in a temporary file."""

    def __init__(self, read: Read, checked: Checked) -> None:
        self._findings, spill = Findings(), Spill(MEMORY_BYTES)
        self._parts: list[Kept] = []
        for (u, v, _, digests), selection in screened(checked, read, self._findings):
            columns = selection.moments, u, v, digests(), selection.weights
            events = timelines.events_of(*(column[selection.seen] for column in columns))
            self._parts.append(spill.keep(events.ravel()))

    def findings(self) -> Findings:
        return self._findings

    def after(self, cut: int) -> Iterator[Array]:
        for kept in self._parts:
            events = kept().reshape(-1, EVENT.stop)
            yield events[events[:, TIME] > cut]


def fill(
    writer: Writer, timeline: Timeline, batches: Iterable[Array], weighing: Weighing | None = None
) -> Tallier:
    """Give it a table of these events, which may repeat, and of their tallies."""
    store, name, stamp = writer.store, writer.unique("time"), writer.stamp()
    tallier, earliest = Tallier(writer.catalog.serials, weighing, may_repeat=True), FOREVER
    store.create_table(name)
    for events in _by_time(batches):
        timelines.write(store, name, events, stamp)
        tallier.add(*unpack(events[:, ARC]), events[:, WEIGHT], events[:, DIGEST.start])
        earliest = int(events[:, TIME].min(initial=earliest))
    tallier.write(store, name, stamp)
    timeline.table, timeline.earliest = name, earliest
    return tallier


def _by_time(batches: Iterable[Array]) -> Iterator[Array]:
    """An external sort into ranges of time, since a store appends much faster than it inserts."""
    spill, runs, samples = Spill(MEMORY_BYTES), [], [np.array([FOREVER])]
    for events in _joined(batches):
        events = events[events[:, TIME].argsort()]
        runs.append(spill.keep(events.ravel()))
        samples.append(events[::SAMPLE, TIME].copy())
    bounds = distinct(np.append(np.sort(np.concatenate(samples))[:: EVENTS // SAMPLE], FOREVER))
    cuts = [EVENT.stop * run()[TIME :: EVENT.stop].searchsorted(bounds) for run in runs]
    for at in range(len(bounds) - 1):
        pieces = (run()[own[at] : own[at + 1]] for run, own in zip(runs, cuts, strict=True))
        yield from _joined(piece.reshape(-1, EVENT.stop) for piece in pieces)


def _joined(batches: Iterable[Array]) -> Iterator[Array]:
    waiting, count = [], 0
    for events in batches:
        waiting.append(events)
        if (count := count + len(events)) >= 2 * EVENTS:
            yield np.concatenate(waiting)
            waiting, count = [], 0
    if count:
        yield np.concatenate(waiting)
