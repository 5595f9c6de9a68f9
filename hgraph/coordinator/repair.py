"""Making everything that is derived from the graph's rows anew."""

import numpy as np

from hgraph.coordinator import feed
from hgraph.coordinator.builder import Builder
from hgraph.coordinator.directory import directory_rows
from hgraph.coordinator.writer import Writer
from hgraph.errors import DamageError
from hgraph.store import arrays
from hgraph.store.protocol import GRAPH
from hgraph.tables import rows, vectors
from hgraph.tables.cells import payload


def repair(writer: Writer) -> Builder:
    catalog, builder = writer.catalog, Builder(writer)
    writer.unload()
    try:
        writer.snapshot()
    except DamageError:
        _relist_ids(writer)
    try:
        feed.read(writer.snapshot(), catalog.feed_start, catalog.feed_end)
    except DamageError:
        # Lost changes cannot be worked out again, so followers are told to resynchronise.
        catalog.feed_start = catalog.feed_end = (
            -(-catalog.feed_end // vectors.BLOCK) * vectors.BLOCK
        )
        catalog.feed_since = catalog.version
    for projection in catalog.projections:
        builder.derive(projection)
    for view in list(catalog.views.values()):
        builder.rebuild(view)
    return builder


def _relist_ids(writer: Writer) -> None:
    """Rewrite each damaged block of the directory from the vertex rows."""
    catalog, store = writer.catalog, writer.store
    listed = np.zeros((catalog.serials, catalog.directory.width), np.int64)
    for batch in store.scan(GRAPH, column=rows.SERIAL):
        serials = [int(text) if text.isdigit() else -1 for text in arrays.to_list(batch.values)]
        if not 0 <= min(serials) <= max(serials) < catalog.serials:
            raise DamageError("both the vertex rows and the list of ids are damaged")
        listed[serials] = directory_rows(catalog.codec.unpad(payload(batch.rows)), True)
    for start in range(0, catalog.serials, vectors.BLOCK):
        positions = np.arange(start, min(start + vectors.BLOCK, catalog.serials))
        try:
            stored = vectors.read(store, catalog.directory, positions)
        except DamageError:
            continue
        if stored.any():
            listed[positions] = stored  # it also has the ids of removed vertices
    # With the newest entry's stamp, like a flush, so that the next flush is not hidden by it.
    vectors.write_all(store, catalog.directory, listed, catalog.stamp)
