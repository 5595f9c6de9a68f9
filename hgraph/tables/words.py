"""Rows whose keys and cells are a few big-endian int64, as events and tallies are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.errors import DamageError
from hgraph.model import arrays
from hgraph.store.protocol import Cells, Reader, Store

COLUMN = b"n"
BATCH = 1 << 16


class Layout(NamedTuple):
    """In memory, a row has its key's words and then its cell's. A cell may omit final zeros."""

    prefix: bytes  # of each key
    stop: bytes  # the key at which another layout's rows begin, if any do
    key_words: int
    cell_words: int

    def write(self, store: Store, table: str, rows: Array, present: Array, stamp: int) -> None:
        """Ascending rows, of which those that are not `present` are removed."""
        gone, rows = self._keys(rows[~present]), rows[present]
        for start in range(0, len(gone), BATCH):
            store.delete_rows(table, arrays.fixed(gone[start : start + BATCH]), stamp)
        size = self.cell_words if rows[:, self.key_words + 1 :].any() else 1
        for start in range(0, len(rows), BATCH):
            own = rows[start : start + BATCH]
            cells = own[:, self.key_words :][:, :size].astype(">i8", order="C").view(f"V{8 * size}")
            keys, values = arrays.fixed(self._keys(own)), arrays.fixed(cells.ravel())
            store.put(table, Cells(keys, arrays.repeated(COLUMN, len(own)), values), stamp, True)

    def get(self, store: Reader, table: str, keys: Array) -> Array:
        """The cells of these keys, with zeros for those that have none."""
        return self._cells(
            table, arrays.from_list(store.get(table, self._keys(keys).tolist(), COLUMN))
        )

    def scan(self, store: Reader, table: str, start: bytes = b"") -> Iterator[Array]:
        for cells in store.scan(table, self.prefix + start, self.stop):
            if (arrays.lengths(cells.rows) != 1 + 8 * self.key_words).any():
                raise damage(table)
            keys = arrays.payload(cells.rows).reshape(len(cells.rows), -1)[:, 1:].copy().view(">i8")
            yield np.column_stack([keys.astype(np.int64), self._cells(table, cells.values)])

    def _keys(self, rows: Array) -> Array:
        keys = np.empty(len(rows), [("prefix", "S1"), ("words", ">i8", (self.key_words,))])
        keys["prefix"], keys["words"] = self.prefix, rows[:, : self.key_words]
        return keys.view(f"V{keys.itemsize}")

    def _cells(self, table: str, values: pa.Array) -> Array:
        sizes, found = arrays.lengths(values), np.zeros((len(values), self.cell_words), np.int64)
        if ((sizes % 8 > 0) | (sizes > 8 * self.cell_words)).any():
            raise damage(table)
        found[8 * np.arange(self.cell_words) < sizes[:, None]] = arrays.payload(values).view(">i8")
        if found.min(initial=0) < 0:
            raise damage(table)
        return found


def damage(table: str) -> DamageError:
    return DamageError(f"table {table} does not match the records; run hgraph repair")
