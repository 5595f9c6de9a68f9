"""A projection decides which pairs a view sees, so that views need know nothing of records.

Here a commit's changes become edits of its adjacency. A `Derivation` makes that anew.
"""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, find
from coprocessor_workers.pairs import first_of, second_of, unpack
from hgraph.model import arrays, filters, records
from hgraph.model.blocks import Attributes
from hgraph.model.columns.fields import Fields
from hgraph.model.columns.selection import Selection
from hgraph.model.records import Record
from hgraph.model.weights import side_of
from hgraph.tables.catalog import ADMITTED, Projection
from hgraph.tables.rows import PairRecords
from hgraph.versions import tallies
from hgraph.write.draft import Draft
from hgraph.write.resolve import ChangedPairs
from hgraph.write.turnover import Tallied

CROWDED = 64  # records on a pair, from which the verdict on them is worth remembering


def project(
    draft: Draft, projection: Projection, changed: ChangedPairs, described: dict[int, Record]
) -> Array:
    """Bring a projection without tallies up to date with a commit. Returns its edits."""
    snapshot, engine, entry = draft
    if projection is entry.catalog.whole:
        return engine.edit(projection, changed.pairs, changed.before, changed.after, entry)
    vector = engine.vector(snapshot, projection)
    flipped, _, others = _readmit(draft, projection, described, changed.pairs)
    pairs, keep = changed.pairs, changed.after.copy()
    if len(others):
        pairs, keep = np.append(pairs, others), np.append(keep, np.ones(len(others), bool))
    if projection.tests_vertices:
        keep &= (vector[first_of(pairs), ADMITTED] & vector[second_of(pairs), ADMITTED]) > 0
    before = engine.has_edges(projection, pairs, snapshot)
    if projection.reads_records:
        rest = keep.copy()
        if len(changed.fresh.pairs):
            at = changed.pairs.searchsorted(changed.fresh.pairs)
            keep[at], rest[at] = keep[at] & _keeps_fresh(projection, changed.fresh.records), False
        keep[rest] = _keeps_each(draft, projection, changed, pairs[rest], before[rest], flipped)
    return engine.edit(projection, pairs, before, keep, entry)


def project_tallied(
    draft: Draft, projection: Projection, tallied: Tallied, described: dict[int, Record]
) -> Array:
    """The same for one that goes by its pairs' tallies, and so reads no records."""
    snapshot, engine, entry = draft
    pairs, own = tallied
    admitted = np.ones((2, len(pairs), 2), np.int64)
    if projection.tests_vertices:
        flipped, old, others = _readmit(draft, projection, described, pairs)
        same = tallies.of_pairs(
            snapshot, projection.tally_table, others, np.ones(len(others), bool)
        )
        pairs, own = np.append(pairs, others), np.concatenate([own, [same, same]], axis=1)
        ends = np.column_stack(unpack(pairs))
        admitted = np.stack([engine.vector(snapshot, projection)[ends, ADMITTED]] * 2)
        at, has_flipped = find(flipped, ends.ravel())
        admitted[0].ravel()[has_flipped] = old[at[has_flipped]]
    return engine.reweigh(projection, pairs, own, admitted, entry)


def admit(
    projection: Projection, vector: Array, described: dict[int, Record]
) -> tuple[Array, Array]:
    """Test the vertices whose attributes changed. Whose verdict did, in order, and from what?"""
    if not (projection.tests_vertices and described):
        return NOTHING, NOTHING
    test, sides = filters.parse(projection.vertex_where), projection.sides

    def verdict(attributes: Attributes) -> int:
        passes = test is None or bool(test(attributes))
        return passes * (sides.get(side_of(attributes), 0) if sides else 1)

    by_value = {value: verdict(records.decode(value)) for _, value in set(described.values())}
    serials = np.array(sorted(described), np.int64)
    old = vector[serials, ADMITTED]
    vector[serials, ADMITTED] = [by_value[described[serial].value] for serial in serials.tolist()]
    has_flipped = vector[serials, ADMITTED] != old
    return serials[has_flipped], old[has_flipped]


def _readmit(
    draft: Draft, projection: Projection, described: dict[int, Record], pairs: Array
) -> tuple[Array, Array, Array]:
    """What `admit` says, and those vertices' edges that are not among these ascending pairs."""
    snapshot, engine, entry = draft
    flipped, old = admit(projection, vector := engine.vector(snapshot, projection), described)
    if not len(flipped):
        return flipped, old, NOTHING
    entry.set(projection.vector, flipped, vector[flipped])
    others = engine.pairs_of(entry.catalog.whole, flipped)
    return flipped, old, others[~find(pairs, others)[1]]


def _keeps_fresh(projection: Projection, own: list[Record]) -> Array:
    """The verdicts on pairs that have one record each."""
    test = filters.parse(projection.where)
    if test is None or projection.reciprocal:
        return np.full(len(own), not projection.reciprocal)
    return Selection(test, Fields(arrays.joined([value for _, value in own]))).verdicts


def _keeps_each(
    draft: Draft,
    projection: Projection,
    changed: ChangedPairs,
    pairs: Array,
    before: Array,
    flipped: Array,
) -> list[bool]:
    """The verdicts on edges whose ends are admitted. Older records are read only if they matter."""
    memory, flips = draft.engine.directions[projection.name], set(flipped.tolist())
    touched = changed.pairs.tolist() if memory else ()
    remembered = {pair: memory.pop(pair) for pair in touched if pair in memory}
    ways: dict[int, set[bool]] = {}
    unread = []
    for pair, was_kept in zip(pairs.tolist(), before.tolist(), strict=True):
        is_whole = pair in changed.records and pair not in changed.partial
        has_lost = pair in changed.partial and _ways(projection, changed.lost.get(pair, {}))
        if was_kept and not (is_whole or has_lost):
            ways[pair] = {False, True}
            continue
        ways[pair] = _ways(projection, changed.records.get(pair, {}))
        if is_whole or len(ways[pair]) > projection.reciprocal:
            continue
        if pair in remembered and not has_lost:
            memory[pair] = ways[pair] = ways[pair] | remembered[pair]
        elif ways[pair] or has_lost or not flips.isdisjoint(unpack(pair)):
            unread.append(pair)
    stored = draft.snapshot.pair_records(np.array(unread)) if unread else []
    for pair, own in zip(unread, stored, strict=True):
        for key in changed.lost.get(pair, ()):
            del own[key]
        ways[pair] |= _ways(projection, own)
        if projection.reciprocal and len(own) > CROWDED:
            memory[pair] = ways[pair]
    return [len(own) > projection.reciprocal for own in ways.values()]


def _ways(projection: Projection, own: PairRecords) -> set[bool]:
    """The directions that have a matching record, or as many of them as the projection needs."""
    test, directions = filters.parse(projection.where), set()
    for (upward, _), value in own.items():
        if upward not in directions and (test is None or test(records.decode(value))):
            directions.add(upward)
            if len(directions) > projection.reciprocal:
                break
    return directions
