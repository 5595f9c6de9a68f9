"""One attribute of many records, spelt as the JSON in which each value is stored."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, records
from hgraph.model.arrays import BINARY, take, view

_FIRST_DAY, _LAST_DAY = -354_285, 2_932_896  # 1000 to 9999, which Arrow spells as Python does
_DAY = 86_400 * 10**6


class Spelling(NamedTuple):
    """Null where the attribute is missing."""

    stored: pa.Array
    canonical: pa.Array  # for the digest, in which 5.0 is 5

    def take(self, indexes: pa.Array) -> "Spelling":
        stored = self.stored.take(indexes)
        return Spelling(stored, stored if self.is_canonical else self.canonical.take(indexes))

    @property
    def is_canonical(self) -> bool:
        return self.canonical is self.stored


def _same(spelt: pa.Array) -> Spelling:
    return Spelling(spelt, spelt)


def merged(size: int, parts: Sequence[tuple[Array, Spelling]]) -> Spelling:
    """A column of `size`, from parts that each come with their ascending positions."""
    parts = [part for part in parts if len(part[0])]
    if not parts:
        return _same(pa.nulls(size, BINARY))
    if len(parts[0][0]) == size:
        return parts[0][1]
    stored = arrays.scattered(size, [(at, part.stored) for at, part in parts])
    if all(part.is_canonical for _, part in parts):
        return _same(stored)
    return Spelling(stored, arrays.scattered(size, [(at, part.canonical) for at, part in parts]))


def of_objects(name: str, values: Sequence[Any]) -> Spelling:
    """Raises `InputError` for a value that cannot be stored."""
    pairs = [records.spell(name, value) for value in values]
    stored, canonical = (arrays.from_bytes([pair[side] for pair in pairs]) for side in (0, 1))
    return _same(stored) if stored.equals(canonical) else Spelling(stored, canonical)


def of_distinct(name: str, column: pa.Array, convert: Callable[[Any], Any]) -> Spelling:
    """Each distinct value passes through Python, once."""
    encoded = column.dictionary_encode()
    return of_objects(name, list(map(convert, encoded.dictionary.to_pylist()))).take(
        encoded.indices
    )


def of_integers(column: pa.Array) -> Spelling:
    return _same(column.cast(pa.large_string()).cast(BINARY))


def of_floats(name: str, values: Array) -> Spelling:
    """orjson spells them, as it does in one record: a digest depends on the very digits."""
    finite = np.isfinite(values)
    usual, odd = np.flatnonzero(finite), np.flatnonzero(np.isinf(values))
    numbers = np.ascontiguousarray(values[usual], np.float64)
    listing = np.frombuffer(orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)
    stops = np.append(np.flatnonzero(listing == ord(",")), len(listing) - 1)[: len(numbers)]
    stored = arrays.slices(listing, np.append(1, stops + 1)[:-1], stops)
    is_whole = (numbers == np.rint(numbers)) & (numbers >= -(2.0**63)) & (numbers < 2.0**63)
    spelt = _same(stored)
    if len(whole := np.flatnonzero(is_whole)):
        rest = np.flatnonzero(~is_whole)
        integers = of_integers(arrays.int64(numbers[whole].astype(np.int64))).stored
        parts = [(whole, integers), (rest, take(stored, rest))]
        spelt = Spelling(stored, arrays.scattered(len(numbers), parts))
    return merged(len(values), [(usual, spelt), (odd, of_objects(name, values[odd].tolist()))])


def of_texts(name: str, column: pa.Array) -> Spelling:
    """There are no nulls among them."""
    spelt = column.cast(BINARY)
    data = arrays.payload(spelt)
    is_special = (data < ord(" ")) | (data == ord('"')) | (data == ord("\\"))
    if not is_special.any():
        return _same(arrays.concatenate(b'"', spelt, b'"'))
    is_odd = arrays.mask(pc.match_substring_regex(spelt, r'[\x00-\x1f"\\]'))
    odd, usual = np.flatnonzero(is_odd), np.flatnonzero(~is_odd)
    parts = (
        (odd, of_distinct(name, take(column, odd), str)),
        (usual, of_texts(name, take(column, usual))),
    )
    return merged(len(column), parts)


def of_array(name: str, column: pa.Array) -> Spelling | None:
    """None for a type that is better read value by value."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        spelt = of_array(name, column.dictionary)
        return spelt and spelt.take(column.indices)
    if kind == pa.string_view():  # as polars gives text
        return of_array(name, column.cast(pa.large_string()))
    if not (pa.types.is_primitive(kind) or kind in (pa.string(), pa.large_string())):
        return None
    if column.null_count:
        present = np.flatnonzero(arrays.mask(column.is_valid()))
        spelt = of_array(name, column.drop_null()) if len(present) else _same(pa.nulls(0, BINARY))
        return spelt and merged(len(column), [(present, spelt)])
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return of_integers(column)
    if kind == pa.float32():  # whose 0.7 means 0.7, not 0.699999988
        numbers, shortest = view(column, np.float32), column.cast(pa.string()).cast(pa.float64())
        is_whole = numbers == np.rint(numbers)
        return of_floats(name, np.where(is_whole, numbers, view(shortest, np.float64)))
    if kind == pa.float64():
        return of_floats(name, view(column, np.float64))
    if kind in (pa.string(), pa.large_string()):
        return of_texts(name, column)
    if kind == pa.bool_():
        return _same(column.cast(pa.large_string()).cast(BINARY))
    if kind == pa.date32() or (pa.types.is_timestamp(kind) and kind.tz in (None, "UTC", "+00:00")):
        return _of_times(column)
    return None


def _of_times(column: pa.Array) -> Spelling | None:
    is_date = column.type == pa.date32()
    counts = view(column, np.int32 if is_date else np.int64)
    scale = (
        1
        if is_date
        else {"s": 86_400, "ms": _DAY // 1000, "us": _DAY, "ns": _DAY * 1000}[column.type.unit]
    )
    if (
        len(counts)
        and not _FIRST_DAY <= counts.min() // scale <= counts.max() // scale <= _LAST_DAY
    ):
        return None
    if is_date:
        return _same(
            arrays.concatenate(b'{"$date":"', column.cast(pa.large_string()).cast(BINARY), b'"}')
        )
    moments = column.cast(pa.timestamp("us", column.type.tz), safe=False).view(pa.timestamp("us"))
    texts = pc.replace_substring(moments.cast(pa.large_string()), ".000000", "").cast(BINARY)
    end = b'+00:00"}' if column.type.tz else b'"}'
    return _same(
        arrays.concatenate(b'{"$datetime":"', pc.binary_replace_slice(texts, 10, 11, b"T"), end)
    )
