"""Small helpers for the cells of any table."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model.keys import to_arrow
from hgraph.store import arrays
from hgraph.store.protocol import Cells


class Reader(Protocol):
    """The reading half of a store."""

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]: ...

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]: ...

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]: ...


def column_of(value: bytes, count: int) -> pa.Array:
    return arrays.from_offsets(value * count, np.arange(count + 1) * len(value))


def payload(array: pa.Array) -> Array:
    """The bytes of all elements, end to end."""
    offsets = arrays.offsets(array)
    return np.frombuffer(array.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def take(array: pa.Array, indexes: Array) -> pa.Array:
    return array.take(to_arrow(indexes))


def select(cells: Cells, indexes: Array) -> Cells:
    return Cells._make(take(array, indexes) for array in cells)


def concatenate(parts: Sequence[Cells]) -> Cells:
    return Cells._make(pa.concat_arrays(list(each)) for each in zip(*parts, strict=True))


def decimals(numbers: Array) -> pa.Array:
    return to_arrow(numbers).cast(pa.large_string()).cast(pa.large_binary())
