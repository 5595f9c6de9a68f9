"""Reading and writing one table, in requests and replies of bounded size.

A few rows go through happybase's client. Many go through `wire`, where the gateway speaks the
binary protocol.
"""

import contextlib
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model import arrays
from hgraph.store.hbase import wire
from hgraph.store.hbase.gateway import FAILURES, TYPES, Gateway, Link
from hgraph.store.protocol import Cells

SOCKETS = 2
FEW = 32  # below this many rows or cells, objects beat the arrays' fixed cost
GROUP_COLUMNS = 48  # in one request for single cells
REQUEST_BYTES = 1 << 20
REQUEST_ROWS = 4096  # HBase logs or refuses a batch of over 5,000
WRITE_ROWS = 1024  # more would outlive the young collections of the gateway and the servers
FRAME_BYTES = (2 << 20) - 1024
CELL_BYTES = (10 << 20) - 1024
ROW_OVERHEAD, CELL_OVERHEAD = 16, 40  # Thrift's, with the family, at most

# Thrift1 bounds a reply only by rows. So their number follows the size of the rows last read,
# and stays low enough in the tables with large cells that the worst reply is 64 MiB.
REPLY_BYTES = 4 << 20
MAX_REPLY_ROWS = {"log": 64, "stage": 64, "adj": 1024}
ROWS_WORTH_NUMBA = 50_000  # decoding this many as objects costs as much as importing it

T = TypeVar("T")

# Else the collector would close an abandoned scan's connection, just as the scan gave it back.
_scanning: set[Link] = set()


class Table:
    def __init__(self, gateway: Gateway, table: str, family: bytes) -> None:
        self._gateway = gateway
        self._name = gateway.address.full_name(table)
        self.family = family
        self._prefix = family + b":"
        self._binary = gateway.address.protocol == "binary"
        self._max_rows = MAX_REPLY_ROWS.get(table.partition("-")[0], REQUEST_ROWS)
        self._reply_rows = FEW
        self._rows_read = 0
        self._spreading = threading.Lock()  # held by the one write that uses several sockets

    def put(self, cells: Cells, stamp: int) -> None:
        self._mutate(cells, self._prefix, stamp)

    def delete_rows(self, rows: pa.Array, stamp: int) -> None:
        """Deleting the bare family removes all its columns."""
        columns = pa.repeat(pa.scalar(b"", arrays.BINARY), len(rows))
        self._mutate(Cells(rows, columns, pa.nulls(len(rows), arrays.BINARY)), self.family, stamp)

    def get(self, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        if len(rows) == 1 and rows[0]:
            cells = self._gateway.call("get", self._name, rows[0], self._prefix + column, None)
            return [cells[0].value if cells else None]
        found: dict[bytes, bytes] = {}
        for keys, _, values in self._get_many(rows, self._prefix + column):
            found.update(zip(keys, values, strict=True))
        return list(map(found.get, rows))

    def get_cells(self, rows: Sequence[bytes], columns: Sequence[bytes]) -> list[bytes | None]:
        """A request asks each of its rows for all its columns, so it names only a few."""
        asking: dict[bytes, list[bytes]] = {}
        for row, column in zip(rows, columns, strict=True):
            asking.setdefault(column, []).append(row)
        found: dict[tuple[bytes, bytes], bytes] = {}
        rare = [column for column, own in asking.items() if len(own) < FEW]
        for column in asking.keys() - set(rare):
            for keys, names, values in self._get_many(asking[column], self._prefix + column):
                found.update(zip(zip(keys, names, strict=True), values, strict=True))
        groups = (rare[at : at + GROUP_COLUMNS] for at in range(0, len(rare), GROUP_COLUMNS))
        requests = [partial(self._get_group, {c: asking[c] for c in group}) for group in groups]
        for keys, names, values in self._run(requests) if requests else ():
            found.update(zip(zip(keys, names, strict=True), values, strict=True))
        return list(map(found.get, zip(rows, columns, strict=True)))

    def get_rows(self, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        found: dict[bytes, dict[bytes, bytes]] = {}
        for lists in self._get_many(rows, self.family):
            for row, column, value in zip(*lists, strict=True):
                found.setdefault(row, {})[column] = value
        return [dict(found.get(row, ())) for row in rows]

    def scan(self, start: bytes, stop: bytes, column: bytes | None) -> Iterator[Cells]:
        """A failed fetch may have moved its scanner, so a new one starts after the last row."""
        wanted = self.family if column is None else self._prefix + column
        retries = None
        while not stop or start < stop:  # HBase would take equal bounds as one row
            try:
                with contextlib.closing(self._batches(start, stop, wanted)) as batches:
                    for cells in batches:
                        start, retries = cells.rows[-1].as_py() + b"\0", None
                        yield cells
                return
            except FAILURES as error:
                retries = retries or self._gateway.retries()
                retries.failed(error)

    def _batches(self, start: bytes, stop: bytes, wanted: bytes) -> Generator[Cells, None, None]:
        """One scanner, on one connection: a restarted gateway gives its number to another."""
        scan = TYPES.TScan(start or None, stop or None, columns=[wanted], caching=self._max_rows)
        _scanning.add(link := self._gateway.take(self._gateway.retries().timeout))
        try:
            scanner = link.client.scannerOpenWithScan(self._name, scan, None)
            more = True
            with contextlib.suppress(GeneratorExit):
                while more:
                    cells, more = self._fetch(link, scanner)
                    if len(cells.rows):
                        yield cells
        except BaseException:
            self._gateway.discard(link)
            raise
        finally:
            _scanning.remove(link)
        self._gateway.finish(link, lambda: link.client.scannerClose(scanner))

    def _fetch(self, link: Link, scanner: int) -> tuple[Cells, bool]:
        asked = self._reply_rows
        if self._use_kernel(asked):
            cells = wire.fetch_rows(link, scanner, asked, len(self._prefix))
        else:
            lists = self._to_lists(link.client.scannerGetList(scanner, asked))
            cells = Cells(*map(arrays.from_list, lists))
        count = len(arrays.run_bounds(cells.rows)) - 1 if len(cells.rows) else 0
        self._note_reply(count, sum(part.nbytes for part in cells))
        return cells, count == asked

    def _get_many(self, rows: Sequence[bytes], wanted: bytes) -> Iterator[Sequence[list[bytes]]]:
        """The rows, columns and values of each reply. Missing rows are left out."""
        keys = list(filter(None, rows))
        most = REQUEST_BYTES // (4 + max(map(len, keys), default=0))
        at = 0
        while at < len(keys):
            size = min(self._reply_rows, most)
            # While the size is still growing, it is revised after every pair of replies.
            count = SOCKETS if self._reply_rows < self._max_rows else 8 * SOCKETS
            starts = range(at, min(at + count * size, len(keys)), size)
            yield from self._run([partial(self._get, keys[i : i + size], wanted) for i in starts])
            at += count * size

    def _get(self, rows: list[bytes], wanted: bytes, link: Link) -> Sequence[list[bytes]]:
        lists: Sequence[list[bytes]]
        if self._use_kernel(len(rows)):
            cells = wire.get_rows(link, self._name, rows, wanted, len(self._prefix))
            lists = [arrays.to_list(part) for part in cells]
        else:
            lists = self._to_lists(link.client.getRowsWithColumns(self._name, rows, [wanted], None))
        self._note_reply(len(rows), sum(map(len, lists[2])))
        return lists

    def _get_group(self, asking: dict[bytes, list[bytes]], link: Link) -> Sequence[list[bytes]]:
        rows = list({row for own in asking.values() for row in own if row})
        columns = [self._prefix + column for column in asking]
        return self._to_lists(link.client.getRowsWithColumns(self._name, rows, columns, None))

    def _to_lists(self, results: list[Any]) -> tuple[list[bytes], list[bytes], list[bytes]]:
        skip = len(self._prefix)
        return (
            [result.row for result in results for _ in result.columns],
            [column[skip:] for result in results for column in result.columns],
            [cell.value for result in results for cell in result.columns.values()],
        )

    def _use_kernel(self, rows: int) -> bool:
        needed = REQUEST_ROWS if "numba" in sys.modules else ROWS_WORTH_NUMBA
        return self._binary and rows > 4 * FEW and self._rows_read > needed

    def _note_reply(self, rows: int, size: int) -> None:
        self._rows_read += rows
        fitting = REPLY_BYTES * rows // size if size else self._max_rows
        self._reply_rows = max(1, min(fitting, max(self._reply_rows, 4 * rows), self._max_rows))

    def _mutate(self, cells: Cells, prefix: bytes, stamp: int) -> None:
        bounds = arrays.run_bounds(cells.rows)
        pieces = list(pairwise(self._cut(cells, bounds)))
        if self._binary and len(cells.rows) >= FEW:
            encoded = wire.encode_mutations(cells, bounds, prefix)
            send = partial(wire.mutate_rows, table=self._name, stamp=stamp)
            self._write([partial(send, mutations=encoded[first:last]) for first, last in pieces])
        else:
            send = partial(self._send_objects, prefix=prefix, stamp=stamp)
            spans = [slice(bounds[first], bounds[last]) for first, last in pieces]
            self._write([partial(send, cells=[part[span] for part in cells]) for span in spans])

    def _write(self, requests: Sequence[Callable[[Link], None]]) -> None:
        """Writes from several threads keep HBase busy, and more requests only fill its heap."""
        if not self._spreading.acquire(blocking=False):
            for request in requests:
                self._gateway.run(request)
            return
        try:
            self._run(requests)
        finally:
            self._spreading.release()

    def _cut(self, cells: Cells, bounds: np.ndarray) -> list[int]:
        """The rows at which requests start, and then their number. A row is never divided."""
        sizes = arrays.lengths(cells.columns) + wire.value_sizes(cells.values) + CELL_OVERHEAD
        keys = arrays.lengths(cells.rows)[bounds[:-1]]
        row_sizes = np.add.reduceat(sizes, bounds[:-1]) + keys + ROW_OVERHEAD
        if sizes.max() > CELL_BYTES:
            raise InputError(f"a cell of {sizes.max():,} bytes is over HBase's limit of 10 MiB")
        if self._gateway.address.transport == "framed" and row_sizes.max() > FRAME_BYTES:
            raise InputError(f"a row of {row_sizes.max():,} bytes does not fit a frame of 2 MiB")
        ends = row_sizes.cumsum()
        cuts = [0]
        while (first := cuts[-1]) < len(ends):
            fitting = ends.searchsorted(ends[first] - row_sizes[first] + REQUEST_BYTES, "right")
            cuts.append(max(first + 1, min(int(fitting), first + WRITE_ROWS)))
        return cuts

    def _send_objects(self, link: Link, cells: list[pa.Array], prefix: bytes, stamp: int) -> None:
        rows: dict[bytes, list[Any]] = {}
        for row, column, value in zip(*map(arrays.to_list, cells), strict=True):
            rows.setdefault(row, []).append(TYPES.Mutation(value is None, prefix + column, value))
        batch = [TYPES.BatchMutation(row, mutations) for row, mutations in rows.items()]
        link.client.mutateRowsTs(self._name, batch, stamp, None)

    def _run(self, requests: Sequence[Callable[[Link], T]]) -> list[T]:
        if len(requests) == 1:
            return [self._gateway.run(requests[0])]
        pool = ThreadPoolExecutor(SOCKETS, "hgraph-hbase")
        try:
            return list(pool.map(self._gateway.run, requests))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C does not wait for a reply
