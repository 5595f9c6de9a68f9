"""A first load: write the tables in bulk, where no reader looks until a commit says so."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from coprocessor_workers.arrays import LOW, Array, distinct, offsets_of, run_starts
from hgraph.coordinator.directory import directory_rows
from hgraph.coordinator.sorter import Run
from hgraph.coordinator.stage import Stage, Texts
from hgraph.records import Record
from hgraph.store import arrays, keys
from hgraph.store.protocol import GRAPH, Cells, Store
from hgraph.tables import cells, packed, rows, vectors
from hgraph.tables.catalog import DEGREE, Catalog
from hgraph.tables.vectors import AUX, LOG

RICH_BATCH = 1 << 15  # arcs with attributes in one write


def create_tables(
    store: Store,
    catalog: Catalog,
    generation: int,
    cuts: Sequence[int] = (),
    ids: Array | None = None,
) -> None:
    """Make the tables that every graph has, split before the serials in `cuts`, with these ids."""
    codec = catalog.codec
    layouts = {
        GRAPH: ([] if ids is None else codec.pad(ids).tolist(), codec.width),
        catalog.whole.name: ([packed.key(cut) for cut in cuts], 4),
        AUX: (sorted({vectors.key(cut) for cut in cuts if cut >= vectors.BLOCK}), 0),
        LOG: ([], 0),
    }
    # HBase takes most of a second for each, nearly all of it waiting.
    with ThreadPoolExecutor(len(layouts)) as pool:
        list(pool.map(lambda name: store.create_table(name, *layouts[name], generation), layouts))


class FirstLoad:
    def __init__(self, stage: Stage, regions: int) -> None:
        self.stored = 0  # records
        self._stage = stage
        self._vertex_records = stage.vertex_records()
        self._sorter = stage.sort()
        totals = offsets_of(self._sorter.finish() + 1)
        cuts = totals.searchsorted(totals[-1] * np.arange(1, regions) / regions)
        # A hub can outweigh several regions; each still gets a vertex, if there are enough.
        steps = np.arange(1, regions)
        cuts = (
            np.minimum(np.maximum.accumulate(cuts - steps), len(stage.ids) - regions).clip(0)
            + steps
        )
        self._cuts = distinct(cuts[cuts < len(stage.ids)])

    def write(self, store: Store, catalog: Catalog, generation: int, stamp: int) -> None:
        """Fills in the catalog, which the caller then commits."""
        ids, texts = self._stage.ids, self._stage.texts
        create_tables(store, catalog, generation, self._cuts.tolist(), ids[self._cuts])
        shape = np.zeros((len(ids), catalog.whole.vector.width), np.int64)
        for run in self._sorter.runs():
            lists = run.lists()
            shape[run.first : run.stop, DEGREE] = lists.degrees
            packed.write(store, catalog.whole.name, run.vertices, lists, stamp)
            for part in run.parts(rows.BATCH if run.records is None else RICH_BATCH):
                self._write_rows(
                    store, part if part.records is None else _once_each(part, texts), stamp
                )
        vectors.write_all(store, catalog.whole.vector, shape, stamp)
        vectors.write_all(store, catalog.directory, directory_rows(ids, True), stamp)
        catalog.serials = catalog.vertices = len(ids)
        catalog.whole.edges = int(shape[:, DEGREE].sum()) // 2

    def _write_rows(self, store: Store, run: Run, stamp: int) -> None:
        """Each vertex's row and then its edges', so that the store only ever appends."""
        ids, codec, texts = self._stage.ids, self._stage.codec, self._stage.texts
        own = slice(run.first, run.stop)
        described: list[Record] | None = self._vertex_records and self._vertex_records[own]
        vertices, whose = rows.vertex_cells(codec.pad(ids[own]), run.vertices, described)
        edge_keys = codec.pad(ids[run.arcs >> 32], ids[(run.arcs & LOW) >> 1])
        if run.records is None:
            edges = rows.edge_cells(edge_keys, run.arcs & 1)
        else:
            digests = keys.to_arrow(texts.digests()[run.records]).cast(arrays.BINARY)
            edges = rows.edge_cells(
                edge_keys, run.arcs & 1, digests, cells.take(texts.values(), run.records)
            )
        order = np.insert(
            np.arange(len(run.arcs)) + len(whose), run.offsets()[whose], np.arange(len(whose))
        )
        merged: Cells = cells.select(cells.concatenate([vertices, edges]), order)
        store.put(GRAPH, merged, stamp, whole=True)
        self.stored += int(np.count_nonzero(run.arcs & 1))


def _once_each(run: Run, texts: Texts) -> Run:
    """Of the equal records on an arc, keep the first that was read."""
    assert run.records is not None
    if run_starts(run.arcs).all():
        return run
    digests = texts.digests()[run.records]
    order = np.lexsort((digests, run.arcs))
    kept = order[run_starts(run.arcs[order]) | run_starts(digests[order])]
    return run._replace(arcs=run.arcs[kept], records=run.records[kept])
