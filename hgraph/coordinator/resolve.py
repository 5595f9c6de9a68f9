"""The net effect of a batch's edge updates on the stored records."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import LOW, Array, run_starts
from hgraph import records
from hgraph.coordinator.batch import MATCH
from hgraph.coordinator.snapshot import Snapshot, pair_keys
from hgraph.records import Record
from hgraph.tables.entries import CLEAR, DELETE, PUT, RECORDS, Entry
from hgraph.tables.rows import PairRecords

FEW = 16  # updates; for so few, a loop is quicker than the array operations


class Net(NamedTuple):
    """The distinct pairs of a batch, ascending."""

    pairs: Array
    before: Array  # whether each was an edge
    after: Array
    records: dict[int, PairRecords]  # afterwards; of all pairs if `keep_records` was asked


def resolve(
    updates: Array,
    texts: list[Record],
    entry: Entry,
    snapshot: Snapshot,
    has_edges: Callable[[Array], Array],
    keep_records: bool,
) -> Net:
    """Log what rows of (u, v, operation, index into `texts`) change, applied in order.

    Most pairs need only know whether they are an edge now. The stored records are read, in one
    call, just for those that keep some of them.
    """
    keys = pair_keys(updates[:, 0], updates[:, 1])
    pairs, group = keys, np.arange(len(keys))
    if len(keys) > 1:
        order = keys.argsort(kind="stable")
        keys, updates = keys[order], updates[order]
        starts = run_starts(keys)
        pairs, group = keys[starts], starts.cumsum() - 1
    before = has_edges(pairs)
    if keep_records or len(updates) <= FEW or len(texts) > 1:
        final = _resolve_each(updates, keys, pairs[before], texts, entry, snapshot)
        return Net(pairs, before, np.array([bool(each) for each in final.values()], bool), final)
    after, left = _resolve_plain(updates, group, before, entry)
    rest = left[group]
    final = _resolve_each(updates[rest], keys[rest], pairs[left], texts, entry, snapshot)
    after[left] = [bool(each) for each in final.values()]
    return Net(pairs, before, after, final)


def _resolve_plain(
    updates: Array, group: Array, before: Array, entry: Entry
) -> tuple[Array, Array]:
    """Settle the pairs that start from nothing or are cleared. Which are edges; which are left?"""
    positions, clears = np.arange(len(updates)), updates[:, 2] == CLEAR
    last_clear = np.full(len(before), -1)
    np.maximum.at(last_clear, group[clears], positions[clears])
    left = before & (last_clear < 0)
    entry.log(RECORDS, updates[last_clear[before & ~left]])
    puts = (positions > last_clear[group]) & ~left[group]
    _, first = np.unique(2 * group[puts] + (updates[puts, 0] < updates[puts, 1]), return_index=True)
    entry.log(RECORDS, updates[puts][first])
    after = np.zeros(len(before), bool)
    after[group[puts]] = True
    return after, left


def _resolve_each(
    updates: Array, keys: Array, edges: Array, texts: list[Record], entry: Entry, snapshot: Snapshot
) -> dict[int, PairRecords]:
    rows = list(zip(keys.tolist(), updates.tolist(), strict=True))
    existed = set(edges.tolist())
    cleared = existed.intersection(pair for pair, update in rows if update[2] == CLEAR)
    stored: dict[int, PairRecords] = {}
    if needed := sorted(existed - cleared):
        stored = dict(zip(needed, snapshot.pair_records(np.array(needed)), strict=True))
    final: dict[int, PairRecords] = {}
    for pair, (u, v, operation, index) in rows:
        if pair not in final:
            final[pair] = dict(stored.get(pair, ()))
        _apply(final[pair], operation, u < v, texts[index])
    log = []
    for pair, own in final.items():
        low, high, old = pair >> 32, pair & LOW, stored.get(pair, {})
        if pair in cleared or (old and not own):
            log.append((low, high, CLEAR, 0))
            old = {}
        changes = [(DELETE, key, b"") for key in old if key not in own]
        changes += [(PUT, key, value) for key, value in own.items() if old.get(key) != value]
        for operation, (upward, digest), value in changes:
            u, v = (low, high) if upward else (high, low)
            log.append((u, v, operation, entry.keep(Record(digest, value))))
    entry.log(RECORDS, np.array(log, np.int64))
    return final


def _apply(own: PairRecords, operation: int, upward: bool, record: Record) -> None:
    if operation == PUT:
        own.setdefault((upward, record.digest), record.value)
    elif operation == DELETE:
        own.pop((upward, record.digest), None)
    elif operation == MATCH:
        for key in [key for key, value in own.items() if records.contains(value, record.value)]:
            del own[key]
    else:
        own.clear()
