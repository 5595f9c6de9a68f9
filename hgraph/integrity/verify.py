"""Checking everything that is derived against the graph's rows, past every cache.

The workers check the rows and the packed adjacency, a share each, and the coordinator the views.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from coprocessor_workers.arrays import Adjacency, Array, arcs_of, find, latest
from coprocessor_workers.pairs import first_of, pack, second_of, unpack
from hgraph import progress
from hgraph.errors import DamageError
from hgraph.integrity.strays import packed_strays, vector_strays
from hgraph.integrity.tallies import checksum, verify_skipped, verify_tallies, verify_timeline
from hgraph.model import arrays, keys
from hgraph.model.clock import NEVER
from hgraph.pool.crew import Crew
from hgraph.tables import packed, rows, summary
from hgraph.tables.catalog import ADMITTED, DEGREE, LEVEL, Projection, StoredView
from hgraph.tables.entries import materialised_log
from hgraph.tables.vectors import POSITION
from hgraph.versions import feed
from hgraph.versions.flaws import Check, refuse_flaws, row_name
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import Snapshot
from hgraph.views.backlog import undoing
from hgraph.views.kind import Fault, differences
from hgraph.views.registry import kind_named
from hgraph.write.bulk import sources
from hgraph.write.bulk.derivation import Derivation, Part, by_serial
from hgraph.write.bulk.sharing import Divide
from hgraph.write.bulk.sources import Source


def verify(snapshot: Snapshot, divide: Divide) -> None:
    snapshot.loaded_directory = None  # that is checked too
    refuse_flaws(snapshot, vector_strays(snapshot))
    with divide(snapshot) as shares:
        _verify(snapshot, shares)


def _verify(snapshot: Snapshot, shares: Crew[Share]) -> None:
    catalog, checks, check = snapshot.catalog, shares.then(Check), Check(snapshot)
    whole = Derivation(checks.then(_checked), catalog.whole)
    for findings in checks.ask(Check.findings):
        check.add(*findings)
    refuse_flaws(snapshot, check.rest())
    shares.ask(_refuse_strays)
    for view in catalog.views.values():
        feed.check(snapshot, view)
    verify_removals(snapshot)
    if catalog.retention:
        verify_timeline(snapshot, shares, catalog.retention, NEVER)
    for projection in catalog.projections:
        if window := projection.window:
            verify_timeline(snapshot, shares, projection, window.cut)
        lists = verify_projection(
            snapshot, shares, projection, whole if projection is catalog.whole else None
        )
        for view in catalog.views_of(projection):
            progress.report(f"checking view {view.spec.name}")
            try:
                _verify_view(snapshot, view, lists)
            except DamageError as error:
                cause = str(error).removesuffix("; run hgraph repair")
                raise DamageError(
                    f"view {view.spec.name}: {cause}; run hgraph view rebuild"
                ) from None


def verify_removals(snapshot: Snapshot) -> None:
    degree = snapshot.whole(snapshot.catalog.whole.vector)[:, DEGREE]
    if (ghosts := (degree > 0) & ~snapshot.directory.alive[: len(degree)]).any():
        raise DamageError(
            f"table {snapshot.catalog.whole.name} still has edges of the removed vertex "
            f"{_name(snapshot, ghosts.argmax())}; run hgraph repair"
        )


def verify_projection(
    snapshot: Snapshot,
    shares: Crew[Share],
    projection: Projection,
    derivation: Derivation | None = None,
) -> Adjacency:
    derivation = derivation or Derivation(shares.then(sources.stored), projection)
    verify_skipped(projection, projection.checks.skipped, derivation.findings)
    verify_skipped(projection, projection.checks.skipped_vertices, derivation.vertex_findings)
    stored = by_serial(derivation.parts.ask(_stored_lists))
    if projection.tallies:
        expected = sum(derivation.parts.ask(_tallies)), derivation.totals()[0]
        verify_tallies(snapshot, projection.tallies, projection, *expected)
    vector = snapshot.whole(projection.vector)
    _refuse(snapshot, projection.name, differences("degree", vector[:, DEGREE], stored.degrees))
    alive = snapshot.directory.alive[: len(vector)]
    admitted = 0 if derivation.admitted is None else derivation.admitted
    verdicts = vector[:, ADMITTED] * alive, admitted * alive
    _refuse(snapshot, projection.name, differences("verdict", *verdicts))
    if projection.edges != len(stored.neighbours) // 2:
        raise DamageError(
            f"the catalog's count of edges in {projection.name} is wrong; run hgraph repair"
        )
    return stored


def _checked(check: Check) -> Source:
    return sources.stored(check.snapshot, check.records())


def _refuse_strays(share: Share) -> None:
    for name, _ in share.catalog.packed_tables():
        refuse_flaws(share, packed_strays(share, name))


def _stored_lists(part: Part) -> tuple[Array, Adjacency]:
    """A worker's vertices and their lists, once those are found to be what its records make."""
    share, table = part.source.share, part.projection.lists
    assert share
    stored = share.own_lists(table)
    for vertices, expected in part.lists():
        found = stored.take(share.serials.searchsorted(vertices))
        _compare(share, table.name, vertices, found, expected)
    return share.serials, stored


def _tallies(part: Part) -> int:
    return checksum(part.tallier.rows())


def _compare(
    snapshot: Snapshot, table: str, vertices: Array, found: Adjacency, expected: Adjacency
) -> None:
    if all(map(np.array_equal, found, expected)):  # type: ignore[arg-type]
        return
    have, want = found.arcs(vertices), expected.arcs(vertices)
    if len(odd := np.setxor1d(have, want)):
        verb = "lacks" if odd[0] in want else "has, unlike table graph,"
        detail = f"{verb} the edge {_name(snapshot, *unpack(odd[0]))}"
    elif len(odd := have[1:][have[1:] <= have[:-1]]):
        detail = f"is out of order for vertex {_name(snapshot, first_of(odd[0]))}"
    else:
        odd = have[np.any(found.weights != expected.weights, axis=1)]
        detail = f"has a wrong weight on the edge {_name(snapshot, *unpack(odd[0]))}"
    raise packed.damage(table, packed.key(int(first_of(odd[0]))), f": it {detail}")


def _verify_view(snapshot: Snapshot, view: StoredView, lists: Adjacency) -> None:
    if view.spec.deferred and snapshot.catalog.serials:
        snapshot.between(view.backlog, 0, 1)  # checks the spare blocks too, which a flush reads
    serials = np.arange(snapshot.catalog.serials)
    if view.lag.edits:
        lists = lists.edited(serials, undoing(snapshot, view))
    if view.edge_table:
        own = snapshot.lists(view.edge_lists)
        _compare(snapshot, view.edge_table, serials, own._replace(weights=None), lists)
        lists = own
    stored = snapshot.whole(view.vector)
    _refuse(snapshot, view.column, kind_named(view.spec.kind).verify(view, stored, lists))
    if view.top is not None:
        _verify_summary(snapshot, view, stored[:, LEVEL])
    if view.table:
        _verify_table(snapshot, view.table, lists, stored[:, LEVEL])


def _verify_summary(snapshot: Snapshot, view: StoredView, level: Array) -> None:
    own = kind_named(view.spec.kind).answers(snapshot, view)
    expected = np.unique(level[level > 0], return_counts=True)
    is_right = all(map(np.array_equal, own.counts, expected))
    positions, flushed = np.arange(len(level)), level.copy()
    flushed[snapshot.log(view.vector)[:, POSITION]] = 0
    tiers = np.concatenate([np.arange(*extent) for extent in summary.extents(len(level))])
    peaks = snapshot.at(view.summary, tiers)[:, 0]
    for _ in range(summary.TIERS):
        positions = summary.parents(positions)
        is_right &= bool((peaks[tiers.searchsorted(positions)] >= flushed).all())
    if not is_right:
        raise DamageError(f"column {view.summary.column} of table aux does not match the levels")


def _verify_table(snapshot: Snapshot, table: str, lists: Adjacency, level: Array) -> None:
    expected = np.concatenate(
        [np.empty(0, np.int64)]
        + [pack(v, w)[np.minimum(level[v], level[w]) > 0] for v, w in lists.in_batches()]
    )
    seen = np.zeros(len(expected), bool)
    log = snapshot.overlay.rows(materialised_log(table), 3)
    vertices, neighbours, logged = log[latest(arcs_of(log))].T

    def check(arcs: Array, levels: Array) -> None:
        at, found = find(expected, arcs)
        if (
            wrong := ~found | (levels != np.minimum(level[first_of(arcs)], level[second_of(arcs)]))
        ).any():
            arc = arcs[wrong.argmax()]
            raise DamageError(f"table {table} has a wrong row {_name(snapshot, *unpack(arc))}")
        seen[at] = True

    check(pack(vertices, neighbours)[logged > 0], logged[logged > 0])
    gone = snapshot.codec.pad(snapshot.directory.ids[vertices], snapshot.directory.ids[neighbours])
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
            int(text) if text.isdigit() and len(text) < 20 and int(text) < 2**63 else -1
            for text in arrays.to_list(edges.values)
        ]
        check(pack(u, v), np.array(levels, np.int64)[current])
    if not seen.all():
        arc = expected[seen.argmin()]
        raise DamageError(f"table {table} lacks the row {_name(snapshot, *unpack(arc))}")


def _refuse(snapshot: Snapshot, column: str, faults: Iterator[Fault]) -> None:
    for serial, problem in faults:
        raise DamageError(
            f"column {column} of table aux gives vertex {_name(snapshot, serial)} {problem}; "
            "run hgraph repair"
        )


def _name(snapshot: Snapshot, *serials: int | np.integer) -> str:
    return " ".join(map(repr, keys.to_python(snapshot.directory.ids[np.array(serials)])))
