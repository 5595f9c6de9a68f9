"""Mending what is stored twice from its other copy, then making all that is derived anew."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct, find, latest, table
from coprocessor_workers.pairs import first_of, pack, pair_of, second_of, unpack
from hgraph.errors import DamageError
from hgraph.integrity.migrate import migrate
from hgraph.integrity.strays import vector_strays
from hgraph.model import arrays, keys
from hgraph.model.batch import CLEAR
from hgraph.model.outcomes import Commit
from hgraph.store.protocol import GRAPH, Cells
from hgraph.tables import feed_index, rows, summary, vectors
from hgraph.tables.catalog import ALIVE, Catalog, Projection, Span, StoredView
from hgraph.tables.entries import RECORDS, SERIAL, VERTICES, Entry
from hgraph.tables.vectors import AUX, LOG, POSITION, VALUES
from hgraph.versions import feed
from hgraph.versions.directory import directory_rows, ids_of
from hgraph.versions.flaws import Flaw, row_flaws
from hgraph.versions.snapshot import Snapshot
from hgraph.write import build, retention
from hgraph.write.writer import Writer, transaction


def repair(writer: Writer) -> Commit:
    commit = _repair(writer)
    migrate(writer)  # which damage may have put off
    return commit


@transaction
def _repair(writer: Writer) -> Commit:
    """Each step trusts only what the steps before it have checked."""
    catalog, entry = writer.catalog, writer.begin()
    writer.unload()
    if catalog.serials:
        _delete_unreadable_rows(writer)
        _mend(writer, vector_strays(_snapshot(writer)))
        _relist_ids(writer)
        _clear_ghost_edges(writer)
        _mend(writer, row_flaws(writer.snapshot()))
    for view in catalog.views.values():
        try:
            feed.check(_snapshot(writer), view)
        except DamageError:
            _restart_feed(catalog, view)
    old = replace(catalog.whole)
    for projection in catalog.projections:
        build.derive(writer, projection)
    retention.store(writer)
    if catalog.whole.edges < old.edges:
        _refuse_lost_edges(writer.snapshot(), old)
    for view in list(catalog.views.values()):
        build.rebuild(writer, view, entry)
    writer.journal.restart_readers()  # they may remember cells that are now mended
    return writer.publish(entry)


def _snapshot(writer: Writer) -> Snapshot:
    """Without the directory, which may be damaged."""
    return writer.snapshot(with_ids=False)


def _reserve_stamp(writer: Writer, cleared: Array = NOTHING) -> int:
    """By a commit that does no more than clear these pairs."""
    entry = Entry(writer.catalog)
    entry.log(RECORDS, table(*unpack(cleared), CLEAR, 0))
    return writer.reserve_stamp(entry)


def _mend(writer: Writer, found: Iterable[Flaw]) -> None:
    flaws = sorted(found, key=lambda flaw: flaw[:3])
    if incurable := next((flaw for flaw in flaws if flaw.remedy), None):
        raise incurable.error(writer.catalog.codec)
    stamp = _reserve_stamp(writer) if flaws else 0
    for name in sorted({flaw.table for flaw in flaws}):
        own = [(flaw.row, flaw.column, flaw.cure) for flaw in flaws if flaw.table == name]
        writer.store.put(name, Cells._make(map(arrays.from_list, zip(*own, strict=True))), stamp)


def _delete_unreadable_rows(writer: Writer) -> None:
    """The embedded store keeps a row's cells in one value, so damage can take them all."""
    catalog, store = writer.catalog, writer.store
    spans = [catalog.shared_feed, *(view.feed for view in catalog.views.values())]
    used = {
        AUX: [(0, catalog.serials), *summary.extents(catalog.serials)],
        LOG: [(span.start, span.end) for span in spans] + [*map(feed_index.extent, spans[1:])],
    }
    for name, extents in used.items():
        blocks = (range(start, stop, vectors.BLOCK) for start, stop in extents)
        for row in map(vectors.key, chain(*blocks) if _is_damaged(writer, name) else ()):
            if _is_damaged(writer, name, row, row + b"\0"):
                store.delete_rows(name, arrays.from_list([row]), _reserve_stamp(writer))


def _is_damaged(writer: Writer, name: str, start: bytes = b"", stop: bytes = b"") -> bool:
    try:
        for _ in writer.store.scan(name, start, stop):
            pass
    except DamageError:
        return True
    return False


def _restart_feed(catalog: Catalog, view: StoredView | None = None) -> None:
    """Lost changes cannot be worked out again, so followers are told to resynchronise.

    Format 1's feed goes too, if the graph still has it.
    """
    if catalog.shared_feed.end:
        catalog.shared_feed = Span(since=catalog.version)
    if view:
        start = -(-view.feed.end // feed_index.EPOCH) * feed_index.EPOCH
        view.feed = Span(start, start, catalog.version, catalog.time_of(view))


def _relist_ids(writer: Writer) -> None:
    """Fill the gaps in the list of ids from the vertex rows, and count the vertices again."""
    catalog = writer.catalog
    listed, intact = _readable_ids(writer)
    if intact and listed[:, ALIVE].sum() == catalog.vertices:
        return
    gaps = np.count_nonzero(listed, axis=1) == 0
    known = ids_of(catalog.codec, listed[listed[:, ALIVE] > 0])
    # A removed vertex 0 is all zeros too, and keeps its row until the next flush.
    gaps[_snapshot(writer).overlay.rows(VERTICES, 2)[:, SERIAL]] = False
    for batch in writer.store.scan(GRAPH, column=rows.SERIAL):
        claims = [
            (row, int(text))
            for row, _, text in zip(*map(arrays.to_list, batch), strict=True)
            if len(row) == catalog.codec.width and text.isdigit() and len(text) <= 10
        ]
        ids = catalog.codec.unpad(np.frombuffer(b"".join(row for row, _ in claims), np.uint8))
        serials = np.array([serial for _, serial in claims], np.int64)
        wanted = np.isin(serials, np.flatnonzero(gaps)) & ~np.isin(ids, known)
        listed[serials[wanted]] = directory_rows(ids[wanted], True)
    # Release 1 counted too few, after a batch that named a vertex twice among those to remove.
    if (count := int(listed[:, ALIVE].sum())) < catalog.vertices:
        raise DamageError(
            "a vertex is damaged both in table graph, column serial, and in table aux, column ids; "
            "repair cannot mend it: load the graph again"
        )
    catalog.vertices, lost = count, not intact or listed[gaps].any()
    if lost and not listed.any(axis=1).all():  # the ids of removed vertices, for format 1's feed
        _restart_feed(catalog)
    vectors.write_all(writer.store, catalog.directory, listed, _reserve_stamp(writer))
    writer.journal.restart_readers()  # they may hold the damaged list


def _readable_ids(writer: Writer) -> tuple[Array, bool]:
    """The list of ids with zeros for its damaged blocks, and whether there was none."""
    vector, size = writer.catalog.directory, writer.catalog.serials
    try:
        return _snapshot(writer).whole(vector), True
    except DamageError:
        listed = np.zeros((size, vector.width), np.int64)
    for start in range(0, size, vectors.BLOCK):
        positions = np.arange(start, min(start + vectors.BLOCK, size))
        with contextlib.suppress(DamageError):
            listed[positions] = vectors.read(writer.store, vector, positions)
    log = _snapshot(writer).log(vector)
    log = log[latest(log[:, POSITION])]
    listed[log[:, POSITION]] = log[:, VALUES]
    return listed, False


def _clear_ghost_edges(writer: Writer) -> None:
    """Release 1 kept the edges that a batch gave to a vertex which it also removed.

    Rows go by id, so a later vertex of that id has inherited them. The adjacency goes by serial,
    and tells them from that vertex's own edges.
    """
    snapshot = writer.snapshot()
    directory, whole = snapshot.directory, snapshot.catalog.whole
    removed = np.flatnonzero(~directory.alive[: snapshot.catalog.serials])
    try:
        arcs = snapshot.lists(whole.lists, removed).arcs(removed)
        u, v = directory.ids[first_of(arcs)], directory.ids[second_of(arcs)]
        heirs = pair_of(directory.find(u), directory.find(v))
        # Heirs that are joined again, and flushed, share their row with the ghost.
        tails = distinct(first_of(heirs[heirs >= 0]))
        shared = find(snapshot.lists(whole.lists, tails).arcs(tails), heirs)[1]
    except DamageError:
        return
    if (ghosts := ~shared | (second_of(heirs) >= snapshot.overlay.first_serial)).any():
        stamp = _reserve_stamp(writer, distinct(pair_of(*unpack(arcs))[ghosts]))
        ends = np.append(u[ghosts], v[ghosts]), np.append(v[ghosts], u[ghosts])
        rows.clear(writer.store, GRAPH, np.unique(snapshot.codec.pad(*ends)), stamp)


def _refuse_lost_edges(snapshot: Snapshot, old: Projection) -> None:
    """The old adjacency is the last trace of an edge that has lost both its rows."""
    serials = np.arange(snapshot.catalog.serials)
    try:
        had = snapshot.lists(old.lists).arcs(serials)
    except DamageError:
        return
    lost = np.setdiff1d(had, snapshot.lists(snapshot.catalog.whole.lists).arcs(serials))
    alive = snapshot.directory.alive
    lost = lost[alive[first_of(lost)] & alive[second_of(lost)]]
    if len(lost := lost[np.isin(pack(second_of(lost), first_of(lost)), lost)]):
        u, v = keys.to_python(snapshot.directory.ids[list(unpack(lost[0]))])
        raise DamageError(
            f"table graph has lost both rows of the edge {u!r} {v!r} ({len(lost) // 2:,} in all); "
            "repair cannot mend it: add the edge again, or remove it"
        )
