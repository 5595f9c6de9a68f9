"""Loading: an empty graph in bulk, and any other as one batch."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hgraph.errors import InputError, warn
from hgraph.model.batch import from_blocks
from hgraph.model.blocks import Block
from hgraph.model.outcomes import Commit
from hgraph.readers import Destination
from hgraph.tables.entries import RECORDS
from hgraph.versions.snapshot import Snapshot
from hgraph.write import build, screening, update
from hgraph.write.bulk.buffer import LoadBuffer, dropped
from hgraph.write.bulk.load import FirstLoad
from hgraph.write.writer import Writer, flush, transaction


class _Counts(NamedTuple):
    """Of edge records."""

    read: int = 0
    loops: int = 0
    stored: int = 0


class _Loaded(NamedTuple):
    commit: Commit
    counts: _Counts
    warnings: list[str]  # about the views' filters, which may have been declared on no data


def destination(writer: Writer) -> Destination:
    """A graph of integers is left to refuse other ids itself, since it can name the remedy."""

    def count_known(texts: list[str]) -> int:
        ids = np.array([text[:256].encode(errors="replace") for text in texts], "S")

        def query(snapshot: Snapshot) -> int:
            found, unfit = snapshot.codec.convert(ids)
            kept = found if unfit is None else found[~unfit]
            return int(np.count_nonzero(snapshot.directory.find(kept) >= 0))

        return writer.read(query)

    id_type, edges = writer.read(lambda s: (s.catalog.id_type, s.catalog.whole.edges), True)
    return Destination(id_type == "text", count_known if edges else None)


def ingest(writer: Writer, blocks: Iterable[Block]) -> Commit:
    """All input is read before any transaction, which may have to run twice."""
    with writer.lock:
        writer.ready()
        vertices, edges = writer.catalog.vertices, writer.catalog.whole.edges
        load = _load_more if writer.catalog.serials else _load_first
        commit, counts, warnings = load(writer, blocks)
        vertices, edges = writer.catalog.vertices - vertices, writer.catalog.whole.edges - edges
    commit.notes.append(
        f"read {counts.read:,} edge records: {vertices:,} new vertices and {edges:,} new edges"
    )
    commit.notes.extend(dropped(counts.loops, counts.read - counts.loops - counts.stored))
    commit.notes.extend(f"warning: {warning}" for warning in warnings)
    warn(*warnings)
    return commit


@transaction
def declare_ids(writer: Writer) -> None:
    """Record the options `id_type` and `id_width` in an empty graph; any other must agree."""
    options, catalog = writer.options, writer.catalog
    id_type = options.id_type or ("text" if options.id_width else catalog.id_type)
    wanted = id_type, (options.id_width or catalog.id_width) if id_type == "text" else None
    if wanted == (catalog.id_type, catalog.id_width):
        return
    if catalog.serials:
        width = f" of width {catalog.id_width}" if catalog.id_width else ""
        raise InputError(f"this graph has {catalog.id_type} ids{width}, and that cannot change")
    entry = writer.begin()
    catalog.id_type, catalog.id_width = wanted
    writer.commit(entry)


def _load_more(writer: Writer, blocks: Iterable[Block]) -> _Loaded:
    batch = from_blocks(blocks)
    flush(writer)  # so that the overlay will hold this load alone
    commit = update.apply(writer, batch)
    stored = len(writer.snapshot().overlay.rows(RECORDS, 4))
    flush(writer)
    loops = int(np.count_nonzero(batch.ends[0::2] == batch.ends[1::2]))
    warnings = [
        warning
        for projection in writer.catalog.projections
        for warning in screening.of_views(
            writer.catalog, projection, screening.of_batch(projection, batch)
        )
    ]
    return _Loaded(commit, _Counts(len(batch.operations), loops, stored), warnings)


def _load_first(writer: Writer, blocks: Iterable[Block]) -> _Loaded:
    buffer = LoadBuffer(blocks, writer.catalog.id_type, writer.catalog.id_width)
    if not len(buffer.ids):
        return _Loaded(Commit(writer.catalog.version), _Counts(), [])
    load = FirstLoad(buffer, writer.options.regions)
    commit, warnings = _write_first(writer, load)
    return _Loaded(commit, _Counts(buffer.read, buffer.loops, load.stored), warnings)


@transaction
def _write_first(writer: Writer, load: FirstLoad) -> tuple[Commit, list[str]]:
    entry, warnings = writer.begin(), []
    writer.begin_first_load()
    load.write(writer)
    writer.end_first_load()
    for projection in writer.catalog.projections[1:]:
        found = build.derive(writer, projection).screening.warnings()
        warnings += screening.of_views(writer.catalog, projection, found)
    for view in list(writer.catalog.views.values()):
        build.rebuild(writer, view, entry)
    return writer.publish(entry), warnings
