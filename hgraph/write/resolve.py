"""The net effect of a batch's edge updates on the stored records."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, run_starts
from coprocessor_workers.pairs import unpack
from hgraph.errors import InputError
from hgraph.model import keys
from hgraph.model.batch import CLEAR, DELETE, MATCH, PUT
from hgraph.model.records import EMPTY_ROW, Record, decode, differences
from hgraph.model.wording import shown
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import OPERATION, RECORD, RECORDS, SOURCE, TARGET, Entry
from hgraph.tables.rows import PairRecords
from hgraph.write.draft import Draft

FEW = 16  # updates; for so few, a loop is quicker than the array operations


class UnmatchedError(InputError):
    """A removal names attributes that none of its pair's records has."""


class Fresh(NamedTuple):
    """The pairs that were no edge, and get one record each: most of a stream of events."""

    pairs: Array
    records: list[Record]


_NONE = Fresh(NOTHING, [])


class ChangedPairs(NamedTuple):
    """The distinct pairs of a batch, ascending."""

    pairs: Array
    before: Array  # whether each was an edge
    after: Array
    records: dict[int, PairRecords]  # afterwards; with `fresh`, of all if a projection reads them
    fresh: Fresh
    partial: set[int]  # the edges that surely stay, of which `records` has just the named ones
    lost: dict[int, PairRecords]  # those of a cleared pair only if something counts them


def resolve_records(
    draft: Draft, updates: Array, records: list[Record], lasting: Array = NOTHING
) -> ChangedPairs:
    """Log what the updates change, applied in order. Each names one of `records`.

    Most pairs need only know whether they are an edge now. Of an edge that gains records, just
    those are looked for, and all are read only for one that may lose its last. A `lasting` one
    will not, and loses records only by their digests.
    """
    snapshot, engine, entry = draft
    pairs = whose = engine.kernels.pairs_in(updates)
    if len(whose) > 1:
        order = whose.argsort(kind="stable")
        whose, updates = whose[order], updates[order]
        pairs = whose[run_starts(whose)]
    before, fresh = engine.has_edges(entry.catalog.whole, pairs, snapshot), _NONE
    if len(records) == 1 and not _are_read(entry.catalog, updates):
        log, after, rest = engine.kernels.settle_plain(updates, whose, before)
        entry.log(RECORDS, log)
    else:
        after, rest = np.ones(len(pairs), bool), np.arange(len(updates))
        if len(updates) > FEW:
            group = run_starts(whose).cumsum() - 1
            is_fresh = (~before & (np.bincount(group) == 1))[group] & (updates[:, OPERATION] == PUT)
            fresh = _resolve_fresh(entry, updates[is_fresh], whose[is_fresh], records)
            rest = rest[~is_fresh]
    if not len(rest):
        return ChangedPairs(pairs, before, after, {}, fresh, set(), {})
    each = _OneByOne(draft, records, set(lasting.tolist()))
    whose = whose[rest]
    final = each.resolve(updates[rest], whose, whose[before[pairs.searchsorted(whose)]])
    after[pairs.searchsorted(list(final))] = [
        bool(own) or pair in each.partial for pair, own in final.items()
    ]
    return ChangedPairs(pairs, before, after, final, fresh, each.partial, each.lost)


def _are_read(catalog: Catalog, updates: Array) -> bool:
    """Tell whether this step or a later one needs the records that pairs gain and lose."""
    if catalog.directed and (updates[:, OPERATION] == MATCH).any():
        return True
    filtered = catalog.projections[1:]
    return bool(catalog.retention or (filtered and any(each.reads_records for each in filtered)))


def _are_counted(catalog: Catalog) -> bool:
    """Tell whether a tally, or a count of skipped records, needs all that a cleared pair had."""
    return bool(catalog.tally_tables()) or any(each.checks.skips for each in catalog.projections)


def _resolve_fresh(entry: Entry, updates: Array, pairs: Array, records: list[Record]) -> Fresh:
    own = list(map(records.__getitem__, updates[:, RECORD].tolist()))
    is_rich = updates[:, RECORD] > 0
    updates[:, RECORD] = (len(entry.records) - 1 + is_rich.cumsum()) * is_rich
    entry.records += itertools.compress(own, is_rich.tolist())
    entry.log(RECORDS, updates)
    return Fresh(pairs, own)


class _OneByOne:
    """For the pairs whose updates must be applied in turn."""

    def __init__(self, draft: Draft, records: list[Record], lasting: set[int]) -> None:
        self._draft, self._records, self._lasting = draft, records, lasting
        self.partial: set[int] = set()
        self.lost: dict[int, PairRecords] = {}

    def resolve(self, updates: Array, whose: Array, edges: Array) -> dict[int, PairRecords]:
        """`whose` has each update's pair, and `edges` those of them that are edges now."""
        draft, rows = self._draft, list(zip(whose.tolist(), updates.tolist(), strict=True))
        existed, cleared, losing = set(edges.tolist()), set(), set()
        for pair, update in rows:
            if update[OPERATION] != PUT and pair in existed:
                losing.add(pair)
                if update[OPERATION] == CLEAR:
                    cleared.add(pair)
        losing -= self._lasting
        self.partial = existed - losing
        stored: dict[int, PairRecords] = {}
        if cleared and not _are_counted(draft.entry.catalog):
            losing -= cleared - {pair for pair, update in rows if update[OPERATION] == MATCH}
        if losing:
            needed = sorted(losing)
            stored = dict(zip(needed, draft.snapshot.pair_records(np.array(needed)), strict=True))
        if self.partial:
            named = [row for row in rows if row[0] in self.partial]
            stored |= _already_there(draft, named, self._records)
        final: dict[int, PairRecords] = {}
        for pair, (u, v, operation, index) in rows:
            if pair not in final:
                final[pair] = dict(stored.get(pair, ()))
            if operation == MATCH:
                self._remove_matching(final[pair], u, v, self._records[index])
            else:
                _apply(final[pair], operation, u < v, self._records[index])
        log: list[tuple[int, int, int, int]] = []
        for pair, own in final.items():
            log += self._difference(pair, stored.get(pair, {}), own, pair in cleared)
        draft.entry.log(RECORDS, np.array(log, np.int64))
        return final

    def _remove_matching(self, pair_records: PairRecords, u: int, v: int, pattern: Record) -> None:
        """Remove the records from u to v that fit a pattern; failing that, perhaps from v to u."""
        catalog, wanted = self._draft.entry.catalog, decode(pattern.value)
        is_one_way = catalog.directed and not catalog.has_undirected_records
        differing = {
            key: differences(decode(value), wanted) if wanted else []
            for key, value in pair_records.items()
        }
        if pattern.digest == EMPTY_ROW.encode():
            reached = [key for key in differing if key[0] == (u < v) or not is_one_way]
            if len({bool(differing[key]) for key in reached}) > 1:
                source, target = self._names(u, v)
                raise UnmatchedError(
                    f"the removal from {source} to {target} has only empty cells, and may mean all "
                    "of the pair's records or just those without values; write the first as a line "
                    '"- u v", and the second as JSON with null'
                )
            for key in reached:
                del pair_records[key]
            return
        for upward in [u < v] if is_one_way else [u < v, u > v]:
            if matching := [key for key in differing if key[0] == upward and not differing[key]]:
                for key in matching:
                    del pair_records[key]
                return
        if not (wanted and pair_records):
            return
        source, target = self._names(u, v)
        nearest = min(
            differing, key=lambda key: (is_one_way and key[0] != (u < v), len(differing[key]))
        )
        cause = f"the graph is directed, and the pair's records all go from {target} to {source}"
        if not (is_one_way and nearest[0] != (u < v)):
            name, attributes = differing[nearest][0], decode(pair_records[nearest])
            asked, found = (
                "missing" if each is None else shown(each)
                for each in (wanted[name], attributes.get(name))
            )
            cause = (
                f"its {shown(name)} is {asked}, and the nearest record's is {found}; "
                "give only the attributes that the record has, or none to remove all"
            )
        raise UnmatchedError(f"the removal from {source} to {target} matches no record: {cause}")

    def _names(self, *serials: int) -> list[str]:
        return list(map(shown, keys.to_python(self._draft.snapshot.ids(np.array(serials)))))

    def _difference(
        self, pair: int, old: PairRecords, new: PairRecords, is_cleared: bool
    ) -> Iterator[tuple[int, int, int, int]]:
        low, high = unpack(pair)
        if is_cleared or (old and not new and pair not in self.partial):
            yield low, high, CLEAR, 0
            self.lost[pair], old = old, {}
        elif lost := {key: value for key, value in old.items() if new.get(key) != value}:
            self.lost[pair] = lost
        changes = [(DELETE, key, b"") for key in old if key not in new]
        changes += [(PUT, key, value) for key, value in new.items() if old.get(key) != value]
        for operation, (upward, digest), value in changes:
            u, v = (low, high) if upward else (high, low)
            yield u, v, operation, self._draft.entry.keep(Record(digest, value))


def _already_there(
    draft: Draft, named: list[tuple[int, list[int]]], records: list[Record]
) -> dict[int, PairRecords]:
    u, v, _, indexes = np.array([update for _, update in named]).T
    digests = [records[index].digest for index in indexes.tolist()]
    values = draft.snapshot.find_records(u, v, np.array(digests))
    found: dict[int, PairRecords] = {}
    for (pair, update), digest, value in zip(named, digests, values, strict=True):
        if value is not None:
            found.setdefault(pair, {})[update[SOURCE] < update[TARGET], digest] = value
    return found


def _apply(own: PairRecords, operation: int, upward: bool, record: Record) -> None:
    if operation == PUT:
        own.setdefault((upward, record.digest), record.value)
    elif operation == DELETE:
        own.pop((upward, record.digest), None)
    else:
        own.clear()
