"""The records that a commit has gained and lost, as the events and tallies that they change."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array, find
from coprocessor_workers.pairs import pack, second_of, unpack
from coprocessor_workers.tallies import COUNTS
from hgraph.model import arrays, filters
from hgraph.model.batch import PUT
from hgraph.model.clock import NEVER
from hgraph.model.columns.fields import Fields
from hgraph.model.columns.selection import Selection
from hgraph.model.records import Record
from hgraph.model.scales import Scales
from hgraph.tables import timelines as stored
from hgraph.tables.catalog import Projection, Timeline
from hgraph.tables.entries import (
    OPERATION,
    RECORD,
    RECORDS,
    SOURCE,
    TARGET,
    events_log,
    tallies_log,
)
from hgraph.tables.tallies import summed
from hgraph.tables.timelines import ARC, PRESENT, TIME, WEIGHT
from hgraph.tables.words import damage
from hgraph.versions import tallies
from hgraph.versions.timelines import Due, signed
from hgraph.write.bulk.screening import of_intact
from hgraph.write.draft import Draft
from hgraph.write.resolve import ChangedPairs


class Tallied(NamedTuple):
    pairs: Array  # ascending
    tallies: Array  # the old ones, then the new


class _Moves(NamedTuple):
    """The records that went, and then those that came."""

    arcs: Array
    signs: Array
    records: list[Record]


class Turnover:
    """The retention counts what the whole graph's projection sees, which is every record."""

    def __init__(self, draft: Draft, changed: ChangedPairs) -> None:
        self._draft, self._changed = draft, changed

    def count(self, seen: Projection) -> Tallied:
        """Log the changes to the tallies of a projection that has no window."""
        arcs, signs, _ = self._moves
        own, weights = self._weighed(seen, np.ones(len(arcs), bool))
        return self._tally(seen.tally_table, seen, arcs[own], signs[own], weights)

    def follow(self, timeline: Timeline, seen: Projection, due: Due) -> Tallied:
        """Log the changes to a timeline's events and tallies."""
        log = self.log(timeline, seen, due.events)
        self._draft.entry.log(events_log(timeline.table), log)
        timeline.earliest = int(log[log[:, PRESENT] > 0, TIME].min(initial=due.following))
        signs = 2 * log[:, PRESENT] - 1
        return self._tally(timeline.table, seen, log[:, ARC], signs, log[:, WEIGHT])

    def log(self, timeline: Timeline, seen: Projection, due: Array = stored.NO_EVENTS) -> Array:
        """The events that leave, with those that are `due`, and then those that come."""
        arcs, signs, records = self._moves
        with of_intact("record"):
            moments = timeline.dating().read(self._values)
        is_inside = np.where(signs > 0, moments > timeline.cut, moments >= timeline.earliest)
        own, weights = self._weighed(seen, is_inside & (moments > NEVER))
        digests = np.array([record.digest for record in records], "S")
        events = stored.events_of(moments[own], *unpack(arcs[own]), digests[own], weights)
        if len(lost := events[signs[own] < 0]):
            due = stored.last_of_each(np.concatenate([due, lost]))
        return np.concatenate([signed(due, 0), signed(events[len(lost) :], 1)])

    def _weighed(self, seen: Projection, own: Array) -> tuple[Array, Array]:
        """Which of the moves that a mask keeps are matched, and their weights."""
        with of_intact("record"):
            if own.any() and (test := filters.parse(seen.where)):
                own &= Selection(test, Fields(self._values)).verdicts
            return own, Scales(seen.weighing).read(self._values, own)

    def _tally(
        self, table: str, seen: Projection, arcs: Array, signs: Array, weights: Array
    ) -> Tallied:
        (snapshot, _, entry), changed = self._draft, self._changed
        if seen.weighing and seen.weighing.weight is not None:
            left = seen.total - int(weights[signs < 0].sum())
            seen.total = seen.weighing.summed(left, weights[signs > 0])
        pairs, gains = summed(arcs, weights, signs)
        is_new = find(changed.pairs[~changed.before], pairs)[1]
        old = tallies.of_pairs(snapshot, table, pairs, ~is_new)
        new = old + gains
        if new.min(initial=0) < 0 or (second_of(new[:, COUNTS]) >> 31).any():
            raise damage(table)
        entry.log(tallies_log(table), np.concatenate([pairs[:, None], new], axis=1))
        return Tallied(pairs, np.array([old, new]))

    @cached_property
    def _moves(self) -> _Moves:
        entry, lost = self._draft.entry, self._changed.lost
        log = entry.logs.get(RECORDS, np.empty((0, 4), np.int64))
        log = log[log[:, OPERATION] == PUT]
        arcs = pack(log[:, SOURCE], log[:, TARGET])
        came = list(map(entry.records.__getitem__, log[:, RECORD].tolist()))
        if not lost:
            return _Moves(arcs, np.ones(len(arcs), np.int64), came)
        ends = (unpack(pair)[:: 1 if up else -1] for pair, own in lost.items() for up, _ in own)
        went = [Record(key[1], value) for own in lost.values() for key, value in own.items()]
        arcs = np.append(np.array([pack(*each) for each in ends], np.int64), arcs)
        return _Moves(arcs, np.repeat([-1, 1], [len(went), len(came)]), went + came)

    @cached_property
    def _values(self) -> pa.Array:
        return arrays.joined([record.value for record in self._moves.records])
