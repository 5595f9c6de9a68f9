"""Reading and writing one table's rows through a cursor, within one transaction."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model import arrays
from hgraph.store.lmdb import rows as codec
from hgraph.store.protocol import Cells

Cursor = Any  # py-lmdb's own type allows for buffers, which are never asked for here

FEW = 64  # below this many rows or cells, plain Python beats the arrays' fixed cost
BATCH_BYTES = 4 << 20
STEP_ROWS = 256  # taken from the cursor at once
ROW_BYTES = 192  # what a row costs besides its value, roughly


def lookup(cursor: Cursor, rows: Sequence[bytes]) -> dict[bytes, bytes]:
    """The encoded rows that exist. LMDB takes an empty key for an error."""
    return dict(cursor.getmulti(filter(None, rows)))


def column_of(table: str, found: dict[bytes, bytes], column: bytes) -> dict[bytes, bytes | None]:
    if len(found) < FEW:
        return {row: codec.decode_row(table, row, data).get(column) for row, data in found.items()}
    cells = to_cells(table, list(found), list(found.values()), column)
    return dict(zip(arrays.to_list(cells.rows), arrays.to_list(cells.values), strict=True))


def read_batch(
    cursor: Cursor, start: bytes, stop: bytes
) -> tuple[list[bytes], list[bytes], bytes | None]:
    """Keys and values from `start` on, and the key to go on from, if any."""
    keys: list[bytes] = []
    values: list[bytes] = []
    if not (cursor.set_range(start) if start else cursor.first()):
        return keys, values, None
    room, count, first = BATCH_BYTES, 1, cursor.key()
    while room >= 0 and not (stop and first >= stop):
        # Keys and values in two passes, since a tuple for each row would cost as much as both.
        own = list(islice(cursor.iternext(values=False), count + 1))
        end = min(count, bisect_left(own, stop) if stop and own[-1] >= stop else len(own))
        cursor.set_key(first)
        found = list(islice(cursor.iternext(keys=False), end))
        keys += own[:end]
        values += found
        if end == len(own):
            return keys, values, None
        cursor.set_key(first := own[end])
        room -= (size := sum(map(len, found)) + ROW_BYTES * end)
        count = max(1, min(4 * count, STEP_ROWS, room * end // size))  # few, while rows are large
    return keys, values, None if stop and first >= stop else first


def to_cells(table: str, keys: list[bytes], values: list[bytes], column: bytes | None) -> Cells:
    if len(keys) >= FEW:
        return codec.decode(table, arrays.joined(keys), arrays.joined(values), column)
    cells = [
        (key, name, value)
        for key, data in zip(keys, values, strict=True)
        for name, value in codec.decode_row(table, key, data).items()
        if column is None or name == column
    ]
    return Cells(*(arrays.from_list([cell[part] for cell in cells]) for part in range(3)))


def write(cursor: Cursor, table: str, cells: Cells, whole: bool) -> None:
    if len(cells.rows) < FEW:
        _write_few(cursor, table, cells, whole)
        return
    append = not cursor.last() or cursor.key() < cells.rows[0].as_py()
    if not (append or whole):
        rows = cells.rows.take(arrays.run_bounds(cells.rows)[:-1])
        if found := lookup(cursor, arrays.to_list(rows)):
            cells = codec.overlay(to_cells(table, list(found), list(found.values()), None), cells)
    kept = codec.without_deletes(cells)
    if len(kept.rows):
        keys, values = codec.encode(kept)
        pairs = zip(arrays.to_list(keys), arrays.to_list(values), strict=True)
        cursor.putmulti(pairs, append=append)
    if cells.values.null_count and not append:
        touched = cells.rows.filter(cells.values.is_null())
        delete(cursor, touched.filter(pc.invert(pc.is_in(touched, kept.rows))))


def _write_few(cursor: Cursor, table: str, cells: Cells, whole: bool) -> None:
    changes: dict[bytes, dict[bytes, bytes | None]] = {}
    for row, column, value in zip(*map(arrays.to_list, cells), strict=True):
        changes.setdefault(row, {})[column] = value
    for row, columns in changes.items():
        exists = cursor.set_key(row)
        old = codec.decode_row(table, row, cursor.value()) if exists and not whole else {}
        if data := codec.encode_row({**old, **columns}):
            cursor.put(row, data)
        elif exists:
            cursor.delete()


def delete(cursor: Cursor, rows: pa.Array) -> None:
    for row in arrays.to_list(rows):
        if cursor.set_key(row):
            cursor.delete()
