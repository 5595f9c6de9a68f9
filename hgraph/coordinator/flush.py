"""Writing an overlay to the tables. Doing it twice, or late, does no harm."""

from typing import TYPE_CHECKING

import numpy as np

from coprocessor_workers.arrays import Array, find, latest, run_starts
from hgraph.coordinator.overlay import Overlay
from hgraph.coordinator.snapshot import pair_keys
from hgraph.store import arrays
from hgraph.store.protocol import GRAPH, Store
from hgraph.tables import packed, rows, vectors
from hgraph.tables.catalog import FEED
from hgraph.tables.cells import take
from hgraph.tables.entries import (
    CLEAR,
    DELETE,
    GONE,
    RECORDS,
    VERTICES,
    core_log,
    edits_log,
    vector_log,
)

if TYPE_CHECKING:
    from hgraph.coordinator.engine import Engine

ASK_WORKERS = 64  # edits, from which taking lists from the caches beats reading them back


def write_overlay(
    store: Store, overlay: Overlay, ids: Array, feed_start: int, engine: "Engine | None"
) -> None:
    """`ids` is by serial, and the stored feed begins at `feed_start`.

    Logs that the catalog no longer names belong to something that was dropped or rebuilt.
    """
    catalog, stamp = overlay.catalog, overlay.catalog.stamp
    _write_vertices(store, overlay, ids)
    _write_records(store, overlay, ids)
    for projection in catalog.projections:
        edits = overlay.rows(edits_log(projection.name), 3)
        cached = engine.edited_lists(projection) if engine and len(edits) >= ASK_WORKERS else []
        for vertices, lists in cached:
            packed.write(store, projection.name, vertices, lists, stamp)
            edits = edits[~find(vertices, edits[:, 0])[1]]
        packed.update(store, projection.name, edits, stamp)
    for vector in catalog.vectors():
        log = overlay.rows(vector_log(vector), 1 + vector.width)
        vectors.update(
            store, vector, log[log[:, 0] >= catalog.feed_start] if vector == FEED else log, stamp
        )
    vectors.delete_range(store, FEED, feed_start, catalog.feed_start, stamp)
    for view in catalog.views.values():
        if view.table and len(log := overlay.rows(core_log(view.table), 3)):
            log = log[latest(log[:, 0] << 32 | log[:, 1])]
            rows.write_core(store, view.table, catalog.codec, ids, log, stamp)


def _write_vertices(store: Store, overlay: Overlay, ids: Array) -> None:
    codec, stamp = overlay.catalog.codec, overlay.catalog.stamp
    log = overlay.rows(VERTICES, 2)
    # By id, because a vertex that is removed and added again keeps its key but not its serial.
    log = log[latest(ids[log[:, 0]])]
    rows.clear(store, GRAPH, codec.pad(ids[log[log[:, 1] == GONE, 0]]), stamp)
    log = log[log[:, 1] != GONE]
    for start in range(0, len(log), rows.BATCH):
        serials, indexes = log[start : start + rows.BATCH].T
        records = [overlay.records[index] for index in indexes.tolist()]
        cells, _ = rows.vertex_cells(codec.pad(ids[serials]), serials, records, erase=True)
        store.put(GRAPH, cells, stamp)


def _write_records(store: Store, overlay: Overlay, ids: Array) -> None:
    codec, stamp = overlay.catalog.codec, overlay.catalog.stamp
    cleared, log = _final_operations(overlay)
    if len(cleared):
        u, v = ids[cleared[:, :2].ravel()], ids[cleared[:, 1::-1].ravel()]
        rows.clear(store, GRAPH, np.unique(codec.pad(u, v)), stamp)
    if not len(log):
        return
    u, v = ids[log[:, :2].ravel()], ids[log[:, 1::-1].ravel()]
    order = np.lexsort((v, u))
    digests = arrays.from_list([record.digest for record in overlay.records])
    values = arrays.from_list([*(record.value for record in overlay.records), None])
    for start in range(0, len(order), rows.BATCH):
        own = order[start : start + rows.BATCH]
        operations, indexes = log[own // 2, 2], log[own // 2, 3]
        written = take(values, np.where(operations == DELETE, len(values) - 1, indexes))
        cells = rows.edge_cells(
            codec.pad(u[own], v[own]), own % 2 == 0, take(digests, indexes), written
        )
        store.put(GRAPH, cells, stamp)


def _final_operations(overlay: Overlay) -> tuple[Array, Array]:
    """Each pair's last CLEAR, and after it the last operation on each of its records."""
    log = overlay.rows(RECORDS, 4)
    pairs, clears = pair_keys(log[:, 0], log[:, 1]), np.flatnonzero(log[:, 2] == CLEAR)
    clears = clears[latest(pairs[clears])]
    at, found = find(pairs[clears], pairs)
    later = log[~found | (np.arange(len(log)) > clears[at])] if len(clears) else log
    numbers: dict[bytes, int] = {}
    meaning = np.array([numbers.setdefault(digest, len(numbers)) for digest, _ in overlay.records])
    arcs, meaning = later[:, 0] << 32 | later[:, 1], meaning[later[:, 3]]
    order = np.lexsort((meaning, arcs))[::-1]
    return log[clears], later[order[run_starts(arcs[order]) | run_starts(meaning[order])]]
