"""Records as they are stored, end to end in one array."""

import hashlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, records
from hgraph.model.blocks import Attributes
from hgraph.model.columns.spelling import Spelling
from hgraph.model.records import DIGEST_BYTES, PLAIN, Record

_WORTH_NUMBA = 1 << 14  # elements; loading it takes half a second


class Packed(Sequence[Attributes]):
    """To anyone who does not know better, a list of dicts."""

    def __init__(self, values: pa.Array, canonical: pa.Array | None = None) -> None:
        self.values, self._canonical = values, canonical

    @classmethod
    def of_columns(cls, size: int, columns: Mapping[str, Spelling]) -> "Packed":
        stored = _objects(size, {name: column.stored for name, column in columns.items()})
        order = sorted(columns)
        if order == list(columns) and all(column.is_canonical for column in columns.values()):
            return cls(stored, stored)
        return cls(stored, _objects(size, {name: columns[name].canonical for name in order}))

    @classmethod
    def of(cls, attributes: Sequence[Attributes]) -> "Packed":
        """Ready to be stored. Raises `InputError`."""
        if isinstance(attributes, Packed) and attributes._is_ready:
            return attributes
        digests, values = zip(*map(records.encode, attributes), strict=True)
        packed = cls(arrays.joined(values))
        packed.digests = np.array(digests, f"S{DIGEST_BYTES}")
        return packed

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(Packed(self.values[index]))
        return records.decode(self.values[index].as_py())

    def __iter__(self) -> Iterator[Attributes]:
        return map(records.decode, self.values.to_pylist())

    @property
    def _is_ready(self) -> bool:
        return self._canonical is not None or "digests" in vars(self)

    @property
    def is_small(self) -> bool:
        """Whether every record is surely within the limits."""
        return bool(arrays.lengths(self.values).max(initial=0) <= records.MAX_ATTRIBUTE_BYTES)

    @property
    def is_plain(self) -> bool:
        return len(arrays.payload(self.values)) == len(PLAIN.value) * len(self)

    @cached_property
    def digests(self) -> Array:
        assert self._canonical is not None
        spelt = hashes(self._canonical).tobytes().hex().encode()
        digests = np.frombuffer(spelt, f"S{DIGEST_BYTES}").copy()
        digests[arrays.lengths(self.values) == len(PLAIN.value)] = PLAIN.digest
        return digests

    def records(self) -> list[Record]:
        return list(map(Record, self.digests.tolist(), arrays.to_list(self.values)))


def hashes(values: pa.Array) -> Array:
    """BLAKE2b of each element, as two little-endian words."""
    if len(values) >= _WORTH_NUMBA or (len(values) > 64 and "numba" in sys.modules):
        from hgraph.model.columns import kernels

        return kernels.blake2b(arrays.data(values), arrays.offsets(values)).astype(
            "<u8", copy=False
        )
    found = (hashlib.blake2b(value, digest_size=16).digest() for value in values.to_pylist())
    return np.frombuffer(b"".join(found), "<u8").reshape(-1, 2)


def _objects(size: int, columns: Mapping[str, pa.Array]) -> pa.Array:
    parts: list[pa.Array | bytes] = []
    for name, column in columns.items():
        key = b"," + orjson.dumps(name) + b":"
        if not column.null_count:
            parts += key, column
        elif column.null_count < size:
            parts.append(arrays.concatenate(key, column, nulls="emit_null"))
    if not parts:
        return arrays.repeated(PLAIN.value, size)
    if isinstance(parts[0], bytes):
        return arrays.concatenate(b"{" + parts[0][1:], *parts[1:], b"}")
    fields = pc.binary_replace_slice(arrays.concatenate(*parts), 0, 1, b"")
    return arrays.concatenate(b"{", fields, b"}")
