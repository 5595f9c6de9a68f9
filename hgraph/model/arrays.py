"""Cutting and joining `large_binary` arrays without a Python object for each element.

Arrays are built from buffers and viewed through them where a small load would otherwise pay for
pandas, which `pa.array`, `pa.scalar` and `to_numpy` import if it is installed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BINARY = pa.large_binary()


def from_list(items: Sequence[bytes | None]) -> pa.Array:
    return pa.array(items, BINARY)


def joined(items: Sequence[bytes]) -> pa.Array:
    """Quicker than `from_list`, which also takes None."""
    bounds = np.zeros(len(items) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, items), np.int64, len(items)), out=bounds[1:])
    return from_offsets(b"".join(items), bounds)


def from_bytes(items: Sequence[bytes]) -> pa.Array:
    """Here an empty element is a null."""
    if (sizes := lengths(array := joined(items))).all():
        return array
    valid = pa.py_buffer(np.packbits(sizes > 0, bitorder="little"))
    return pa.Array.from_buffers(BINARY, len(items), [valid, *array.buffers()[1:]])


def int64(values: np.ndarray | Sequence[Any]) -> pa.Array:
    data = pa.py_buffer(np.ascontiguousarray(values, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(values), [None, data])


def view(array: pa.Array, dtype: type[np.generic]) -> np.ndarray:
    """The values of an array of a fixed width."""
    start = array.offset * np.dtype(dtype).itemsize if len(array) else 0
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), start)


def mask(array: pa.Array) -> np.ndarray:
    return view(array.cast(pa.uint8()), np.bool_)


def data(array: pa.Array) -> np.ndarray:
    """The whole buffer that `offsets` point into, read-only so that kernels see one type."""
    whole = np.frombuffer(array.buffers()[2] or b"", np.uint8)
    whole.flags.writeable = False
    return whole


def payload(array: pa.Array) -> np.ndarray:
    """The bytes of all elements, end to end."""
    bounds = offsets(array)
    return data(array)[bounds[0] : bounds[-1]]


def to_list(array: pa.Array) -> list[bytes]:
    return array.to_numpy(zero_copy_only=False).tolist()


def from_offsets(data: pa.Buffer | np.ndarray | bytes, bounds: np.ndarray) -> pa.Array:
    """The pieces of `data` between consecutive `bounds`, without a copy."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(bounds, np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(BINARY, len(bounds) - 1, buffers)


def offsets(array: pa.Array) -> np.ndarray:
    """Where each element starts in the array's data buffer, and where the last one ends."""
    bounds = np.frombuffer(array.buffers()[1], np.int64, len(array) + 1, 8 * array.offset)
    bounds.flags.writeable = False
    return bounds


def lengths(array: pa.Array) -> np.ndarray:
    return np.diff(offsets(array))


def slices(data: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> pa.Array:
    """Copy out ranges of `data`, which must ascend and not overlap."""
    if len(starts) and (size := stops[0] - starts[0]) and (stops - starts == size).all():
        return fixed(
            np.lib.stride_tricks.sliding_window_view(data, size)[starts].view(f"V{size}").ravel()
        )
    bounds = np.zeros(2 * len(starts) + 1, np.int64)
    bounds[1::2], bounds[2::2] = starts, stops
    return from_offsets(data, bounds).take(int64(np.arange(1, len(bounds), 2)))


def fixed(records: np.ndarray) -> pa.Array:
    """The bytes of each record of a contiguous numpy array."""
    bounds = np.arange(len(records) + 1) * records.itemsize
    return from_offsets(records.view(np.uint8), bounds)


def of_padded(texts: np.ndarray) -> pa.Array:
    """From a numpy array of dtype `S`, whose padding is dropped."""
    padded = np.ascontiguousarray(texts).view(np.uint8)
    sizes = np.strings.str_len(texts)
    is_full = sizes.min(initial=texts.itemsize) == texts.itemsize
    return from_offsets(padded if is_full else padded[padded > 0], np.append(0, sizes.cumsum()))


def repeated(value: bytes, count: int) -> pa.Array:
    return from_offsets(value * count, np.arange(count + 1) * len(value))


def concatenate(*parts: pa.Array | bytes, nulls: str = "replace") -> pa.Array:
    """Join arrays and constants element by element. By default a null adds nothing."""
    arguments = [repeated(p, 1)[0] if isinstance(p, bytes) else p for p in (*parts, b"")]
    return pc.binary_join_element_wise(*arguments, null_handling=nulls)


def take(array: pa.Array, indexes: np.ndarray) -> pa.Array:
    return array.take(int64(indexes))


def scattered(size: int, parts: Sequence[tuple[np.ndarray, pa.Array]]) -> pa.Array:
    """An array of `size`, from parts of one type that each come with their positions."""
    joined = pa.concat_arrays([*(values for _, values in parts), pa.nulls(1, parts[0][1].type)])
    indexes = np.full(size, len(joined) - 1)
    indexes[np.concatenate([positions for positions, _ in parts])] = np.arange(len(joined) - 1)
    return take(joined, indexes)


def join_runs(array: pa.Array, bounds: np.ndarray) -> pa.Array:
    """Join the elements between consecutive `bounds`, without a copy."""
    return from_offsets(array.buffers()[2], offsets(array)[bounds])


def run_bounds(array: pa.Array) -> np.ndarray:
    """Where each run of equal elements starts, and then the array's length."""
    starts = np.ones(len(array) + 1, bool)
    starts[1:-1] = pc.not_equal(array[1:], array[:-1]).to_numpy(zero_copy_only=False)
    return np.flatnonzero(starts)
