"""Writing an overlay to the tables. Doing it twice, or late, does no harm."""

from typing import TYPE_CHECKING

import numpy as np

from coprocessor_workers.arrays import Array, arcs_of, find, latest, run_starts
from coprocessor_workers.columns import VERTEX, WEIGHTS
from coprocessor_workers.pairs import pack
from hgraph.model import arrays
from hgraph.model.arrays import take
from hgraph.model.batch import CLEAR, DELETE
from hgraph.store.protocol import GRAPH, Store
from hgraph.tables import feed_index, format1, packed, rows, summary, tallies, timelines, vectors
from hgraph.tables.catalog import Span
from hgraph.tables.entries import (
    GONE,
    OPERATION,
    RECORD,
    RECORDS,
    SERIAL,
    SOURCE,
    TARGET,
    VERTICES,
    edits_log,
    events_log,
    materialised_log,
    pairs_in,
    tallies_log,
    vector_log,
)
from hgraph.tables.vectors import POSITION, VALUES
from hgraph.versions import feed
from hgraph.versions.overlay import Overlay

if TYPE_CHECKING:
    from hgraph.write.engine import Engine

ASK_WORKERS = 64  # edits, from which taking lists from the caches beats reading them back


def write_overlay(store: Store, overlay: Overlay, ids: Array, engine: "Engine | None") -> None:
    """`ids` is by serial.

    Logs that the catalog no longer names belong to something that was dropped or rebuilt.
    """
    catalog, stamp = overlay.catalog, overlay.catalog.stamp
    _write_vertices(store, overlay, ids)
    _write_records(store, overlay, ids)
    for name, width in catalog.packed_tables():
        edits = overlay.rows(edits_log(name), WEIGHTS + width)
        cached = engine.edited_lists(name) if engine and len(edits) >= ASK_WORKERS else []
        for vertices, lists in cached:
            packed.write(store, name, vertices, lists, stamp)
            edits = edits[~find(vertices, edits[:, VERTEX])[1]]
        packed.update(store, name, edits, stamp)
    for name in (timeline.table for timeline in catalog.timelines()):
        timelines.write(store, name, overlay.rows(events_log(name), timelines.PRESENT + 1), stamp)
    for name in catalog.tally_tables():
        tallies.write(store, name, overlay.rows(tallies_log(name), tallies.TALLY.stop), stamp)
    logs = {each: overlay.rows(vector_log(each), 1 + each.width) for each in catalog.vectors()}
    spans = [view.feed for view in catalog.views.values()]
    logs[catalog.feed] = _within(logs[catalog.feed], spans)
    logs[format1.FEED] = _within(logs[format1.FEED], [catalog.shared_feed])
    peaks = vectors.update(store, logs, stamp)
    if len(changes := logs[catalog.feed]):
        feed_index.add(store, changes[:, POSITION], changes[:, VALUES][:, feed.ID], stamp)
    moved = (v for v in catalog.views.values() if v.vector in peaks and v.top is not None)
    summary.update_peaks(store, {view.summary: peaks[view.vector] for view in moved}, stamp)
    for view in catalog.views.values():
        if view.table and len(log := overlay.rows(materialised_log(view.table), 3)):
            log = log[latest(arcs_of(log))]
            rows.write_materialised(store, view.table, catalog.codec, ids, log, stamp)


def _within(log: Array, spans: list[Span]) -> Array:
    bounds = np.sort([bound for span in spans for bound in (span.start, span.end)])
    return log[bounds.astype(np.int64).searchsorted(log[:, POSITION], "right") % 2 == 1]


def _write_vertices(store: Store, overlay: Overlay, ids: Array) -> None:
    codec, stamp = overlay.catalog.codec, overlay.catalog.stamp
    log = overlay.rows(VERTICES, 2)
    # By id, because a vertex that is removed and added again keeps its key but not its serial.
    log = log[latest(ids[log[:, SERIAL]])]
    rows.clear(store, GRAPH, codec.pad(ids[log[log[:, RECORD] == GONE, SERIAL]]), stamp)
    log = log[log[:, RECORD] != GONE]
    for start in range(0, len(log), rows.BATCH):
        serials, indexes = log[start : start + rows.BATCH].T
        records = [overlay.records[index] for index in indexes.tolist()]
        cells, _ = rows.vertex_cells(codec.pad(ids[serials]), serials, records, erase=True)
        store.put(GRAPH, cells, stamp)


def _write_records(store: Store, overlay: Overlay, ids: Array) -> None:
    codec, stamp = overlay.catalog.codec, overlay.catalog.stamp
    cleared, log = _final_operations(overlay)
    if len(cleared):
        u, v = _both_rows(cleared, ids)
        rows.clear(store, GRAPH, np.unique(codec.pad(u, v)), stamp)
    if not len(log):
        return
    u, v = _both_rows(log, ids)
    order = np.lexsort((v, u))
    digests = arrays.from_list([record.digest for record in overlay.records])
    values = arrays.from_list([*(record.value for record in overlay.records), None])
    for start in range(0, len(order), rows.BATCH):
        own = order[start : start + rows.BATCH]
        operations, indexes = log[own // 2, OPERATION], log[own // 2, RECORD]
        written = take(values, np.where(operations == DELETE, len(values) - 1, indexes))
        cells = rows.edge_cells(
            codec.pad(u[own], v[own]), own % 2 == 0, take(digests, indexes), written
        )
        store.put(GRAPH, cells, stamp)


def _both_rows(log: Array, ids: Array) -> tuple[Array, Array]:
    """The ids in the keys of each record's two rows: first its source's, then its target's."""
    return ids[log[:, [SOURCE, TARGET]].ravel()], ids[log[:, [TARGET, SOURCE]].ravel()]


def _final_operations(overlay: Overlay) -> tuple[Array, Array]:
    """Each pair's last CLEAR, and after it the last operation on each of its records."""
    log = overlay.rows(RECORDS, 4)
    pairs, clears = pairs_in(log), np.flatnonzero(log[:, OPERATION] == CLEAR)
    clears = clears[latest(pairs[clears])]
    at, found = find(pairs[clears], pairs)
    later = log[~found | (np.arange(len(log)) > clears[at])] if len(clears) else log
    numbers: dict[bytes, int] = {}
    meaning = np.array([numbers.setdefault(digest, len(numbers)) for digest, _ in overlay.records])
    arcs, meaning = pack(later[:, SOURCE], later[:, TARGET]), meaning[later[:, RECORD]]
    order = np.lexsort((meaning, arcs))[::-1]
    return log[clears], later[order[run_starts(arcs[order]) | run_starts(meaning[order])]]
