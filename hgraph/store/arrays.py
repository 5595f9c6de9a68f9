"""Cutting and joining `large_binary` arrays without a Python object for each element."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BINARY = pa.large_binary()


def from_list(items: Sequence[bytes | None]) -> pa.Array:
    return pa.array(items, BINARY)


def to_list(array: pa.Array) -> list[bytes]:
    return array.to_numpy(zero_copy_only=False).tolist()


def from_offsets(data: pa.Buffer | np.ndarray | bytes, bounds: np.ndarray) -> pa.Array:
    """The pieces of `data` between consecutive `bounds`, without a copy."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(bounds, np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(BINARY, len(bounds) - 1, buffers)


def offsets(array: pa.Array) -> np.ndarray:
    """Where each element starts in the array's data buffer, and where the last one ends."""
    return np.frombuffer(array.buffers()[1], np.int64, len(array) + 1, 8 * array.offset)


def lengths(array: pa.Array) -> np.ndarray:
    return np.diff(offsets(array))


def slices(data: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> pa.Array:
    """Copy out ranges of `data`, which must ascend and not overlap."""
    bounds = np.zeros(2 * len(starts) + 1, np.int64)
    bounds[1::2], bounds[2::2] = starts, stops
    return from_offsets(data, bounds).take(np.arange(1, len(bounds), 2))


def fixed(records: np.ndarray) -> pa.Array:
    """The bytes of each record of a contiguous numpy array."""
    bounds = np.arange(len(records) + 1) * records.itemsize
    return from_offsets(records.view(np.uint8), bounds)


def concatenate(*parts: pa.Array | bytes) -> pa.Array:
    """Join arrays and constants element by element. A null adds nothing."""
    arguments = [pa.scalar(p, BINARY) if isinstance(p, bytes) else p for p in (*parts, b"")]
    return pc.binary_join_element_wise(*arguments, null_handling="replace")


def join_runs(array: pa.Array, bounds: np.ndarray) -> pa.Array:
    """Join the elements between consecutive `bounds`, without a copy."""
    return from_offsets(array.buffers()[2], offsets(array)[bounds])


def run_bounds(array: pa.Array) -> np.ndarray:
    """Where each run of equal elements starts, and then the array's length."""
    starts = np.ones(len(array) + 1, bool)
    starts[1:-1] = pc.not_equal(array[1:], array[:-1]).to_numpy(zero_copy_only=False)
    return np.flatnonzero(starts)
