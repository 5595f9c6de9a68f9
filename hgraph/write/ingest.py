"""Loading: in bulk, unless the load is a small one into a graph, which makes an ordinary batch."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from hgraph.errors import InputError
from hgraph.model import keys, sides
from hgraph.model.batch import from_blocks
from hgraph.model.blocks import Block, EdgeBlock, Traits
from hgraph.model.columns.packed import Packed
from hgraph.model.options import Options
from hgraph.model.outcomes import Commit
from hgraph.model.wording import shown
from hgraph.versions.snapshot import Snapshot
from hgraph.write import admission, update, upkeep
from hgraph.write.admission import FinerWeights
from hgraph.write.bulk import sources
from hgraph.write.bulk.buffer import LoadBuffer, dropped, uncounted
from hgraph.write.bulk.load import LOOKUPS, Loaded, load_first, load_more
from hgraph.write.door import Door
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


def ingest(writer: Writer, blocks: Iterable[Block], traits: Traits) -> Commit:
    """All input is read before any transaction, which may have to run twice."""
    with writer.lock:
        writer.ready()
        vertices, edges = writer.catalog.vertices, writer.catalog.whole.edges
        blocks, is_small = _peek(writer, iter(blocks))
        (commit, stored), counts = (_load_small if is_small else _load)(writer, blocks, traits)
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
            commit.notes.extend(uncounted(counts.read - counts.loops - stored))
    commit.notes[:0] = [
        f"read {counts.read:,} edge records: {outcome}",
        *dropped(counts.loops, counts.read - counts.loops - stored),
    ]
    return commit


def check(writer: Writer, blocks: Iterable[Block], traits: Traits, is_replay: bool) -> list[str]:
    """Take a whole file through the door, before it is written in several commits.

    What the file settles, such as its sides or a format of times, is stored. Returns notes.
    """
    with writer.lock:
        writer.ready()
        blocks = _with_sides(writer, blocks, traits)
        if is_replay:
            blocks = (_unless_stored(writer, block) for block in blocks)
        return _check(writer, LoadBuffer(blocks, writer.catalog.codec_for), traits, is_replay)


@transaction
def declare_directed(writer: Writer) -> None:
    """Have removals go one way from now on. The version stays."""
    if not (catalog := writer.catalog).directed:
        admission.refuse_direction_if_mixed(catalog)
        writer.begin()
        writer.flush()
        catalog.directed = True
        writer.publish_in_place()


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


def _load_small(writer: Writer, blocks: Iterable[Block], traits: Traits) -> tuple[Loaded, _Counts]:
    batch = replace(from_blocks(blocks, traits), is_file=True)
    before = writer.logged
    commit = update.commit(writer, batch)
    stored = writer.logged - before
    flush(writer)
    ends = writer.read(lambda snapshot: admission.with_sides(snapshot, batch)).ends
    loops = int(np.count_nonzero(ends[0::2] == ends[1::2]))
    return Loaded(commit, stored), _Counts(len(batch.operations), loops)


def _load(writer: Writer, blocks: Iterable[Block], traits: Traits) -> tuple[Loaded, _Counts]:
    buffer = LoadBuffer(_with_sides(writer, blocks, traits), writer.catalog.codec_for)
    buffer.sides = sides.names_in([*writer.catalog.sides, traits.sides])
    loaded, load = Loaded(Commit(writer.catalog.version), 0), load_first
    if len(buffer.ids) and writer.catalog.serials:
        writer.refuse_if_migrating()
        upkeep.rearrange(writer, buffer.codec, upkeep.Weighed(buffer.ids, buffer.weights()))
        load = load_more
    while len(buffer.ids):
        try:
            loaded = load(writer, buffer, traits)
            break
        except FinerWeights as finer:
            upkeep.refine(writer, finer.projection, finer.decimals)
    return loaded, _Counts(buffer.read, buffer.loops)


def _with_sides(writer: Writer, blocks: Iterable[Block], traits: Traits) -> Iterator[Block]:
    """Give the bare ids of a load their sides, in a graph that has sides."""
    for block in blocks:
        if traits.sides or not writer.catalog.sides:
            yield block
        elif isinstance(block, EdgeBlock):
            batch = from_blocks([block._replace(attributes=None)])
            ends = admission.with_sides(writer.snapshot(), batch).ends
            sources, targets = (keys.to_arrow(ends[end::2].copy()) for end in (0, 1))
            yield EdgeBlock(sources, targets, block.attributes)
        else:
            admission.with_sides(writer.snapshot(), from_blocks([block._replace(attributes=None)]))
            yield block


@transaction
def _check(writer: Writer, buffer: LoadBuffer, traits: Traits, is_replay: bool) -> list[str]:
    catalog, notes = writer.catalog, []
    traits = traits if buffer.read else traits.without_records()
    admitted = admission.admit_load(catalog, source := sources.read(buffer), traits, refines=False)
    if is_replay and (retention := catalog.retention):
        entrance = Door(admitted.as_settled(retention), lambda: "the retention", source.ids)
        entrance.judge_each_gap(source.records)
    if admitted.settles(catalog):
        writer.begin()
        writer.flush()
        notes = admitted.settle(catalog)
        writer.publish_in_place()
    return notes


def _unless_stored(writer: Writer, block: Block) -> Block:
    """Refuse a replay of records that the graph has, since it deletes each in the end."""
    if not writer.catalog.whole.edges:
        return block
    batch, snapshot = from_blocks([block]), writer.snapshot()
    are_known = admission.are_vertices(snapshot, batch.ends).reshape(-1, 2).all(axis=1)
    ends = snapshot.codec.fit(batch.ends.reshape(-1, 2)[are_known].ravel())
    digests = np.array([batch.records[index].digest for index in batch.indexes[are_known]], "S")
    u, v = snapshot.directory.find(ends).reshape(-1, 2).T
    for start in range(0, len(u), LOOKUPS):
        part = slice(start, start + LOOKUPS)
        for row, value in enumerate(snapshot.find_records(u[part], v[part], digests[part]), start):
            if value is not None:
                source, target = map(shown, keys.to_python(ends[2 * row : 2 * row + 2]))
                raise InputError(
                    f"the graph already has the record from {source} to {target}, which a replay "
                    "would delete; replay into a new store"
                )
    return block
