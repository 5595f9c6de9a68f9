"""The first pass of a load: read everything, and give each id a serial in the order of keys."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import NOTHING, Array, distinct, offsets_of
from hgraph import records
from hgraph.blocks import Block, EdgeBlock, VertexBlock
from hgraph.coordinator.batch import present
from hgraph.coordinator.sorter import Sorter
from hgraph.coordinator.spill import Kept, Spill
from hgraph.errors import InputError
from hgraph.records import DIGEST_BYTES, PLAIN, Record
from hgraph.store import arrays, keys

MEMORY_BYTES = 16 << 20  # of edges; the rest waits in a temporary file
MAX_VERTICES = 2**31 - 1


class _Chunk(NamedTuple):
    """One block's edges, as indexes into its own list of ids."""

    ids: Kept
    codes: Kept  # the sources, then the targets
    direct: bool  # the codes are the ids themselves, which were small integers
    first_record: int  # the number of its first record, or 0 if none has attributes


class Texts:
    """Records in temporary files, by number. Number 0 is the one without attributes."""

    def __init__(self) -> None:
        self.count = 1
        self._digests, self._values, self._ends = Spill(0), Spill(0), Spill(0)

    def add(self, batch: list[Record]) -> int:
        """Returns the number of the first."""
        if self.count == 1:
            self._ends.append(np.zeros(1, np.int64))
            self._write([PLAIN])
        self._write(batch)
        self.count += len(batch)
        return self.count - len(batch)

    def digests(self) -> Array:
        return self._digests.map().view(f"S{DIGEST_BYTES}")

    def values(self) -> pa.Array:
        return arrays.from_offsets(self._values.map(), self._ends.map().view(np.int64))

    def _write(self, batch: list[Record]) -> None:
        digests, values = zip(*batch, strict=True)
        self._digests.append(np.array(digests, f"S{DIGEST_BYTES}"))
        start = self._values.append(np.frombuffer(b"".join(values), np.uint8))
        self._ends.append(start + offsets_of(np.array(list(map(len, values))))[1:])


class Stage:
    """Memory grows with the vertices, and past `memory_bytes` not with the edges."""

    def __init__(
        self,
        blocks: Iterable[Block],
        id_type: str | None = None,
        id_width: int | None = None,
        memory_bytes: int | None = None,
    ) -> None:
        self.records = self.loops = 0
        self.texts = Texts()
        self._spill = Spill(memory_bytes or MEMORY_BYTES)
        self._chunks: list[_Chunk] = []
        self._ids: list[Array] = [NOTHING]
        self._described: list[tuple[Array, list[Record]]] = []
        for block in blocks:
            if isinstance(block, EdgeBlock):
                self._add_edges(block)
            else:
                self._add_vertices(block)
        ids = keys.join(self._ids)
        self.codec = keys.choose_codec(ids, id_type, id_width)
        self.ids = distinct(self.codec.fit(ids))  # by serial
        if len(self.ids) > MAX_VERTICES:
            raise InputError(f"a graph can have {MAX_VERTICES:,} vertices")

    def sort(self, run_arcs: int | None = None) -> Sorter:
        """Hand the edges, without loops, to a sorter."""
        with_records = self.texts.count > 1
        sorter = Sorter(len(self.ids), with_records, run_arcs)
        while self._chunks:
            chunk = self._chunks.pop()
            u, v = self._serials(chunk).reshape(2, -1)
            numbers = None
            if with_records:
                numbers = (chunk.first_record + np.arange(len(u))) * (chunk.first_record > 0)
            if not (proper := u != v).all():
                self.loops += len(u) - int(proper.sum())
                u, v, numbers = u[proper], v[proper], None if numbers is None else numbers[proper]
            sorter.add(u, v, numbers)
        return sorter

    def vertex_records(self) -> list[Record] | None:
        """By serial; None if no vertex has attributes."""
        if not self._described:
            return None
        merged = [PLAIN] * len(self.ids)
        for ids, batch in self._described:
            serials = self.ids.searchsorted(self.codec.fit(ids))
            for serial, record in zip(serials.tolist(), batch, strict=True):
                if merged[serial] is not PLAIN:
                    record = records.merge(merged[serial], records.decode(record.value))
                merged[serial] = record
        return merged

    def _add_vertices(self, block: VertexBlock) -> None:
        ids = keys.from_arrow(block.ids)
        self._note(ids)
        if block.attributes is not None:
            self._described.append((ids, [records.encode(present(a)) for a in block.attributes]))

    def _add_edges(self, block: EdgeBlock) -> None:
        if not len(block.sources):
            return
        self.records += len(block.sources)
        ids, codes, direct = _encode(pa.concat_arrays([block.sources, block.targets]))
        first = (
            self.texts.add(list(map(records.encode, block.attributes))) if block.attributes else 0
        )
        self._chunks.append(_Chunk(self._spill.keep(ids), self._spill.keep(codes), direct, first))
        self._note(ids)

    def _note(self, ids: Array) -> None:
        self._ids.append(ids)
        if sum(map(len, self._ids)) > 2 * len(self._ids[0]) + (1 << 18):
            self._ids = [distinct(keys.join(self._ids))]

    def _serials(self, chunk: _Chunk) -> Array:
        ids = chunk.ids()
        serials = self.ids.searchsorted(self.codec.fit(ids)).astype(np.int32)
        if chunk.direct:
            by_id = np.empty(ids[-1] + 1, np.int32)
            by_id[ids] = serials
            serials = by_id
        return serials.take(chunk.codes())


def _encode(ends: pa.Array) -> tuple[Array, Array, bool]:
    if pa.types.is_integer(ends.type):
        ids = keys.from_arrow(ends)
        if (top := int(ids.view(np.uint64).max())) < 4 * len(ids):
            seen = np.zeros(top + 1, bool)
            seen[ids] = True
            return np.flatnonzero(seen), ids.astype(np.int32), True
    encoded = ends.dictionary_encode()
    codes = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(ends))
    return keys.from_arrow(encoded.dictionary), codes, False
