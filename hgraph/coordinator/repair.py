"""Mending what is stored twice from its other copy, then making all that is derived anew."""

import contextlib
from collections.abc import Iterable

import numpy as np

from coprocessor_workers.arrays import LOW, Array, latest
from hgraph.coordinator import feed
from hgraph.coordinator.builder import Builder
from hgraph.coordinator.directory import directory_rows, ids_of
from hgraph.coordinator.snapshot import Snapshot
from hgraph.coordinator.verify_rows import Flaw, row_flaws
from hgraph.coordinator.verify_strays import vector_strays
from hgraph.coordinator.writer import Writer
from hgraph.errors import DamageError
from hgraph.store import arrays, keys
from hgraph.store.protocol import GRAPH, Cells
from hgraph.tables import rows, vectors
from hgraph.tables.catalog import Catalog, Projection
from hgraph.tables.entries import Entry, vector_log
from hgraph.tables.vectors import AUX, LOG


def repair(writer: Writer) -> Builder:
    """Each step trusts only what the steps before it have checked. The caller publishes."""
    catalog = writer.catalog
    writer.unload()
    if catalog.serials:
        _delete_unreadable_rows(writer)
        _mend(writer, vector_strays(_snapshot(writer)))
        _relist_ids(writer)
        _mend(writer, row_flaws(writer.snapshot()))
    try:
        feed.read(_snapshot(writer), catalog.feed_start, catalog.feed_end)
    except DamageError:
        _restart_feed(catalog)
    builder, old = Builder(writer), Projection(**vars(catalog.whole))
    for projection in catalog.projections:
        builder.derive(projection)
    if catalog.whole.edges < old.edges:
        _refuse_lost_edges(writer.snapshot(), old)
    for view in list(catalog.views.values()):
        builder.rebuild(view)
    return builder


def _snapshot(writer: Writer) -> Snapshot:
    """Without the directory, which may be damaged."""
    return Snapshot(writer.store, writer.overlay)


def _reserve_stamp(writer: Writer) -> int:
    """Commit nothing, for a stamp that beats the damage and that every later flush beats."""
    entry = Entry(writer.catalog)
    writer.journal.commit(entry)
    writer.overlay.add(entry)
    writer.journal.set_head(flushing=entry.catalog.version)
    return entry.catalog.stamp


def _mend(writer: Writer, found: Iterable[Flaw]) -> None:
    flaws = sorted(found, key=lambda flaw: flaw[:3])
    if incurable := next((flaw for flaw in flaws if flaw.remedy), None):
        raise incurable.error(writer.catalog.codec)
    stamp = _reserve_stamp(writer) if flaws else 0
    for table in sorted({flaw.table for flaw in flaws}):
        own = [(flaw.row, flaw.column, flaw.cure) for flaw in flaws if flaw.table == table]
        writer.store.put(table, Cells._make(map(arrays.from_list, zip(*own, strict=True))), stamp)


def _delete_unreadable_rows(writer: Writer) -> None:
    """The embedded store keeps a row's cells in one value, so damage can take them all."""
    catalog, store = writer.catalog, writer.store
    spans = {AUX: (0, catalog.serials), LOG: (catalog.feed_start, catalog.feed_end)}
    for table, (start, stop) in spans.items():
        for row in (
            map(vectors.key, range(start, stop, vectors.BLOCK))
            if _is_damaged(writer, table)
            else ()
        ):
            if _is_damaged(writer, table, row, row + b"\0"):
                store.delete_rows(table, arrays.from_list([row]), _reserve_stamp(writer))


def _is_damaged(writer: Writer, table: str, start: bytes = b"", stop: bytes = b"") -> bool:
    try:
        for _ in writer.store.scan(table, start, stop):
            pass
    except DamageError:
        return True
    return False


def _restart_feed(catalog: Catalog) -> None:
    """Lost changes cannot be worked out again, so followers are told to resynchronise."""
    catalog.feed_start = catalog.feed_end = -(-catalog.feed_end // vectors.BLOCK) * vectors.BLOCK
    catalog.feed_since = catalog.version


def _relist_ids(writer: Writer) -> None:
    """Fill the gaps in the list of ids from the vertex rows."""
    catalog = writer.catalog
    listed, intact = _readable_ids(writer)
    if intact and listed[:, 0].sum() == catalog.vertices:
        return
    gaps, known = ~listed.any(axis=1), ids_of(catalog.codec, listed[listed[:, 0] > 0])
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
    if listed[:, 0].sum() != catalog.vertices:
        raise DamageError(
            "a vertex is damaged both in table graph, column serial, and in table aux, column ids; "
            "repair cannot mend it: load the graph again"
        )
    if not listed.any(axis=1).all():  # the ids of removed vertices, which only the feed needs
        _restart_feed(catalog)
    vectors.write_all(writer.store, catalog.directory, listed, _reserve_stamp(writer))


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
    log = writer.overlay.rows(vector_log(vector), 1 + vector.width)
    log = log[latest(log[:, 0])]
    listed[log[:, 0]] = log[:, 1:]
    return listed, False


def _refuse_lost_edges(snapshot: Snapshot, old: Projection) -> None:
    """The old adjacency is the last trace of an edge that has lost both its rows."""
    everyone = np.arange(snapshot.catalog.serials)
    try:
        had = snapshot.lists(old).arcs(everyone)
    except DamageError:
        return
    lost = np.setdiff1d(had, snapshot.lists(snapshot.catalog.whole).arcs(everyone))
    if len(lost := lost[np.isin((lost & LOW) << 32 | lost >> 32, lost)]):
        u, v = keys.to_python(snapshot.directory.ids[[lost[0] >> 32, lost[0] & LOW]])
        raise DamageError(
            f"table graph has lost both rows of the edge {u!r} {v!r} ({len(lost) // 2:,} in all); "
            "repair cannot mend it: add the edge again, or remove it"
        )
