"""The graph at one version: the tables, with the overlay laid over them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Adjacency, Array, distinct, find, latest, slices
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, WEIGHTS
from coprocessor_workers.pairs import pack, pair_of, second_of, unpack
from coprocessor_workers.regions import with_removals
from hgraph import progress
from hgraph.errors import DamageError, NotFoundError
from hgraph.model import arrays, keys
from hgraph.model.batch import CLEAR, PUT
from hgraph.model.blocks import Id
from hgraph.model.records import PLAIN, Record
from hgraph.store.protocol import GRAPH, Cells, Reader
from hgraph.tables import packed, rows, vectors
from hgraph.tables.catalog import ALIVE, DEGREE, ID, Projection
from hgraph.tables.entries import (
    GONE,
    RECORD,
    RECORDS,
    SERIAL,
    VERTICES,
    edits_log,
    pairs_in,
    vector_log,
)
from hgraph.tables.rows import PairRecords
from hgraph.tables.stage import Staged
from hgraph.tables.vectors import POSITION, VALUES, Vector
from hgraph.versions.directory import Directory, directory_rows, ids_of
from hgraph.versions.overlay import Overlay

_GETS = 1 << 13  # rows in one call
_ARCS = 1 << 21  # in one part of all the lists


class RecordBatch(NamedTuple):
    sources: Array  # serials
    targets: Array
    values: pa.Array
    columns: pa.Array


class Snapshot:
    """Valid while the tables hold nothing newer than the overlay; the sessions see to that."""

    bounds = b"", b""  # of its scans of the graph table

    def __init__(
        self, tables: Reader, overlay: Overlay, directory: Directory | None = None
    ) -> None:
        self.overlay, self.catalog = overlay, overlay.catalog
        self.tables = Staged(tables, self.catalog.stage) if self.catalog.stage else tables
        self.codec = overlay.catalog.codec
        self.loaded_directory = directory

    # Vertices

    @property
    def directory(self) -> Directory:
        if self.loaded_directory is None:
            directory = Directory(self.codec, self.whole(self.catalog.directory))
            if (found := len(directory.in_order())) != self.catalog.vertices:
                raise DamageError(
                    f"column ids of table aux lists {found} vertices, not {self.catalog.vertices}; "
                    "run hgraph repair"
                )
            self.loaded_directory = directory
        return self.loaded_directory

    def adopt(self, earlier: Directory) -> None:
        """Bring an earlier version's directory up to this one, if the overlay tells who went.

        Serials are only added, and one that was removed never returns, so a count shows that.
        """
        catalog, size = self.catalog, earlier.size
        log = self.log(catalog.directory)
        gone = log[(log[:, POSITION] < size) & (log[:, VALUES][:, ALIVE] == 0), POSITION]
        for serial in distinct(gone[earlier.alive[gone]]).tolist():
            earlier.remove(serial)
        if size < catalog.serials:
            added = self.between(catalog.directory, size, catalog.serials)
            earlier.add(ids_of(self.codec, added), added[:, ALIVE] > 0)
        if np.count_nonzero(earlier.alive[: earlier.size]) == catalog.vertices:
            self.loaded_directory = earlier

    def find(self, vertex: Id) -> int | None:
        """The serial of a vertex, if it exists."""
        ids, unfit = self.codec.convert(keys.from_python([vertex]))
        if unfit is not None or not self.catalog.serials:
            return None
        if self.loaded_directory:
            serial = int(self.loaded_directory.find(ids)[0])
            return serial if serial >= 0 else None
        if len(log := self.log(self.catalog.directory)):
            own = log[(log[:, VALUES][:, ID] == directory_rows(ids, True)[:, ID]).all(1)]
            if len(own):
                return int(own[-1, POSITION]) if own[-1, VALUES][ALIVE] else None
        (value,) = self.tables.get(GRAPH, self.codec.pad(ids).tolist(), rows.SERIAL)
        if value is not None and not (value.isdigit() and int(value) < self.catalog.serials):
            raise DamageError(f"table graph has a damaged serial at row {vertex!r}")
        return None if value is None else int(value)

    def serial(self, vertex: Id) -> int:
        serial = self.find(vertex)
        if serial is None:
            raise NotFoundError(f"there is no vertex {vertex!r}")
        return serial

    def ids(self, serials: Array) -> Array:
        if self.loaded_directory or len(serials) > self.catalog.serials // 16:
            return self.directory.ids[serials]
        return ids_of(self.codec, self.at(self.catalog.directory, serials))

    def vertex_records(self, serials: Array) -> list[Record]:
        """The attributes of vertices that exist."""
        asked = self.codec.pad(self.ids(serials)).tolist()
        records = list(map(rows.vertex_record, self.tables.get_rows(GRAPH, asked) if asked else []))
        log = self.overlay.rows(VERTICES, 2)
        log = log[latest(log[:, SERIAL])]
        at, found = find(log[:, SERIAL], serials)
        for index in np.flatnonzero(found):
            records[index] = self.overlay.records[max(0, log[at[index], RECORD])]
        return records

    def owns(self, serials: Array) -> Array:
        """Which of them its scans cover."""
        return np.ones(len(serials), bool)

    def all_vertex_records(self, scan: Iterable[Cells] | None = None) -> dict[int, Record]:
        """The attributes of every vertex that has any, by serial. `scan` may have their cells."""
        records: dict[int, Record] = {}
        for serials, values in self._stored_attributes(scan):
            found = zip(serials.tolist(), values, strict=True)
            records.update((serial, Record(b"", value)) for serial, value in found if value)
        log = self.overlay.rows(VERTICES, 2)
        for serial, index in log[self.owns(log[:, SERIAL])].tolist():
            records[serial] = PLAIN if index == GONE else self.overlay.records[index]
        return {s: record for s, record in records.items() if s >= 0 and record is not PLAIN}

    def _stored_attributes(
        self, scan: Iterable[Cells] | None
    ) -> Iterator[tuple[Array, Sequence[bytes | None]]]:
        """A scan passes every edge's rows too, so where those are many, each vertex is read."""
        if scan is None and self.catalog.whole.edges > 2 * self.catalog.vertices:
            every = self.directory.in_order()
            every = every[self.owns(every)]
            for serials in np.array_split(every, 1 + len(every) // _GETS):
                asked = self.codec.pad(self.directory.ids[serials]).tolist()
                yield serials, self.tables.get(GRAPH, asked, rows.ATTRS)
        elif self.catalog.serials:
            for batch in (
                self.tables.scan(GRAPH, *self.bounds, rows.ATTRS) if scan is None else scan
            ):
                ids = self.codec.unpad(arrays.payload(batch.rows))
                yield self.directory.find(ids), arrays.to_list(batch.values)

    # Vectors

    def at(self, vector: Vector, positions: Array) -> Array:
        values = vectors.read(self.tables, vector, positions)
        log = self.overlay.rows_of(vector_log(vector), 1 + vector.width, distinct(positions))
        if len(log):
            log = log[latest(log[:, POSITION])]
            at, found = find(log[:, POSITION], positions)
            values[found] = log[at[found], VALUES]
        return values

    def between(self, vector: Vector, start: int, stop: int) -> Array:
        values = vectors.read_range(self.tables, vector, start, stop)
        log = self.log(vector)
        if stop - start < len(log) // 16:
            log = self.overlay.rows_of(vector_log(vector), 1 + vector.width, np.arange(start, stop))
        log = log[(log[:, POSITION] >= start) & (log[:, POSITION] < stop)]
        log = log[latest(log[:, POSITION])]
        values[log[:, POSITION] - start] = log[:, VALUES]
        return values

    def whole(self, vector: Vector) -> Array:
        """A row for every serial."""
        return self.between(vector, 0, self.catalog.serials)

    def log(self, vector: Vector) -> Array:
        return self.overlay.rows(vector_log(vector), 1 + vector.width)

    # Adjacency

    def unflushed(self, source: packed.Table) -> Array:
        return self.overlay.rows(edits_log(source.name), WEIGHTS + source.width)

    def lists(
        self, source: packed.Table, vertices: Array | None = None, most: int | None = None
    ) -> Adjacency:
        """The neighbours of ascending, distinct vertices, or of all.

        With `most`, a list may have gaps after that many neighbours.
        """
        if vertices is None:
            vertices, edits = np.arange(self.catalog.serials), self.unflushed(source)
            lists = packed.read_all(self.tables, source, len(vertices))
        else:
            edits = self.overlay.rows_of(edits_log(source.name), WEIGHTS + source.width, vertices)
            most = most and with_removals(most, vertices, edits)
            lists = packed.read(self.tables, source, vertices, most)
        lists = lists.edited(vertices, edits)
        if (unknown := lists.neighbours.view(np.uint32) >= self.catalog.serials).any():
            vertex = vertices[lists.offsets.searchsorted(unknown.argmax(), "right") - 1]
            raise packed.damage(source.name, packed.key(int(vertex)))
        return lists

    def all_lists(
        self, projection: Projection, source: packed.Table | None = None
    ) -> Iterator[tuple[Array, Adjacency]]:
        """Ranges of vertices, in order, each with its lists: the projection's, or ones as long."""
        for part in slices(self.whole(projection.vector)[:, DEGREE] + 4, _ARCS):
            vertices = np.arange(part.start, part.stop)
            yield vertices, self.lists(source or projection.lists, vertices)

    def has_edge(self, u: Id, v: Id) -> bool:
        a, b = self.find(u), self.find(v)
        if a is None or b is None:
            return False
        name = self.catalog.whole.name
        edits = self.overlay.rows_of(edits_log(name), 3, np.array([a]))
        if len(edits := edits[edits[:, NEIGHBOUR] == b]):
            return bool(edits[-1, PRESENT])
        return packed.has_arc(self.tables, name, a, b)

    # Records

    def find_records(self, u: Array, v: Array, digests: Array) -> list[bytes | None]:
        """The value of each record from u to v, if it exists, whatever else its pair has."""
        asked = self.codec.pad(self.ids(u), self.ids(v)).tolist()
        stored = self.tables.get_cells(GRAPH, asked, rows.outgoing_columns(digests).tolist())
        if not self.overlay.bytes:
            return stored
        return list(map(self.overlay.record, u.tolist(), v.tolist(), digests.tolist(), stored))

    def pair_records(self, pairs: Array) -> list[PairRecords]:
        """The records of distinct pairs, in their order."""
        return self._pair_records(pairs, *map(self.ids, unpack(pairs)))

    def records_between(self, u: Id, v: Id) -> list[tuple[Id, Id, bytes]]:
        """(source, target, value) for each record from u to v, then from v to u."""
        a, b = self.find(u), self.find(v)
        if a is None or b is None or a == b:
            return []
        ids = self.codec.fit(keys.join([keys.from_python([u]), keys.from_python([v])]))
        low, high = (ids[:1], ids[1:]) if a < b else (ids[1:], ids[:1])
        (own,) = self._pair_records(np.array([pack(min(a, b), max(a, b))]), low, high)
        ends = keys.to_python(ids)
        found = sorted((upward != (a < b), value) for (upward, _), value in own.items())
        return [(ends[backward], ends[not backward], value) for backward, value in found]

    def scan_graph(self, step: str, rows: int | None = None) -> Iterator[Cells]:
        """The stored rows, of which there are about so many, without the overlay."""
        catalog = self.catalog
        batches = self.tables.scan(GRAPH, *self.bounds) if catalog.serials else ()
        total = rows or catalog.vertices + 2 * catalog.whole.edges
        return progress.counted(step, batches, lambda b: len(arrays.run_bounds(b.rows)) - 1, total)

    def all_records(self, scan: Iterator[Cells] | None = None) -> Iterator[RecordBatch]:
        """Every record once, in bounded batches. `scan` stands in for `scan_graph`."""
        log = self.overlay.rows(RECORDS, 4)
        pairs = np.unique(pairs_in(log))
        touched: dict[int, PairRecords] = {pair: {} for pair in pairs.tolist()}
        for batch in scan or self.scan_graph("reading records"):
            edges = rows.split(GRAPH, self.codec, batch, once=True)[1]
            u, v = self.directory.find(edges.u), self.directory.find(edges.v)
            late = find(pairs, pair_of(u, v))[1]
            own = np.flatnonzero(late).tolist()
            for index, a, b in zip(own, u[late].tolist(), v[late].tolist(), strict=True):
                digest = edges.columns[index].as_py().partition(b":")[2]
                touched[pack(min(a, b), max(a, b))][a < b, digest] = edges.values[index].as_py()
            kept = ~late & (np.minimum(u, v) >= 0) & (np.maximum(u, v) < self.overlay.first_serial)
            own_cells = [edges.values, edges.columns]
            if not kept.all():
                own_cells = [arrays.take(each, np.flatnonzero(kept)) for each in own_cells]
            yield RecordBatch(u[kept], v[kept], *own_cells)
        self._replay(touched, pairs)
        for u, v, values, columns in _batch_of(touched):
            at = np.flatnonzero(self.owns(u))
            yield RecordBatch(u[at], v[at], arrays.take(values, at), arrays.take(columns, at))

    def records_of(self, pairs: Array) -> Iterator[RecordBatch]:
        """The same for some distinct pairs."""
        for start in range(0, len(pairs), _GETS):
            own = pairs[start : start + _GETS]
            yield from _batch_of(dict(zip(own.tolist(), self.pair_records(own), strict=True)))

    def _pair_records(self, pairs: Array, low: Array, high: Array) -> list[PairRecords]:
        asked = self.codec.pad(low, high).tolist()
        stored = map(rows.pair_records, self.tables.get_rows(GRAPH, asked) if asked else [])
        records = dict(zip(pairs.tolist(), stored, strict=True))
        self._replay(records, np.sort(pairs))
        return list(records.values())

    def _replay(self, records: dict[int, PairRecords], pairs: Array) -> None:
        """Bring the stored records of ascending `pairs` up to date."""
        # The rows of a vertex made since the watermark may belong to a removed one of that id.
        for pair in pairs[second_of(pairs) >= self.overlay.first_serial].tolist():
            records[pair].clear()
        log = self.overlay.rows(RECORDS, 4)
        for u, v, operation, index in log[find(pairs, pairs_in(log))[1]].tolist():
            own, record = records[pack(min(u, v), max(u, v))], self.overlay.records[index]
            if operation == CLEAR:
                own.clear()
            elif operation == PUT:
                own[u < v, record.digest] = record.value
            else:
                own.pop((u < v, record.digest), None)


def _batch_of(by_pair: dict[int, PairRecords]) -> Iterator[RecordBatch]:
    flat = [
        (*unpack(pair)[:: 1 if upward else -1], value, digest)
        for pair, records in by_pair.items()
        for (upward, digest), value in records.items()
    ]
    if flat:
        sources, targets, values, digests = zip(*flat, strict=True)
        columns = arrays.of_padded(rows.outgoing_columns(np.array(digests)))
        yield RecordBatch(np.array(sources), np.array(targets), arrays.joined(values), columns)
