"""The timelines' clocks within a commit, and when they have something to expire."""

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, clock
from hgraph.model.batch import PUT, Batch
from hgraph.model.clock import FOREVER, NEVER
from hgraph.model.dating import CLEAR
from hgraph.model.outcomes import Remarks
from hgraph.tables.catalog import Catalog, Timeline

MOST = 1 << 17  # events that leave in an ordinary commit


class Clocks:
    """A batch's times. Those of the records that it adds move the event clocks, at once."""

    def __init__(self, catalog: Catalog, batch: Batch) -> None:
        self.has_moved = False  # or has something to expire where it is
        self.moments: dict[str, Array] = {}  # by timeline: of each of the batch's records
        self.remarks: list[tuple[Timeline, bool, Remarks]] = []
        self._timelines = catalog.timelines()
        if not self._timelines:
            return
        added = batch.indexes[(batch.operations == PUT) & (batch.ends[0::2] != batch.ends[1::2])]
        values = arrays.joined([batch.records[index].value for index in added.tolist()])
        for timeline in self._timelines:
            dating, was_blank = timeline.dating(), timeline.is_blank
            moments = self.moments[timeline.table] = np.full(len(batch.records), NEVER)
            moments[added] = dating.read(values)
            if dating.settle():
                moments[added] = dating.read(values)
            self.remarks.append((timeline, was_blank, dating.remarks(was_blank)))
            if dating.format != timeline.format:
                timeline.format, self.has_moved = dating.format, True
            if timeline.clock == "events" and dating.latest > timeline.now:
                timeline.now, self.has_moved = dating.latest, True
        self.has_moved = self.has_moved or is_due(catalog)

    def follow_the_wall(self) -> None:
        """Only for a commit that is made anyway."""
        for timeline in self._timelines:
            timeline.move(NEVER)


def next_due(catalog: Catalog) -> int:
    """The machine's time at which a commit may have something to expire."""
    timelines = catalog.timelines()
    return min(map(_due_at, timelines)) if timelines else FOREVER


def is_due(catalog: Catalog) -> bool:
    return (moment := next_due(catalog)) < FOREVER and moment <= clock.wall()


def _due_at(timeline: Timeline) -> int:
    if timeline.earliest <= timeline.cut or timeline.format == CLEAR:
        return NEVER
    return timeline.earliest + timeline.span if timeline.clock == "wall" else FOREVER
