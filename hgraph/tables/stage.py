"""A stage: rows for the graph table, kept aside so that one commit can publish them all.

    page row   := the page's last row key       0000, 0001, …: pieces of the page
    page       := a CRC-32, then an Arrow stream of cells, compressed with LZ4
    splits row := one zero byte                 splits: "=" and the keys, if it replaces the table

Readers lay the stage over the graph table, or take it in its place, until the writer has *landed*
it there. Landing can be done again, so a crash loses nothing.
"""

import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array, slices
from hgraph import progress
from hgraph.errors import DamageError
from hgraph.model import arrays
from hgraph.model.ahead import ahead
from hgraph.store import cells
from hgraph.store.protocol import GRAPH, Cells, Reader, Store
from hgraph.tables.catalog import Stage

PAGE_BYTES = 1 << 18  # before compression, unless one row has more
PIECE_BYTES = 1 << 19
SPLITS_ROW, SPLITS = b"\0", b"splits"


def write(
    store: Store, table: str, batches: Iterable[Cells], splits: Array | None, stamp: int
) -> Stage:
    """`batches` ascend, in whole rows. With `splits`, they are to replace the graph table."""
    store.create_table(table)
    if splits is not None:
        listed = [SPLITS_ROW], [SPLITS], [b"=" + splits.tobytes()]
        store.put(table, Cells._make(map(arrays.from_list, listed)), stamp)
    pages = 0
    for pieces in ahead(map(_pieces, batches)):
        store.put(table, pieces, stamp, whole=True)
        pages += len(arrays.run_bounds(pieces.rows)) - 1
    return Stage(table, pages, splits is not None)


def make_way(store: Store, stage: Stage, width: int, generation: int) -> None:
    """Before it lands."""
    if stage.replaces:
        (listed,) = store.get(stage.table, [SPLITS_ROW], SPLITS)
        if not listed:
            raise _damage(stage, SPLITS_ROW)
        store.drop_table(GRAPH)
        splits = [listed[at : at + width] for at in range(1, len(listed), width)]
        store.create_table(GRAPH, splits, width, generation)


def land(
    store: Store, stage: Stage, stamp: int, expected: int, start: bytes = b"", stop: bytes = b""
) -> int:
    """Its rows within a range. Returns how many pages end there, of about so many `expected`."""
    landed = 0
    for pages in _read(store, stage, start):
        own = cells.between(cells.concatenate(pages), start, stop)
        store.put(GRAPH, own, stamp, stage.replaces)
        ended = sum(not stop or page.rows[-1].as_py() < stop for page in pages)
        progress.report("storing records", landed := landed + ended, expected)
        if ended < len(pages):
            break
    return landed


def check_landed(stage: Stage, pages: int) -> None:
    if pages != stage.pages:
        raise DamageError(f"table {stage.table} has lost {stage.pages - pages} of its rows")


class Staged:
    """The tables as they will be once a stage has landed."""

    def __init__(self, tables: Reader, stage: Stage) -> None:
        self._tables, self._stage = tables, stage

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        if table != GRAPH:
            return self._tables.get(table, rows, column)
        return [row.get(column) for row in self.get_rows(table, rows)]

    def get_cells(
        self, table: str, rows: Sequence[bytes], columns: Sequence[bytes]
    ) -> list[bytes | None]:
        return list(map(dict.get, self.get_rows(table, rows), columns))

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        if table != GRAPH:
            return self._tables.get_rows(table, rows)
        found: dict[bytes, dict[bytes, bytes]] = {row: {} for row in rows}
        if not self._stage.replaces:
            found.update(zip(rows, map(dict, self._tables.get_rows(table, rows)), strict=True))
        wanted = sorted(found)
        while wanted and (pages := next(_read(self._tables, self._stage, wanted[0]), None)):
            batch = cells.concatenate(pages)
            passed = bisect_right(wanted, batch.rows[-1].as_py())
            for row, column, value in cells.of_rows(batch, wanted[:passed]):
                found[row][column] = value
            del wanted[:passed]
        return [found[row] for row in rows]

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]:
        if table != GRAPH:
            return self._tables.scan(table, start, stop, column)
        staged = self._scan(start, stop, column)
        if self._stage.replaces:
            return staged
        return _merged(self._tables.scan(table, start, stop, column), staged)

    def _scan(self, start: bytes, stop: bytes, column: bytes | None) -> Iterator[Cells]:
        for pages in _read(self._tables, self._stage, start):
            batch = cells.between(cells.concatenate(pages), start, stop)
            if len((batch := cells.of_column(batch, column)).rows):
                yield batch


def _merged(old: Iterator[Cells], new: Iterator[Cells]) -> Iterator[Cells]:
    heads = [next(old, None), next(new, None)]
    while heads[0] and heads[1]:
        stop = min(heads[0].rows[-1].as_py(), heads[1].rows[-1].as_py()) + b"\0"
        yield cells.overlay(cells.between(heads[0], b"", stop), cells.between(heads[1], b"", stop))
        rests = cells.between(heads[0], stop, b""), cells.between(heads[1], stop, b"")
        heads = [
            rest if len(rest.rows) else next(source, None)
            for rest, source in zip(rests, (old, new), strict=True)
        ]
    yield from filter(None, heads)
    yield from old
    yield from new


def _pieces(batch: Cells) -> Cells:
    pieces = [
        (last, b"%04d" % number, data[at : at + PIECE_BYTES])
        for last, data in _pages(batch)
        for number, at in enumerate(range(0, len(data), PIECE_BYTES))
    ]
    return Cells._make(map(arrays.joined, zip(*pieces, strict=True)))


def _pages(batch: Cells) -> Iterator[tuple[bytes, bytes]]:
    bounds, options = arrays.run_bounds(batch.rows), pa.ipc.IpcWriteOptions(compression="lz4")
    sizes = np.add.reduceat(np.sum([arrays.lengths(part) for part in batch], 0), bounds[:-1])
    whole = pa.record_batch(list(batch), Cells._fields)
    for rows in slices(sizes, PAGE_BYTES):
        start, stop, sink = bounds[rows.start], bounds[rows.stop], pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, whole.schema, options=options) as stream:
            stream.write_batch(whole[start:stop])
        data = sink.getvalue()
        yield batch.rows[stop - 1].as_py(), zlib.crc32(data).to_bytes(4) + data.to_pybytes()


def _read(store: Reader, stage: Stage, start: bytes) -> Iterator[list[Cells]]:
    """Some pages at a time, from the one that would have the row `start`."""
    for batch in store.scan(stage.table, max(start, SPLITS_ROW + b"\0")):
        pages = []
        pieces = sorted(zip(*map(arrays.to_list, batch), strict=True))
        for last, own in groupby(pieces, lambda piece: piece[0]):
            data = memoryview(b"".join(value for _, _, value in own))
            if data[:4] != zlib.crc32(data[4:]).to_bytes(4):
                raise _damage(stage, last)
            pages.append(Cells(*pa.ipc.open_stream(data[4:]).read_next_batch().columns))
        yield pages


def _damage(stage: Stage, row: bytes) -> DamageError:
    return DamageError(f"table {stage.table} is damaged at row {row.hex()}")
