"""Checking the graph table against itself: every record is stored twice, under its digest."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from coprocessor_workers.arrays import Array, distinct, find
from coprocessor_workers.pairs import first_of, pair_of, second_of, unpack
from hgraph.errors import DamageError
from hgraph.model import arrays, records
from hgraph.model.arrays import take
from hgraph.model.batch import CLEAR
from hgraph.model.columns import packed
from hgraph.model.columns.intact import are_intact
from hgraph.model.keys import Codec
from hgraph.model.records import PLAIN, Record
from hgraph.store import cells
from hgraph.store.protocol import GRAPH, Cells
from hgraph.tables import rows
from hgraph.tables.catalog import DEGREE
from hgraph.tables.entries import OPERATION, RECORDS, SERIAL, VERTICES, pairs_in
from hgraph.versions.snapshot import RecordBatch, Snapshot

_EDGE_COLUMN = f"^(out|in)(:[0-9a-f]{{{records.DIGEST_BYTES}}})?$"


class Flaw(NamedTuple):
    """A cell that is not what it should be."""

    table: str
    row: bytes
    column: bytes
    problem: str = "is stray"
    cure: bytes | None = None  # what it should hold, if anything
    remedy: str = ""  # for the user, where repair has no cure

    def describe(self, codec: Codec) -> str:
        column = self.column.decode(errors="backslashreplace")
        row = row_name(self.table, self.row, codec)
        return f"in table {self.table}, the cell at row {row}, column {column} {self.problem}"

    def error(self, codec: Codec) -> DamageError:
        advice = f"repair cannot mend it: {self.remedy}" if self.remedy else "run hgraph repair"
        return DamageError(f"{self.describe(codec)}; {advice}")


def row_name(table: str, row: bytes, codec: Codec) -> str:
    """Its ids, where it has any."""
    if table.startswith((GRAPH, rows.MATERIALISED)) and len(row) in (codec.width, 2 * codec.width):
        ids = codec.unpad(np.frombuffer(row, np.uint8)).tolist()
        return " ".join(repr(each.decode(errors="replace") if codec.text else each) for each in ids)
    return row.hex()


def row_flaws(snapshot: Snapshot) -> Iterator[Flaw]:
    """Cells that the overlay replaces are skipped: a flush may have reached them or not."""
    if not snapshot.catalog.serials:
        return
    check = Check(snapshot)
    for batch in snapshot.scan_graph("checking records"):
        yield from check.cells(batch)
    yield from check.rest()


def checked_records(snapshot: Snapshot) -> Iterator[RecordBatch]:
    """`Snapshot.all_records`, and in the same pass a `DamageError` for the first flaw."""
    yield from (check := Check(snapshot)).records()
    refuse_flaws(snapshot, check.rest())


def refuse_flaws(snapshot: Snapshot, flaws: Iterator[Flaw]) -> None:
    if flaw := next(flaws, None):
        raise flaw.error(snapshot.codec)


class Check:
    """Of a snapshot's scans. Those of all its shares `add` up to one of the whole."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.directory, self.codec = snapshot, snapshot.directory, snapshot.codec
        overlay, size = snapshot.overlay, snapshot.catalog.serials
        log = overlay.rows(RECORDS, 4)
        pairs = pairs_in(log)
        self._pairs, self._cleared = distinct(pairs), distinct(pairs[log[:, OPERATION] == CLEAR])
        self._logged = {(u, v, overlay.records[index].digest) for u, v, _, index in log.tolist()}
        changed = overlay.rows(VERTICES, 2)[:, SERIAL]
        self._changed_ids = distinct(self.directory.ids[changed])
        self.awaited = self.directory.alive[:size].copy()
        self.awaited[changed] = False
        # For each source, a hash of every record is added for one copy and taken off for the other.
        self.balance = np.zeros(size, np.int64)
        self.suspects = np.zeros(size, bool)  # the sources of damaged records

    def key(self, *serials: int) -> bytes:
        return self.codec.pad(*self.directory.ids[list(serials), None]).tobytes()

    def records(self) -> Iterator[RecordBatch]:
        """`Snapshot.all_records`, with a `DamageError` for a flaw that shows in a cell alone."""

        def scan() -> Iterator[Cells]:
            for batch in self.snapshot.scan_graph("checking records"):
                refuse_flaws(self.snapshot, self.cells(batch))
                yield batch

        return self.snapshot.all_records(scan())

    def findings(self) -> tuple[Array, Array, Array]:
        return self.awaited, self.balance, self.suspects

    def add(self, awaited: Array, balance: Array, suspects: Array) -> None:
        self.awaited &= awaited
        self.balance += balance
        self.suspects |= suspects

    def cells(self, batch: Cells) -> Iterator[Flaw]:
        odd, vertices, edges = _split(self.codec, batch)
        for row, column in zip(*map(arrays.to_list, odd[:2]), strict=True):
            yield Flaw(GRAPH, row, column)
        yield from self.vertex_cells(vertices)
        yield from self.edge_cells(edges)

    def rest(self) -> Iterator[Flaw]:
        """What shows only once every cell has been seen."""
        for serial in np.flatnonzero(self.awaited).tolist():
            yield Flaw(GRAPH, self.key(serial), rows.SERIAL, "is missing", b"%d" % serial)
        if (suspects := self.suspects | (self.balance != 0)).any():
            yield from self.unmatched(suspects)

    def vertex_cells(self, batch: Cells) -> Iterator[Flaw]:
        ids = self.codec.unpad(arrays.payload(batch.rows))
        changed, serials = find(self._changed_ids, ids)[1].tolist(), self.directory.find(ids)
        described: dict[bytes, dict[bytes, bytes]] = defaultdict(dict)
        listed = zip(changed, serials.tolist(), *map(arrays.to_list, batch), strict=True)
        for skipped, serial, row, column, value in listed:
            if skipped and column in (rows.SERIAL, rows.ATTRS, rows.DIGEST):
                continue
            if serial >= 0 and column == rows.SERIAL:
                self.awaited[serial] = False
                if value != b"%d" % serial:
                    yield Flaw(GRAPH, row, column, "is damaged", b"%d" % serial)
            elif serial >= 0 and column in (rows.ATTRS, rows.DIGEST):
                described[row][column] = value
            else:
                yield Flaw(GRAPH, row, column)
        for row, columns in described.items():
            if not records.is_intact(rows.vertex_record(columns)):
                remedy = "remove the vertex, and add it and its edges again"
                yield Flaw(GRAPH, row, rows.ATTRS, "does not match its digest", None, remedy)

    def edge_cells(self, edges: rows.EdgeCells) -> Iterator[Flaw]:
        source, target, own, strays = self._settled(edges)
        for index in strays.tolist():
            row = self.codec.pad(edges.u[[index]], edges.v[[index]]).tobytes()
            yield Flaw(GRAPH, row, edges.columns[index].as_py())
        if not len(own):
            return
        columns, values = arrays.take(edges.columns, own), arrays.take(edges.values, own)
        hashes = np.ones(len(own), np.int64)
        is_rich = (arrays.lengths(columns) > len(rows.OUT)) | ~arrays.mask(
            pc.equal(values, PLAIN.value)
        )
        if len(rich := np.flatnonzero(is_rich)):
            digests, values = rows.digests(take(columns, rich)), take(values, rich)
            hashes[rich] = (
                packed.hashes(arrays.concatenate(digests, values))[:, 0].view(np.int64) | 1
            )
            # A second copy that equals an intact one is intact too.
            first = np.flatnonzero(edges.outgoing[own[rich]])
            intact = are_intact(take(digests, first), take(values, first))
            self.suspects[source[rich[first[~intact]]]] = True
        mixed, signs = (target + 1) * 0x2545F4914F6CDD1D, 2 * edges.outgoing[own] - 1
        np.add.at(self.balance, source, (mixed ^ mixed >> 29) * hashes * signs)

    def unmatched(self, suspects: Array) -> Iterator[Flaw]:
        """Scan again, for the records from these vertices that lack two equal, intact copies."""
        copies: dict[tuple[int, int, bytes], dict[bool, bytes]] = defaultdict(dict)
        for batch in self.snapshot.tables.scan(GRAPH):
            edges = _split(self.codec, batch)[2]
            source, target, own, _ = self._settled(edges)
            for at in np.flatnonzero(suspects[source]).tolist():
                name = int(source[at]), int(target[at]), _digest(edges.columns[own[at]].as_py())
                copies[name][bool(edges.outgoing[own[at]])] = edges.values[own[at]].as_py()
        pairs = pair_of(*np.array([name[:2] for name in copies]).T)
        for (name, found), denied in zip(copies.items(), self._denied(pairs), strict=True):
            yield from self._judge(*name, found, denied)

    def _judge(
        self, source: int, target: int, digest: bytes, found: dict[bool, bytes], denied: bool
    ) -> Iterator[Flaw]:
        suffix = b":" + digest if digest else b""
        places = {
            True: (GRAPH, self.key(source, target), rows.OUT + suffix),
            False: (GRAPH, self.key(target, source), rows.IN + suffix),
        }
        intact = [value for value in found.values() if records.is_intact(Record(digest, value))]
        if len(found) == 1 and denied:
            yield Flaw(*places[next(iter(found))])
        elif not intact:
            problem, remedy = (
                "is damaged, and has no intact copy",
                "remove the edge, and add it again",
            )
            yield Flaw(*places[next(iter(found))], problem, None, remedy)
        else:
            for outgoing, place in places.items():
                if found.get(outgoing) != intact[0]:
                    problem = "is damaged" if outgoing in found else "is missing"
                    yield Flaw(*place, problem, intact[0])

    def _denied(self, pairs: Array) -> Array:
        """Which pairs the packed adjacency credibly denies, so that a lone cell is no record."""
        whole, ends = self.snapshot.catalog.whole, distinct(np.append(*unpack(pairs)))
        try:
            lists = self.snapshot.lists(whole.lists, ends)
            doubtful = ends[lists.degrees != self.snapshot.at(whole.vector, ends)[:, DEGREE]]
        except DamageError:
            return np.zeros(len(pairs), bool)
        arcs = lists.arcs(ends)
        known = np.isin(pairs, pair_of(*unpack(arcs)))
        return ~(known | np.isin(first_of(pairs), doubtful) | np.isin(second_of(pairs), doubtful))

    def _settled(self, edges: rows.EdgeCells) -> tuple[Array, Array, Array, Array]:
        """Of the cells that the overlay leaves alone: sources, targets, indexes; and the strays."""
        u, v = self.directory.find(edges.u), self.directory.find(edges.v)
        source, target = np.where(edges.outgoing, u, v), np.where(edges.outgoing, v, u)
        pairs = pair_of(u, v)
        skipped = find(self._cleared, pairs)[1]
        for at in np.flatnonzero(find(self._pairs, pairs)[1] & ~skipped).tolist():
            skipped[at] = (
                source[at],
                target[at],
                _digest(edges.columns[at].as_py()),
            ) in self._logged
        for ids, serials in ((edges.u, u), (edges.v, v)):
            renewed = (serials < 0) | (serials >= self.snapshot.overlay.first_serial)
            skipped |= renewed & find(self._changed_ids, ids)[1]
        named = arrays.mask(pc.match_substring_regex(edges.columns, _EDGE_COLUMN))
        stray = ~named | (~skipped & (((u | v) < 0) | (u == v)))
        own = np.flatnonzero(~skipped & ~stray)
        return source[own], target[own], own, np.flatnonzero(stray)


def _split(codec: Codec, batch: Cells) -> tuple[Cells, Cells, rows.EdgeCells]:
    """Cells whose keys have neither length, those of vertices, and those of edges."""
    odd = ~np.isin(arrays.lengths(batch.rows), (codec.width, 2 * codec.width))
    fitting = cells.select(batch, np.flatnonzero(~odd)) if odd.any() else batch
    return cells.select(batch, np.flatnonzero(odd)), *rows.split(GRAPH, codec, fitting)


def _digest(column: bytes) -> bytes:
    return column.partition(b":")[2]
