"""The first pass of a load: read everything, and give each id its *place* in their order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import (
    NOTHING,
    Adjacency,
    Array,
    distinct,
    grown,
    join_lists,
)
from hgraph.errors import InputError
from hgraph.model import arrays, keys, records, sides
from hgraph.model.batch import present
from hgraph.model.blocks import Block, EdgeBlock, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.model.keys import MAX_VERTICES
from hgraph.model.lookup import Lookup
from hgraph.model.records import DIGEST_BYTES, PLAIN, Record
from hgraph.model.spill import Kept, Spill
from hgraph.model.wording import counted
from hgraph.write.bulk.sorter import Sorter

MEMORY_BYTES = 16 << 20  # of edges; the rest waits in a temporary file
UNBOUNDED = 2**62
SMALL_IDS = 1 << 22  # integers below this, or as dense, are numbered by a table and not a search


class _Chunk(NamedTuple):
    """One block's edges, as indexes into its own list of ids."""

    ids: Kept | None  # None when the ids are small integers, which are their own indexes
    codes: Kept  # the sources, then the targets
    first_record: int  # the number of its first record, or 0 if none has attributes


class Edges(NamedTuple):
    u: Array  # places
    v: Array
    numbers: Array  # of their records


class RecordFile:
    """Records in temporary files, by number. Number 0 is the one without attributes."""

    def __init__(self) -> None:
        self.count = 1
        self._digests, self._values, self._ends = Spill(0), Spill(0), Spill(0)

    def add(self, batch: Packed) -> int:
        """Returns the number of the first."""
        if self.count == 1:
            self._ends.append(np.zeros(1, np.int64))
            self._write(Packed.of([{}]))
        self._write(batch)
        self.count += len(batch)
        return self.count - len(batch)

    def digests(self) -> Array:
        dtype = f"S{DIGEST_BYTES}"
        return self._digests.map().view(dtype) if self.count > 1 else np.zeros(1, dtype)

    def values(self) -> pa.Array:
        if self.count == 1:
            return arrays.joined([PLAIN.value])
        return arrays.from_offsets(self._values.map(), self._ends.map().view(np.int64))

    def _write(self, batch: Packed) -> None:
        self._digests.append(batch.digests)
        start = self._values.append(arrays.payload(batch.values))
        self._ends.append(start + arrays.lengths(batch.values).cumsum())


class LoadBuffer:
    """Memory grows with the vertices, and past `memory_bytes` not with the edges."""

    def __init__(
        self,
        blocks: Iterable[Block],
        codec_for: Callable[[Array], keys.Codec],
        memory_bytes: int | None = None,
    ) -> None:
        self.read = self.loops = 0  # edge records
        self.records = RecordFile()
        self.sides: Sequence[str] = ()  # the graph's, once they are known
        self._spill = Spill(memory_bytes or MEMORY_BYTES)
        self._chunks: list[_Chunk] = []
        self._ids: list[Array] = [NOTHING]
        self._small = np.zeros(0, bool)  # which small integers are ids
        self._described: list[tuple[Array, list[Record]]] = []
        for block in blocks:
            if isinstance(block, EdgeBlock):
                self._add_edges(block)
            else:
                self._add_vertices(block)
        ids = keys.join([*self._ids, np.flatnonzero(self._small)])
        self.codec = codec_for(ids)
        self.ids = distinct(self.codec.fit(ids))  # by place
        self._lookup = Lookup(self.ids)
        if len(self.ids) > MAX_VERTICES:
            raise InputError(f"a graph can have {MAX_VERTICES:,} vertices")

    def edges(self) -> Iterator[Edges]:
        """Without loops, which it counts."""
        small, self.loops = np.zeros(len(self._small), np.int32), 0
        small[self._small] = self._places(np.flatnonzero(self._small))
        # Ids that count up from 0, as many files' do, are their own places.
        are_places = np.array_equal(small[self._small], np.flatnonzero(self._small))
        for chunk in self._chunks:
            places, codes = self._places(chunk.ids()) if chunk.ids else small, chunk.codes()
            ends = codes.copy() if are_places and not chunk.ids else places.take(codes)
            u, v = ends.reshape(2, -1)
            first = chunk.first_record
            edges = Edges(u, v, first + np.arange(len(u)) if first else np.zeros(len(u), np.int8))
            if not (proper := u != v).all():
                self.loops += len(u) - int(proper.sum())
                edges = Edges._make(part[proper] for part in edges)
            yield edges

    def weights(self) -> Array:
        """How many records each place has."""
        counts = np.zeros(len(self.ids), np.int64)
        for u, v, _ in self.edges():
            np.add.at(counts, np.append(u, v), 1)
        return counts

    def sort(self, edges: Iterable[Edges], run_size: int | None = None) -> Sorter:
        sorter = Sorter(len(self.ids), run_size)
        for each in edges:
            sorter.add(*each)
        sorter.finish()
        return sorter

    def adjacency(self) -> Adjacency:
        """The whole graph in memory."""
        sorter = self.sort(self.edges(), UNBOUNDED)
        self._chunks.clear()
        return join_lists([lists for _, lists in sorter.lists()])

    def vertex_records(self, is_new: Array | None = None) -> list[Record] | None:
        """Give the attributes by place, or None if there are none. New vertices get their side."""
        if not (self._described or self.sides):
            return None
        ids = self.ids if is_new is None or not self.sides else np.where(is_new, self.ids, b"")
        merged = sides.attributes_for(ids, self.sides)
        for ids, batch in self._described:
            for place, record in zip(self._places(ids).tolist(), batch, strict=True):
                if merged[place] is not PLAIN:
                    record = records.merge(merged[place], records.decode(record.value))
                merged[place] = record
        return merged

    def _add_vertices(self, block: VertexBlock) -> None:
        ids = keys.from_arrow(block.ids)
        self._note(ids)
        if block.attributes is not None:
            self._described.append((ids, [records.encode(present(a)) for a in block.attributes]))

    def _add_edges(self, block: EdgeBlock) -> None:
        if not len(block.sources):
            return
        self.read += len(block.sources)
        ids, codes = self._encode(pa.concat_arrays([block.sources, block.targets]))
        attributes = block.attributes
        first = self.records.add(Packed.of(attributes)) if attributes else 0
        self._chunks.append(_Chunk(ids, self._spill.keep(codes), first))

    def _encode(self, ends: pa.Array) -> tuple[Kept | None, Array]:
        if pa.types.is_integer(ends.type):
            ids = keys.from_arrow(ends)
            top = int(ids.view(np.uint64).max())
            if top < SMALL_IDS or top < min(MAX_VERTICES, 8 * int(np.count_nonzero(self._small))):
                self._small = grown(self._small, top + 1)
                self._small[ids] = True
                return None, ids.astype(np.int32)
        encoded = ends.dictionary_encode()
        self._note(ids := keys.from_arrow(encoded.dictionary))
        return self._spill.keep(ids), np.frombuffer(
            encoded.indices.buffers()[1], np.int32, len(ends)
        )

    def _note(self, ids: Array) -> None:
        self._ids.append(ids)
        if sum(map(len, self._ids)) > 2 * len(self._ids[0]) + (1 << 18):
            self._ids = [distinct(keys.join(self._ids))]

    def _places(self, ids: Array) -> Array:
        return self._lookup.find(self.codec.fit(ids))[0].astype(np.int32)


def uncounted(repeats: int) -> list[str]:
    """Make the note for a view that counts records."""
    said = f"{counted(repeats, 'repeated record')} did not count, since equal records are one"
    return [f"{said}; a time or another attribute would tell them apart"] if repeats else []


def dropped(loops: int, repeats: int, repeated: str = "record") -> list[str]:
    """A note on what a load left out, if it did."""
    counts = ((loops, "self-loop"), (repeats, f"repeated {repeated}"))
    parts = [counted(count, noun) for count, noun in counts if count]
    return [f"dropped {' and '.join(parts)}"] if parts else []
