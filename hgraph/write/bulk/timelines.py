"""Making a timeline's table in bulk, under a name that no reader knows."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.pairs import unpack
from hgraph.model.clock import FOREVER, NEVER
from hgraph.model.dating import Dating
from hgraph.model.outcomes import Remarks
from hgraph.model.scales import Scales
from hgraph.model.spill import Kept, Spill
from hgraph.model.survey import Survey
from hgraph.model.weights import Weighing
from hgraph.pool.crew import Crew
from hgraph.tables import timelines
from hgraph.tables.catalog import Projection, Timeline
from hgraph.tables.timelines import ARC, DIGEST, EVENT, TIME, WEIGHT
from hgraph.write.bulk.buffer import MEMORY_BYTES
from hgraph.write.bulk.screening import of_intact
from hgraph.write.bulk.sources import Read
from hgraph.write.bulk.tallier import Tallier
from hgraph.write.writer import Writer

EVENTS, SAMPLE = 1 << 17, 1 << 9  # about so many in a range of time, judged by one in so many


class Arrivals:
    """The events of many records, which wait with the workers until the clock is known."""

    def __init__(self, timeline: Timeline, seen: Projection, reads: Crew[Read]) -> None:
        """Those that the projection `seen` has by its `where`, and with its weights."""
        self._timeline, self._seen = timeline, seen
        self.dating = timeline.dating()
        self._gather(reads)
        if self.dating.settle():
            self._gather(reads)

    def move_clock(self) -> Remarks:
        """And keep the format of their times."""
        timeline = self._timeline
        remarks = self.dating.remarks(timeline.is_blank)
        timeline.format = self.dating.format
        timeline.move(self.dating.latest)
        return remarks

    def after(self, cut: int) -> Iterator[Array]:
        return self._parts.chain(_Events.after, cut)

    def _gather(self, reads: Crew[Read]) -> None:
        blank = replace(self._timeline, format=self.dating.format).dating()
        self._parts = reads.then(_Events, self._seen, blank)
        self.survey, self.scales = Survey("record", self._seen.where), Scales(self._seen.weighing)
        for survey, scales, dating in self._parts.ask(_Events.findings):
            self.survey.add(survey)
            self.scales.add(scales)
            self.dating.add(dating)


class _Events:
    """One worker's, in a temporary file."""

    def __init__(self, read: Read, seen: Projection, blank: Dating) -> None:
        survey, scales, dating = (
            Survey("record", seen.where),
            Scales(seen.weighing),
            deepcopy(blank),
        )
        self._findings, spill = (survey, scales, dating), Spill(MEMORY_BYTES)
        self._parts: list[Kept] = []
        with of_intact("record"):
            for u, v, values, digests in read():
                own = (moments := dating.read(values)) > NEVER
                if seen.where is not None:
                    own &= survey.test(values)
                weights = scales.read(values, own)
                events = timelines.events_of(moments[own], u[own], v[own], digests()[own], weights)
                self._parts.append(spill.keep(events.ravel()))

    def findings(self) -> tuple[Survey, Scales, Dating]:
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
