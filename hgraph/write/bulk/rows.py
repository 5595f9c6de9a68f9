"""Sorted records as rows of the graph table, in key order, so that a store need only append."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import Array, run_starts, slices
from hgraph import progress
from hgraph.model import arrays, keys
from hgraph.model.ahead import ahead
from hgraph.model.records import Record
from hgraph.store import cells
from hgraph.store.protocol import GRAPH, Cells, Store
from hgraph.tables import rows
from hgraph.write.bulk.buffer import RecordFile
from hgraph.write.bulk.sorter import RUN_SIZE, Run, Sorter

RICH_BATCH = 1 << 15  # sort keys with attributes in one write
RICH_BYTES = 32 << 20  # and the most that their attributes take, if they are of the average size
SMALLEST_SHARE = 4  # of a write; a smaller one would cost more calls than it saves memory


class Part(NamedTuple):
    """Some vertices, with all that their rows need but the ids. It can be sent to a worker."""

    run: Run
    serials: Array
    described: list[Record] | None
    digests: Array | None  # by key of the run
    values: pa.Array | None

    def cells(self, codec: keys.Codec, ids: Array) -> Cells:
        """Each vertex's row, and then its edges'."""
        run, wanted = self.run, np.flatnonzero(self.serials >= 0)
        described = self.described and list(map(self.described.__getitem__, wanted.tolist()))
        vertex_keys = codec.pad(ids[run.first + wanted])
        vertices, whose = rows.vertex_cells(vertex_keys, self.serials[wanted], described)
        vertex, neighbour, outgoing = run.ends()
        digests = None if self.digests is None else arrays.of_padded(self.digests)
        edge_keys = codec.pad(ids[vertex], ids[neighbour])
        edges = rows.edge_cells(edge_keys, outgoing, digests, self.values)
        before = run.offsets()[wanted[whose]]
        order = np.insert(np.arange(len(run.keys)) + len(whose), before, np.arange(len(whose)))
        return cells.select(cells.concatenate([vertices, edges]), order)


@dataclass
class GraphRows:
    """Here a vertex goes by its *place* among the ids, which ascend."""

    codec: keys.Codec
    ids: Array
    serials: Array  # by place; -1 for a vertex whose own row is not wanted
    described: list[Record] | None  # by place
    sorter: Sorter  # finished
    records: RecordFile
    stored: int = 0  # the records that it has given out

    def write(self, store: Store, stamp: int) -> None:
        """Into a graph table that is empty."""
        for batch in ahead(self.cells()):
            store.put(GRAPH, batch, stamp, whole=True)

    def cells(self) -> Iterator[Cells]:
        weights, self.stored = self.sorter.weights + 1, 0
        for part in progress.counted(
            "writing records",
            self._parts(self.sorter.runs(), 1),
            lambda part: weights[part.run.first : part.run.stop].sum(),
            weights.sum(),
        ):
            if len((batch := part.cells(self.codec, self.ids)).rows):
                yield batch

    def share(self, places: slice, shares: int) -> Iterator[Part]:
        """The parts of a range of vertices, so small that all shares hold as much as `cells`."""
        first, sorter = places.start, self.sorter
        ranges = slices(sorter.weights[places] + 1, RUN_SIZE // 2 // shares)
        runs = (sorter.run(slice(first + own.start, first + own.stop)) for own in ranges)
        return self._parts(runs, min(shares, SMALLEST_SHARE))

    def _parts(self, runs: Iterable[Run], shares: int) -> Iterator[Part]:
        average_bytes = self.records.values().nbytes // self.records.count
        rich_size = min(RICH_BATCH, RICH_BYTES // average_bytes)
        for run in runs:
            size = rows.BATCH if run.records is None else rich_size
            yield from map(self._part, run.parts(max(1, size // shares)))

    def _part(self, run: Run) -> Part:
        run, own = self._once_each(run), slice(run.first, run.stop)
        self.stored += int(np.count_nonzero(run.keys & 1))
        digests = values = None
        if run.records is not None:
            digests = self.records.digests()[run.records]
            values = arrays.take(self.records.values(), run.records)
        described = self.described and self.described[own]
        return Part(run._replace(records=None), self.serials[own], described, digests, values)

    def _once_each(self, run: Run) -> Run:
        """Of the equal records with one key, keep the first that was read."""
        if run.records is None or run_starts(run.keys).all():
            return run
        digests = self.records.digests()[run.records]
        columns = arrays.int64(run.keys), arrays.of_padded(digests), arrays.int64(run.records)
        by = [(name, "ascending") for name in ("key", "digest", "number")]
        table = pa.record_batch(list(columns), names=[name for name, _ in by])
        order = arrays.view(pc.sort_indices(table, by), np.int64)
        kept = order[run_starts(run.keys[order]) | run_starts(digests[order])]
        return run._replace(keys=run.keys[kept], records=run.records[kept])
