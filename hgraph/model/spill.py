"""Arrays that stay in memory up to a budget, and go to a temporary file past it."""

import pickle
import tempfile
from collections.abc import Callable
from typing import IO, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.errors import StoreError
from hgraph.model import arrays

T = TypeVar("T")
Kept: TypeAlias = Callable[[], Array]


class Spill:
    """The file has no name, so even a process that is killed leaves nothing behind."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._file: IO[bytes] | None = None
        self._size = 0

    def keep(self, array: Array) -> Kept:
        """A function that gives the array back, mapped from the file if it went there."""
        if array.nbytes <= self._budget:
            self._budget -= array.nbytes
            return lambda: array
        offset, dtype, length = self.append(array), array.dtype, len(array)
        return lambda: self.map(offset, length * dtype.itemsize).view(dtype)

    def keep_binary(self, array: pa.Array) -> Callable[[], pa.Array]:
        """For `large_binary` without nulls."""
        bounds = arrays.offsets(array)
        data, offsets = self.keep(arrays.payload(array)), self.keep(bounds - bounds[0])
        return lambda: arrays.from_offsets(data(), offsets())

    def keep_object(self, value: T) -> Callable[[], T]:
        data = self.keep(np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8))
        return lambda: pickle.loads(data().data)

    def append(self, array: Array) -> int:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._file.seek(self._size)
            self._file.write(np.ascontiguousarray(array).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise StoreError(
                f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        self._size += array.nbytes
        return self._size - array.nbytes

    def map(self, offset: int = 0, size: int | None = None) -> Array:
        size = self._size - offset if size is None else size
        if not self._file or not size:
            return np.empty(0, np.uint8)
        return np.asarray(np.memmap(self._file, np.uint8, "r", offset, size))

    def __del__(self) -> None:
        if self._file:
            self._file.close()
