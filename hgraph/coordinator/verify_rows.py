"""Checking the graph table against itself: every record is stored twice, under its digest."""

from itertools import chain
from typing import NoReturn

import numpy as np

from coprocessor_workers.arrays import Array, distinct, find
from hgraph import records
from hgraph.coordinator.snapshot import Snapshot, pair_keys
from hgraph.errors import DamageError
from hgraph.records import Record
from hgraph.store import arrays, keys
from hgraph.store.protocol import GRAPH, Cells
from hgraph.tables import cells, rows
from hgraph.tables.entries import RECORDS, VERTICES


def verify_rows(snapshot: Snapshot) -> None:
    """Rows that the overlay changes are skipped: a flush may have reached them or not."""
    if not snapshot.catalog.serials:
        return
    check = _Check(snapshot)
    for batch in snapshot.tables.scan(GRAPH):
        vertices, edges = rows.split(GRAPH, snapshot.codec, batch)
        check.vertex_cells(vertices)
        check.edge_cells(edges)
    if (missing := check.awaited).any():
        _fail(snapshot.directory.ids[[missing.argmax()]], rows.SERIAL, "is missing")
    if check.balance.any():
        check.find_lone_cell(int(np.flatnonzero(check.balance)[0]))


class _Check:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.directory = snapshot, snapshot.directory
        log = snapshot.overlay.rows(RECORDS, 4)
        self._pairs = distinct(pair_keys(log[:, 0], log[:, 1]))
        changed = snapshot.overlay.rows(VERTICES, 2)[:, 0]
        self._changed_ids = distinct(self.directory.ids[changed])
        self.awaited = self.directory.alive[: snapshot.catalog.serials].copy()
        self.awaited[changed] = False
        # For each source, a hash of every record is added for one copy and taken off for the other.
        self.balance = np.zeros(snapshot.catalog.serials, np.int64)

    def vertex_cells(self, batch: Cells) -> None:
        ids = self.snapshot.codec.unpad(cells.payload(batch.rows))
        settled = np.flatnonzero(~find(self._changed_ids, ids)[1])
        ids, serials = ids[settled], self.directory.find(ids[settled]).tolist()
        columns, values = (arrays.to_list(cells.take(array, settled)) for array in batch[1:])
        described: dict[int, tuple[int, dict[bytes, bytes]]] = {}
        for index, (serial, column, value) in enumerate(zip(serials, columns, values, strict=True)):
            if serial < 0:
                _fail(ids[[index]], column, "belongs to no vertex")
            if column in (rows.ATTRS, rows.DIGEST):
                described.setdefault(serial, (index, {}))[1][column] = value
            elif (column, value) == (rows.SERIAL, b"%d" % serial):
                self.awaited[serial] = False
            else:
                _fail(ids[[index]], column, "is damaged")
        for index, row in described.values():
            if not records.is_intact(rows.vertex_record(row)):
                _fail(ids[[index]], rows.ATTRS, "does not match its digest")

    def edge_cells(self, edges: rows.EdgeCells) -> None:
        u, v, own = self._settled(edges)
        if not len(own):
            return
        ends = np.stack([edges.u[own], edges.v[own]], axis=1)
        columns = cells.take(edges.columns, own)
        if (stray := ((u | v) < 0) | (u == v)).any():
            _fail(ends[stray.argmax()], columns[stray.argmax()].as_py(), "belongs to no edge")
        encoded = arrays.concatenate(
            columns, b"\0", cells.take(edges.values, own)
        ).dictionary_encode()
        codes = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(own))
        hashes = np.empty(len(encoded.dictionary), np.int64)
        for code, cell in enumerate(arrays.to_list(encoded.dictionary)):
            column, _, value = cell.partition(b"\0")
            direction, colon, digest = column.partition(b":")
            intact = records.is_intact(Record(digest, value)) and bool(colon) == bool(digest)
            if direction not in (rows.OUT, rows.IN) or not intact:
                _fail(ends[(codes == code).argmax()], column, "is damaged")
            hashes[code] = hash(digest + value) | 1
        outgoing = edges.outgoing[own]
        source, target = np.where(outgoing, u, v), np.where(outgoing, v, u)
        mixed = (target + 1) * 0x2545F4914F6CDD1D
        np.add.at(self.balance, source, (mixed ^ mixed >> 29) * hashes[codes] * (2 * outgoing - 1))

    def find_lone_cell(self, source: int) -> NoReturn:
        """Scan again, for the record from this vertex that lacks one of its two copies."""
        copies: dict[tuple[int, bytes, bytes], list[bool]] = {}
        for batch in self.snapshot.tables.scan(GRAPH):
            edges = rows.split(GRAPH, self.snapshot.codec, batch)[1]
            u, v, own = self._settled(edges)
            for at in np.flatnonzero(np.where(edges.outgoing[own], u, v) == source):
                digest = edges.columns[own[at]].as_py().partition(b":")[2]
                key = int(u[at] + v[at] - source), digest, edges.values[own[at]].as_py()
                copies.setdefault(key, []).append(bool(edges.outgoing[own[at]]))
        (target, digest, _), (outgoing,) = next(
            each for each in copies.items() if len(each[1]) == 1
        )
        ends = self.directory.ids[[target, source] if outgoing else [source, target]]
        column = b":".join(chain([rows.IN if outgoing else rows.OUT], filter(None, [digest])))
        _fail(ends, column, "is missing, or differs from its copy in the opposite row")

    def _settled(self, edges: rows.EdgeCells) -> tuple[Array, Array, Array]:
        """The ends and the indexes of the cells that the overlay leaves alone."""
        u, v = self.directory.find(edges.u), self.directory.find(edges.v)
        skipped = find(self._pairs, pair_keys(u, v))[1]
        for ids, serials in ((edges.u, u), (edges.v, v)):
            renewed = (serials < 0) | (serials >= self.snapshot.overlay.first_serial)
            skipped |= renewed & find(self._changed_ids, ids)[1]
        own = np.flatnonzero(~skipped)
        return u[own], v[own], own


def _fail(ids: Array, column: bytes, problem: str) -> NoReturn:
    try:
        row = " ".join(map(repr, keys.to_python(ids)))
    except UnicodeDecodeError:
        row = repr(ids.tolist())
    name = column.decode(errors="backslashreplace")
    raise DamageError(f"in table graph, the cell at row {row}, column {name} {problem}")
