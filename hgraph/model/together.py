"""Sharing large array operations among the cores. NumPy and Arrow release the GIL for them."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

from coprocessor_workers.arrays import Array

T = TypeVar("T")

THREADS = min(4, pa.cpu_count())
LARGE = 1 << 20  # values in all, from which threads pay


def each(function: Callable[[T], object], parts: Iterable[T], size: int) -> None:
    """Call a function for each part, in any order. They have `size` values in all."""
    if size < LARGE or THREADS == 1:
        for part in parts:
            function(part)
        return
    with ThreadPoolExecutor(THREADS, "hgraph-together") as pool:
        list(pool.map(function, parts))


def sort(values: Array) -> None:
    """In place. A partition is far cheaper than a sort, and leaves halves that need no merge."""
    parts = [values]
    while 2 * len(parts) <= THREADS and len(parts[0]) >= LARGE:
        each(lambda part: part.partition(len(part) // 2), parts, len(values))
        parts = [half for p in parts for half in (p[: len(p) // 2], p[len(p) // 2 :])]
    each(lambda part: part.sort(), parts, len(values))
