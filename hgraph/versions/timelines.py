"""A timeline's events at one version."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.model.clock import FOREVER
from hgraph.tables import timelines
from hgraph.tables.catalog import Timeline
from hgraph.tables.entries import events_log
from hgraph.tables.timelines import EVENT, NO_EVENTS, PRESENT, TIME, last_of_each
from hgraph.versions.snapshot import Snapshot


class Due(NamedTuple):
    """The events that a clock has passed: all of them, or the first of too many."""

    events: Array
    following: int  # no other is earlier


def signed(events: Array, present: int) -> Array:
    """As rows of a log."""
    return np.column_stack([events, np.full(len(events), present)])


def events(snapshot: Snapshot, timeline: Timeline, start: int, *logs: Array) -> Iterator[Array]:
    """All from a time on, in bounded batches, as they are after the overlay and further logs."""
    log = np.concatenate([_log(snapshot, timeline), *logs])
    log = last_of_each(log[log[:, TIME] >= start])
    for stored in timelines.scan(snapshot.tables, timeline.table, start):
        first, last = log[:, TIME].searchsorted([stored[0, TIME], stored[-1, TIME] + 1])
        # The log's own events come at the end, so here it only takes away.
        yield _after(stored, signed(log[first:last, EVENT], 0)) if first < last else stored
    yield log[log[:, PRESENT] > 0, EVENT]


def due(snapshot: Snapshot, timeline: Timeline, cut: int, most: int) -> Due:
    """For the writer alone, whose tables change only with a new overlay."""
    if cut < timeline.earliest:
        return Due(NO_EVENTS, timeline.earliest)
    log = _log(snapshot, timeline)
    log = log[log[:, TIME] >= timeline.earliest]
    is_due = log[:, TIME] <= cut
    stored = _ahead(snapshot, timeline, cut, most + int(np.count_nonzero(is_due)))
    count = stored[:, TIME].searchsorted(cut, "right")
    found = _after(stored[:count], log[is_due])
    if len(found) > most:
        return Due(found[:most], int(found[most, TIME]))
    later = np.append(stored[count : count + 1, TIME], log[~is_due, TIME])
    return Due(found, int(later.min(initial=FOREVER)))


def _log(snapshot: Snapshot, timeline: Timeline) -> Array:
    return snapshot.overlay.rows(events_log(timeline.table), PRESENT + 1)


def _after(stored: Array, log: Array) -> Array:
    both = last_of_each(np.concatenate([signed(stored, 1), log]))
    return both[both[:, PRESENT] > 0, EVENT]


def _ahead(snapshot: Snapshot, timeline: Timeline, cut: int, most: int) -> Array:
    """The stored events from the earliest on: past `cut`, or more than `most`, or all.

    What is read beyond the cut is kept for later commits, most of which then need no scan.
    """
    memory = snapshot.overlay.memory
    known, is_all = memory.get(timeline.table, (NO_EVENTS, False))
    known = known[known[:, TIME].searchsorted(timeline.earliest) :]

    def is_enough() -> bool:
        return is_all or len(known) > most or (len(known) > 0 and known[-1, TIME] > cut)

    if not is_enough():
        start = int(known[-1, TIME]) if len(known) else timeline.earliest
        known = known[: known[:, TIME].searchsorted(start)]
        for batch in timelines.scan(snapshot.tables, timeline.table, start):
            known = np.concatenate([known, batch])
            if is_enough():
                break
        else:
            is_all = True
    memory[timeline.table] = known, is_all
    return known
