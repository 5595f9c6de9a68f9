"""Small helpers for the cells of any table."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model import arrays
from hgraph.model.keys import to_arrow
from hgraph.store.protocol import Cells


class Reader(Protocol):
    """The reading half of a store."""

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]: ...

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]: ...

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]: ...


def select(cells: Cells, indexes: Array) -> Cells:
    return Cells._make(arrays.take(array, indexes) for array in cells)


def concatenate(parts: Sequence[Cells]) -> Cells:
    return Cells._make(pa.concat_arrays(list(each)) for each in zip(*parts, strict=True))


def decimals(numbers: Array) -> pa.Array:
    return to_arrow(numbers).cast(pa.large_string()).cast(pa.large_binary())
