"""Loading: in bulk, unless the load is a small one into a graph, which makes an ordinary batch."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from hgraph.errors import InputError, warn_of
from hgraph.model.batch import from_blocks
from hgraph.model.blocks import Block, EdgeBlock
from hgraph.model.columns.packed import Packed
from hgraph.model.options import Options
from hgraph.model.outcomes import Commit, Remarks
from hgraph.versions.snapshot import Snapshot
from hgraph.write import update, upkeep
from hgraph.write.bulk import screening
from hgraph.write.bulk.buffer import LoadBuffer, dropped, uncounted
from hgraph.write.bulk.load import Loaded, load_first, load_more
from hgraph.write.writer import Writer, flush, transaction

# A load is small if it has few rows, or fits in memory and is a small share of the graph.
FEW_ROWS, MOST_ROWS, MOST_BYTES, SHARE = 1 << 15, 1 << 17, 16 << 20, 0.1


class _Counts(NamedTuple):
    """Of edge records."""

    read: int
    loops: int


def count_known(snapshot: Snapshot, texts: list[str]) -> int:
    """How many of these spell a vertex of the graph."""
    ids = np.array([text[:256].encode(errors="replace") for text in texts], "S")
    found, unfit = snapshot.codec.convert(ids)
    kept = found if unfit is None else found[~unfit]
    return int(np.count_nonzero(snapshot.directory.find(kept) >= 0))


def ingest(writer: Writer, blocks: Iterable[Block]) -> Commit:
    """All input is read before any transaction, which may have to run twice."""
    with writer.lock:
        writer.ready()
        vertices, edges = writer.catalog.vertices, writer.catalog.whole.edges
        blocks, is_small = _peek(writer, iter(blocks))
        (commit, stored, remarks), counts = (_load_small if is_small else _load)(writer, blocks)
        commit, catalog = update.finish(writer, commit), writer.catalog
        if catalog.retention:  # which has deleted some of them, and others
            outcome = (
                f"the graph has {catalog.vertices:,} vertices and {catalog.whole.edges:,} edges"
            )
            stored = counts.read - counts.loops
        else:
            vertices, edges = catalog.vertices - vertices, catalog.whole.edges - edges
            outcome = f"{vertices:,} new vertices and {edges:,} new edges"
        if stored and any(each.counts_records for each in catalog.projections):
            remarks.warnings += uncounted(counts.read - counts.loops - stored)
    commit.notes[:0] = [
        f"read {counts.read:,} edge records: {outcome}",
        *dropped(counts.loops, counts.read - counts.loops - stored),
        *remarks.lines(),
    ]
    warn_of(commit.notes)
    return commit


@transaction
def declare_ids(writer: Writer, options: Options) -> None:
    """Record the options `id_type` and `id_width` in an empty graph; any other must agree."""
    catalog = writer.catalog
    id_type = options.id_type or ("text" if options.id_width else catalog.id_type)
    wanted = id_type, (options.id_width or catalog.id_width) if id_type == "text" else None
    is_same = wanted == (catalog.id_type, catalog.id_width)
    if catalog.serials and not is_same:
        width = f" of width {catalog.id_width}" if catalog.id_width else ""
        raise InputError(
            f"this graph has {catalog.id_type} ids{width}; only hgraph copy can change that"
        )
    catalog.id_fixed = id_type == "text" and (catalog.id_fixed or bool(options.id_width))
    if not is_same:
        entry = writer.begin()
        catalog.id_type, catalog.id_width = wanted
        writer.commit(entry)


def _peek(writer: Writer, blocks: Iterator[Block]) -> tuple[Iterable[Block], bool]:
    """The same blocks, and whether they are a small load."""
    if not writer.catalog.serials:
        return blocks, False
    rows, size = max(FEW_ROWS, min(MOST_ROWS, SHARE * writer.catalog.whole.edges)), MOST_BYTES
    seen: deque[Block] = deque()
    for block in blocks:
        if isinstance(block, EdgeBlock) and block.attributes:
            block = block._replace(attributes=(packed := Packed.of(block.attributes)))
            size -= packed.values.nbytes
        seen.append(block)
        if (rows := rows - len(block[0])) < 0 or size < 0:
            return chain((seen.popleft() for _ in range(len(seen))), blocks), False
    return seen, True


def _load_small(writer: Writer, blocks: Iterable[Block]) -> tuple[Loaded, _Counts]:
    batch = from_blocks(blocks)
    before = writer.logged
    writer.said.clear()
    commit = update.commit(writer, batch)
    stored = writer.logged - before
    flush(writer)
    loops = int(np.count_nonzero(batch.ends[0::2] == batch.ends[1::2]))
    catalog, remarks = writer.catalog, Remarks()
    for projection in catalog.projections:
        remarks.add(Remarks([], screening.of_batch(projection, batch)), catalog.owner(projection))
    return Loaded(commit, stored, remarks), _Counts(len(batch.operations), loops)


def _load(writer: Writer, blocks: Iterable[Block]) -> tuple[Loaded, _Counts]:
    buffer = LoadBuffer(blocks, writer.catalog.codec_for)
    if not len(buffer.ids):
        loaded = Loaded(Commit(writer.catalog.version), 0, Remarks())
    elif not writer.catalog.serials:
        loaded = load_first(writer, buffer)
    else:
        writer.refuse_if_migrating()
        upkeep.rearrange(writer, buffer.codec, upkeep.Weighed(buffer.ids, buffer.weights()))
        loaded = load_more(writer, buffer)
    return loaded, _Counts(buffer.read, buffer.loops)
