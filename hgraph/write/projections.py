"""A projection decides which pairs a view sees, so that views need know nothing of records.

Here a commit's changes become edits of its adjacency. A `Derivation` makes that anew.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, find
from coprocessor_workers.pairs import first_of, second_of, unpack
from hgraph.model.records import PLAIN, Record, decode
from hgraph.model.selector import Values
from hgraph.tables.catalog import ADMITTED, Projection
from hgraph.tables.rows import PairRecords
from hgraph.versions import tallies
from hgraph.versions.snapshot import Snapshot
from hgraph.write.bulk.screening import of_intact, screen_vertices
from hgraph.write.door import Door
from hgraph.write.draft import Draft
from hgraph.write.resolve import ChangedPairs
from hgraph.write.turnover import Tallied, Turnover

CROWDED = 64  # records on a pair, from which the verdict on them is worth remembering


def project(
    draft: Draft,
    projection: Projection,
    changed: ChangedPairs,
    turnover: Turnover,
    described: dict[int, Record],
) -> Array:
    """Bring a projection without tallies up to date with a commit. Returns its edits."""
    snapshot, engine, entry = draft
    if projection is entry.catalog.whole:
        return engine.edit(projection, changed.pairs, changed.before, changed.after, entry)
    vector = engine.vector(snapshot, projection)
    flipped, _, others = _readmit(draft, projection, described, changed.pairs)
    pairs, before, keep = changed.pairs, changed.before.copy(), changed.after.copy()
    if len(others):
        pairs, are_edges = np.append(pairs, others), np.ones(len(others), bool)
        before, keep = np.append(before, are_edges), np.append(keep, are_edges)
    if projection.tests_vertices:
        keep &= (vector[first_of(pairs), ADMITTED] & vector[second_of(pairs), ADMITTED]) > 0
    if len(old_edges := pairs[before]):  # a new edge of the graph is new to the projection too
        before[before.copy()] = engine.has_edges(projection, old_edges, snapshot)
    if projection.reads_records:
        rest = keep.copy()
        if len(changed.fresh.pairs):
            at = changed.pairs.searchsorted(changed.fresh.pairs)
            keep[at], rest[at] = keep[at] & (not projection.needs_each_way), False
            if projection.reads_values:
                keep[at] &= turnover.verdicts(projection, changed.fresh.records).seen
        ways_of = partial(_ways, projection, turnover.seen_by_digest(projection))
        keep[rest] = _keeps_each(
            draft, projection, ways_of, changed, pairs[rest], before[rest], flipped
        )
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
    snapshot: Snapshot, projection: Projection, vector: Array, described: dict[int, Record]
) -> tuple[Array, Array]:
    """Take the vertices whose attributes changed through the door, and update their verdicts.

    Returns the ascending serials whose verdict changed, and their old verdicts.
    """
    if not (projection.tests_vertices and (described or projection.checks.unseen_sides)):
        return NOTHING, NOTHING
    catalog, ids = snapshot.catalog, snapshot.directory.ids
    serials = np.array(sorted(described), np.int64)
    with_any = {serial: record for serial, record in described.items() if record != PLAIN}
    verdicts, findings = screen_vertices(projection, ids, serials, with_any)
    door = Door(projection, partial(catalog.owner, projection), ids)
    projection.checks = door.judge_vertices(findings, catalog.whole.edges > 0)
    old, vector[serials, ADMITTED] = vector[serials, ADMITTED], verdicts
    return serials[verdicts != old], old[verdicts != old]


def count_skipped(
    draft: Draft,
    projection: Projection,
    turnover: Turnover,
    described: dict[int, Record],
    removed: Array,
    known: int,
) -> None:
    """Bring a projection's counts of invalid records and vertices up to date with a commit.

    The serials from `known` on are new, even if a removed vertex had the same id.
    """
    if projection.reads_values:
        projection.checks.skipped += turnover.more_invalid(projection)
    if projection.vertex_where is None or not (described or len(removed)):
        return
    gone = set(removed.tolist())
    stayed = [record for serial, record in described.items() if serial not in gone]
    touched = np.array(sorted(gone | described.keys()), np.int64)
    before = draft.snapshot.vertex_records(touched[touched < known])
    for sign, records in (1, stayed), (-1, before):
        with of_intact("vertex"):
            invalid = projection.vertex_selector.select(
                Values([each.value for each in records])
            ).invalid
        projection.checks.skipped_vertices += sign * int(invalid.sum())


def _readmit(
    draft: Draft, projection: Projection, described: dict[int, Record], pairs: Array
) -> tuple[Array, Array, Array]:
    """What `admit` says, and those vertices' edges that are not among these ascending pairs."""
    snapshot, engine, entry = draft
    flipped, old = admit(
        snapshot, projection, vector := engine.vector(snapshot, projection), described
    )
    if not len(flipped):
        return flipped, old, NOTHING
    entry.set(projection.vector, flipped, vector[flipped])
    others = engine.pairs_of(entry.catalog.whole, flipped)
    return flipped, old, others[~find(pairs, others)[1]]


def _keeps_each(
    draft: Draft,
    projection: Projection,
    ways_of: Callable[[PairRecords], set[bool]],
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
        has_lost = pair in changed.partial and ways_of(changed.lost.get(pair, {}))
        if was_kept and not (is_whole or has_lost):
            ways[pair] = {False, True}
            continue
        ways[pair] = ways_of(changed.records.get(pair, {}))
        if is_whole or len(ways[pair]) > projection.needs_each_way:
            continue
        if pair in remembered and not has_lost:
            memory[pair] = ways[pair] = ways[pair] | remembered[pair]
        elif ways[pair] or has_lost or not flips.isdisjoint(unpack(pair)):
            unread.append(pair)
    stored = draft.snapshot.pair_records(np.array(unread)) if unread else []
    for pair, own in zip(unread, stored, strict=True):
        for key in changed.lost.get(pair, ()):
            del own[key]
        ways[pair] |= ways_of(own)
        if projection.needs_each_way and len(own) > CROWDED:
            memory[pair] = ways[pair]
    return [len(own) > projection.needs_each_way for own in ways.values()]


def _ways(projection: Projection, judged: dict[bytes, bool], own: PairRecords) -> set[bool]:
    """Find the directions that have a matching record, or as many as the projection needs.

    `judged` has the verdicts that the door has already given, by the records' digests.
    """
    directions: set[bool] = set()
    for (upward, digest), value in own.items():
        if upward in directions:
            continue
        if (is_seen := judged.get(digest)) is None:
            is_seen = projection.where is None or projection.selector.sees(decode(value))
        if is_seen:
            directions.add(upward)
            if len(directions) > projection.needs_each_way:
                break
    return directions
