"""Checking everything that is derived against the graph's rows, without the workers."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from coprocessor_workers.arrays import LOW, Adjacency, Array, find, latest, offsets_of, slices
from coprocessor_workers.kernels.check import lower_to_cores
from hgraph.coordinator import feed
from hgraph.coordinator.backlog import undoing
from hgraph.coordinator.projections import Derivation
from hgraph.coordinator.snapshot import Snapshot
from hgraph.coordinator.verify_rows import row_flaws, row_name
from hgraph.coordinator.verify_strays import packed_strays, vector_strays
from hgraph.errors import DamageError
from hgraph.ladder import round_down
from hgraph.store import arrays, keys
from hgraph.tables import packed, rows
from hgraph.tables.catalog import (
    ADMITTED,
    DEGREE,
    FIRST_RANK,
    LEVEL,
    QNC,
    RANK,
    VIEW_DEGREE,
    Projection,
    ViewSpec,
)
from hgraph.tables.entries import core_log

ARCS = 1 << 21  # looked at in one step


def verify(snapshot: Snapshot) -> None:
    catalog = snapshot.catalog
    strays = (packed_strays(snapshot, projection.name) for projection in catalog.projections)
    if flaw := next(chain(vector_strays(snapshot), row_flaws(snapshot), *strays), None):
        raise flaw.error(catalog.codec)
    feed.read(snapshot, catalog.feed_start, catalog.feed_end)
    verify_removals(snapshot)
    for projection in catalog.projections:
        lists = verify_projection(snapshot, projection)
        for view in catalog.views.values():
            if view.projection != projection.name:
                continue
            try:
                _verify_view(snapshot, view, lists)
            except DamageError as error:
                cause = str(error).removesuffix("; run hgraph repair")
                raise DamageError(f"view {view.name}: {cause}; run hgraph view rebuild") from None


def decompose(lists: Adjacency) -> tuple[Array, Array]:
    """Each vertex's core number, and its place in a peel order."""
    degree = lists.degrees
    order = degree.argsort(kind="stable")
    place = order.argsort()
    lower_to_cores(*lists, degree, order, place, offsets_of(np.bincount(degree)))
    return degree, place


def verify_removals(snapshot: Snapshot) -> None:
    degree = snapshot.whole(snapshot.catalog.whole.vector)[:, DEGREE]
    if (ghosts := (degree > 0) & ~snapshot.directory.alive[: len(degree)]).any():
        raise DamageError(
            f"table {snapshot.catalog.whole.name} still has edges of the removed vertex "
            f"{_name(snapshot, ghosts.argmax())}; run hgraph repair"
        )


def verify_projection(snapshot: Snapshot, projection: Projection) -> Adjacency:
    stored, derivation = snapshot.lists(projection), Derivation(snapshot, projection)
    for vertices, expected in derivation.lists():
        found = stored.take(vertices)
        if all(map(np.array_equal, found, expected)):
            continue
        have, want = found.arcs(vertices), expected.arcs(vertices)
        if len(odd := np.setxor1d(have, want)):
            verb = "lacks" if odd[0] in want else "has, unlike table graph,"
            detail = f"{verb} the edge {_name(snapshot, odd[0] >> 32, odd[0] & LOW)}"
        else:
            odd = have[1:][have[1:] <= have[:-1]]
            detail = f"is out of order for vertex {_name(snapshot, odd[0] >> 32)}"
        raise packed.damage(projection.name, packed.key(int(odd[0] >> 32)), f": it {detail}")
    shape, place = snapshot.whole(projection.vector), f"column {projection.name} of table aux"
    _compare(snapshot, place, "degree", shape[:, DEGREE], stored.degrees)
    alive = snapshot.directory.alive[: len(shape)]
    _compare(snapshot, place, "verdict", shape[:, ADMITTED] * alive, derivation.admitted * alive)
    if projection.edges != len(stored.neighbours) // 2:
        raise DamageError(
            f"the catalog's count of edges in {projection.name} is wrong; run hgraph repair"
        )
    return stored


def _verify_view(snapshot: Snapshot, view: ViewSpec, lists: Adjacency) -> None:
    if view.deferred and snapshot.catalog.serials:
        snapshot.between(view.backlog, 0, 1)  # checks the spare blocks too, which a flush reads
    lists = lists.edited(np.arange(snapshot.catalog.serials), undoing(snapshot, view))
    stored, degree = snapshot.whole(view.vector), lists.degrees
    level, place = stored[:, LEVEL], f"column {view.column} of table aux"
    _compare(snapshot, place, "level", level, round_down(view.ladder, decompose(lists)[0]))
    if view.ladder:
        _compare(snapshot, place, "degree", stored[:, VIEW_DEGREE], degree)
    for field, k in enumerate(view.ladder, QNC):
        qnc = sum(np.bincount(v[degree[w] >= k], minlength=len(level)) for v, w in _arcs(lists))
        _compare(snapshot, place, f"QNC at {k}", stored[:, field], qnc)
    if view.maintenance == "order":
        rank, ladder = stored[:, RANK], np.array([*view.ladder, 2**62])
        later = sum(
            np.bincount(v[_precedes(level, rank, v, w)], minlength=len(level))
            for v, w in _arcs(lists)
        )
        limit = ladder[ladder.searchsorted(level, "right")] if view.ladder else level + 1
        back = max(view.back, FIRST_RANK)  # format 1 counts from 0
        if (broken := (later >= limit) | (rank < view.front) | (rank >= back)).any():
            raise DamageError(
                f"{place} has a wrong rank for vertex {_name(snapshot, broken.argmax())}"
            )
    if view.table:
        _verify_core_table(snapshot, view.table, lists, level)


def _verify_core_table(snapshot: Snapshot, table: str, lists: Adjacency, level: Array) -> None:
    expected = np.concatenate(
        [np.empty(0, np.int64)]
        + [(v << 32 | w)[np.minimum(level[v], level[w]) > 0] for v, w in _arcs(lists)]
    )
    seen = np.zeros(len(expected), bool)
    log = snapshot.overlay.rows(core_log(table), 3)
    log = log[latest(log[:, 0] << 32 | log[:, 1])]
    logged = log[:, 0] << 32 | log[:, 1]

    def check(arcs: Array, levels: Array) -> None:
        at, found = find(expected, arcs)
        if (wrong := ~found | (levels != np.minimum(level[arcs >> 32], level[arcs & LOW]))).any():
            arc = arcs[wrong.argmax()]
            raise DamageError(
                f"table {table} has a wrong row {_name(snapshot, arc >> 32, arc & LOW)}"
            )
        seen[at] = True

    check(logged[log[:, 2] > 0], log[log[:, 2] > 0, 2])
    gone = snapshot.codec.pad(*snapshot.directory.ids[log[:, :2]].T)
    for batch in snapshot.tables.scan(table):
        _, edges = rows.split(table, snapshot.codec, batch)
        current = ~np.isin(snapshot.codec.pad(edges.u, edges.v), gone)
        u, v = (snapshot.directory.find(ids[current]) for ids in (edges.u, edges.v))
        stray = arrays.lengths(batch.rows) != 2 * snapshot.codec.width
        stray |= pc.not_equal(batch.columns, rows.LEVEL).to_numpy(zero_copy_only=False)
        if not stray.any():
            stray[current] = (u | v) < 0
        if stray.any():
            row = row_name(table, batch.rows[stray.argmax()].as_py(), snapshot.codec)
            raise DamageError(f"table {table} has a stray cell at row {row}")
        levels = [
            int(text) if text.isdigit() and len(text) < 12 else -1
            for text in arrays.to_list(edges.values)
        ]
        check(u << 32 | v, np.array(levels, np.int64)[current])
    if not seen.all():
        arc = expected[seen.argmin()]
        raise DamageError(f"table {table} lacks the row {_name(snapshot, arc >> 32, arc & LOW)}")


def _precedes(level: Array, rank: Array, v: Array, w: Array) -> Array:
    lower, behind = level[v] - level[w], rank[v] - rank[w]
    return np.where(lower, lower, np.where(behind, behind, v - w)) < 0


def _arcs(lists: Adjacency) -> Iterator[tuple[Array, Array]]:
    degree = lists.degrees
    for part in slices(degree, ARCS):
        neighbours = lists.neighbours[lists.offsets[part.start] : lists.offsets[part.stop]]
        yield np.repeat(np.arange(part.start, part.stop), degree[part]), neighbours


def _compare(
    snapshot: Snapshot, place: str, what: str, stored: Array, expected: Array | int
) -> None:
    if (wrong := stored != expected).any():
        at = wrong.argmax()
        raise DamageError(
            f"{place} gives vertex {_name(snapshot, at)} the {what} {stored[at]}, "
            f"not {np.asarray(expected)[at]}; run hgraph repair"
        )


def _name(snapshot: Snapshot, *serials: int | np.integer) -> str:
    return " ".join(map(repr, keys.to_python(snapshot.directory.ids[np.array(serials)])))
