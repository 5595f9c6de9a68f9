"""The records that a commit has gained and lost, as the events and tallies that they change."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, find
from coprocessor_workers.pairs import pack, second_of, unpack
from coprocessor_workers.tallies import COUNTS
from hgraph.errors import InputError
from hgraph.model.batch import PUT, Batch
from hgraph.model.records import Record
from hgraph.model.selector import Selection, Values
from hgraph.tables import timelines as stored
from hgraph.tables.catalog import Checked, Projection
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
from hgraph.write.admission import Admitted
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
    """The door has already judged the records that came, so only those that went are read."""

    def __init__(
        self, draft: Draft, changed: ChangedPairs, batch: Batch, admitted: Admitted
    ) -> None:
        self._draft, self._changed, self._batch, self._admitted = draft, changed, batch, admitted
        self._selections: dict[int, Selection] = {}

    def count(self, projection: Projection) -> Tallied:
        """Log the changes to the tallies of a projection that has no window."""
        arcs, signs, _ = self._moves
        if not projection.reads_values:
            return self._tally(projection.tally_table, projection, arcs, signs, 0 * signs)
        seen, _, _, weights, _ = self._selection(projection)
        return self._tally(
            projection.tally_table, projection, arcs[seen], signs[seen], weights[seen]
        )

    def follow(self, checked: Checked, due: Due) -> Tallied:
        """Log the changes to a timeline's events and tallies."""
        timeline, log = checked.timeline, self.log(checked, due.events)
        assert timeline
        self._draft.entry.log(events_log(timeline.table), log)
        timeline.earliest = int(log[log[:, PRESENT] > 0, TIME].min(initial=due.following))
        signs = 2 * log[:, PRESENT] - 1
        return self._tally(timeline.table, checked, log[:, ARC], signs, log[:, WEIGHT])

    def log(self, checked: Checked, due: Array = stored.NO_EVENTS) -> Array:
        """Give the events that leave, with those that are `due`, and then those that come."""
        (arcs, signs, records), timeline = self._moves, checked.timeline
        assert timeline
        seen, _, moments, weights, _ = self._selection(checked)
        seen = seen & np.where(signs > 0, moments > timeline.cut, moments >= timeline.earliest)
        digests = np.array([record.digest for record in records], "S")
        events = stored.events_of(moments[seen], *unpack(arcs[seen]), digests[seen], weights[seen])
        if len(lost := events[signs[seen] < 0]):
            due = stored.last_of_each(np.concatenate([due, lost]))
        return np.concatenate([signed(due, 0), signed(events[len(lost) :], 1)])

    def more_invalid(self, checked: Checked) -> int:
        """Count the invalid records that came, less those that went."""
        return int(self._moves.signs[self._selection(checked).invalid].sum())

    def verdicts(self, checked: Checked, came: list[Record]) -> Selection:
        """Give the door's verdicts on some of the batch's records."""
        positions = np.array([self._positions[digest] for digest, _ in came], np.int64)
        return self._admitted.selection(checked).take(positions)

    def seen_by_digest(self, projection: Projection) -> dict[bytes, bool]:
        """Tell which of the batch's records pass a projection's filter, if it has one."""
        if not projection.reads_values:
            return {}
        seen = self._admitted.selection(projection).seen.tolist()
        return {digest: seen[position] for digest, position in self._positions.items()}

    def _selection(self, checked: Checked) -> Selection:
        """Give the verdicts on all the moves."""
        if id(checked) not in self._selections:
            selection = self.verdicts(checked, self._moves.records[len(self._went) :])
            if len(self._went):
                with of_intact("record"):
                    selection = checked.selector.select(self._went).followed_by(selection)
            self._selections[id(checked)] = selection
        return self._selections[id(checked)]

    def _tally(
        self, table: str, checked: Checked, arcs: Array, signs: Array, weights: Array
    ) -> Tallied:
        (snapshot, _, entry), changed = self._draft, self._changed
        if isinstance(checked, Projection) and checked.weighing and checked.weighing.weight:
            left = checked.total - int(weights[signs < 0].sum())
            try:
                checked.total = checked.weighing.summed(left, weights[signs > 0])
            except InputError as overflow:
                raise InputError(f"{entry.catalog.owner(checked)}: {overflow}") from None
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
    def _went(self) -> Values:
        return Values([value for lost in self._changed.lost.values() for value in lost.values()])

    @cached_property
    def _positions(self) -> dict[bytes, int]:
        """Where the door's selections have each record, by its digest."""
        records, indexes = self._batch.records, self._admitted.indexes.tolist()
        return {records[index].digest: position for position, index in enumerate(indexes)}
