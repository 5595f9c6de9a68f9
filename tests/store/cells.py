"""Plain tuples to and from `Cells`."""

from itertools import pairwise

import pyarrow as pa

from hgraph.store.protocol import Cells


def binary(items) -> pa.Array:
    return pa.array(list(items), pa.large_binary())


def cells(triples) -> Cells:
    """Sorted by row alone, which is all that a store may count on."""
    triples = sorted(triples, key=lambda triple: triple[0])
    return Cells(*(binary(triple[part] for triple in triples) for part in range(3)))


def triples(batches) -> list[tuple[bytes, bytes, bytes]]:
    """Rows must come in order. A row's columns need not, so they are sorted here."""
    found = [
        triple
        for batch in batches
        for triple in zip(*(part.to_pylist() for part in batch), strict=True)
    ]
    assert all(left[0] <= right[0] for left, right in pairwise(found))
    return sorted(found)


def numbered(count: int, value: bytes = b"{}") -> list[tuple[bytes, bytes, bytes]]:
    return [(number.to_bytes(8), b"c", value) for number in range(count)]
