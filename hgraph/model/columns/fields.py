"""Stored records, taken apart into one field for each attribute. Damage raises `ValueError`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, clock, records, times
from hgraph.model.arrays import take

_ISO = r"[1-9]\d{3}-\d\d-\d\d"
_CLOCK = r"[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
_ZONE = r"(Z|[+-]\d\d:\d\d)"
_NAIVE, _ZONED = pa.timestamp("us"), pa.timestamp("us", "UTC")
_TAGGED = {
    "date": (rf'^\{{"\$date":"{_ISO}"\}}$', len('{"$date":"'), pa.date32()),
    "datetime": (rf'^\{{"\$datetime":"{_ISO}{_CLOCK}"\}}$', len('{"$datetime":"'), _NAIVE),
    "zoned": (rf'^\{{"\$datetime":"{_ISO}{_CLOCK}{_ZONE}"\}}$', len('{"$datetime":"'), _ZONED),
}


class Part(NamedTuple):
    """The values of one kind: int, float, bool, str, date, datetime, zoned, or other."""

    kind: str
    rows: Array
    spelt: pa.Array

    def select(self, positions: Array) -> "Part":
        if len(positions) == len(self.rows):
            return self
        return Part(self.kind, self.rows[positions], take(self.spelt, positions))

    def typed(self) -> pa.Array:
        """Of any kind but other."""
        if self.kind in ("int", "float", "bool"):
            kind = {"int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}[self.kind]
            return self.spelt.cast(pa.large_string()).cast(kind)
        if self.kind == "str":
            return pc.binary_slice(self.spelt, 1, -1).cast(pa.large_string())
        _, start, kind = _TAGGED[self.kind]
        return pc.binary_slice(self.spelt, start, -2).cast(pa.large_string()).cast(kind)

    def objects(self) -> list[Any]:
        listing = arrays.payload(arrays.concatenate(b",", self.spelt))[1:].tobytes()
        found = records.decode(b'{"":[%s]}' % listing)[""]
        if len(found) != len(self.rows):
            raise ValueError("a value is damaged")
        return found

    def numbers(self) -> Array:
        """Give the values of the kind int or float."""
        return arrays.view(self.typed(), np.int64 if self.kind == "int" else np.float64)

    def distinct(self) -> tuple[list[Any], Array]:
        """Give the distinct values, and for each row the position of its value among them."""
        encoded = self.spelt.dictionary_encode()
        values = Part(self.kind, np.arange(len(encoded.dictionary)), encoded.dictionary)
        return values.objects(), arrays.view(encoded.indices, np.int32)

    def moments(self, format: str | None) -> Array:
        """Read each value as `clock.read_time` does: by arrays where that is sure to agree."""
        moments = np.full(len(self.rows), clock.NEVER)
        if self.kind in _TAGGED:
            typed = self.typed()
            moments[:] = arrays.view(
                typed if self.kind == "zoned" else typed.cast(_NAIVE), np.int64
            )
        elif self.kind == "str" and "%" not in (format or ""):
            _read_iso(self.typed(), moments)
        elif self.kind in ("int", "float") and format in (None, "iso", *times.UNITS):
            _read_unix(self.numbers(), format, moments)
        first, last = clock.FIRST_SECOND * clock.SECOND, times.LAST_SECOND * clock.SECOND
        if len(rest := np.flatnonzero((moments < first) | (moments >= last))):
            values, codes = self.select(rest).distinct()
            moments[rest] = np.array([clock.read_time(value, format) for value in values])[codes]
        return moments


def _read_iso(texts: pa.Array, moments: Array) -> None:
    for pattern, kind in (f"^{_ISO}({_CLOCK})?$", _NAIVE), (f"^{_ISO}{_CLOCK}{_ZONE}$", _ZONED):
        rows = np.flatnonzero(arrays.mask(pc.match_substring_regex(texts, pattern)))
        with suppress(pa.ArrowInvalid):  # such as the 30th of February
            moments[rows] = arrays.view(take(texts, rows).cast(kind), np.int64)


def _read_unix(numbers: Array, format: str | None, moments: Array) -> None:
    """Read them if all are in one unit, and within its range."""
    low, high = numbers.min().item(), numbers.max().item()
    unit = format if format in times.UNITS else clock.unit_of(low)
    if format not in times.UNITS and (
        unit != clock.unit_of(high)
        or (low < clock.MINUTE_STAMPS[1] and high >= clock.MINUTE_STAMPS[0])
    ):
        return
    if unit is None or max(-low, high) >= min(2**63, 2**35 * times.UNITS[unit]):
        return
    whole, per_second, second = numbers.astype(np.int64), times.UNITS[unit], clock.SECOND
    if per_second <= second:
        moments[:] = whole * (second // per_second)
    else:
        moments[:] = whole // (per_second // second)
    if (has_fraction := numbers != whole).any():
        moments[has_fraction] = np.rint(numbers[has_fraction] * (second / per_second))


class Fields:
    """Names are in the order in which they first occur."""

    def __init__(self, values: pa.Array) -> None:
        self.size, self.names = len(values), []
        if not self.size or arrays.payload(values).tobytes() == records.PLAIN.value * self.size:
            return
        from hgraph.model.columns import kernels

        self._data = arrays.data(values)
        table = np.empty((np.count_nonzero(arrays.payload(values) == ord(":")), 5), np.int64)
        if (count := kernels.split_fields(self._data, arrays.offsets(values), table)) < 0:
            raise ValueError("a record is not a JSON object")
        self._table = table = table[:count]
        keys = arrays.slices(self._data, table[:, kernels.KEY], table[:, kernels.KEY_END])
        encoded = keys.dictionary_encode()
        self.names = list(map(orjson.loads, encoded.dictionary.to_pylist()))
        codes = arrays.view(encoded.indices, np.int32)
        order = np.argsort(
            codes.astype(np.uint16) if len(self.names) < 2**16 else codes, kind="stable"
        )
        self._own = dict(
            zip(self.names, np.split(order, np.bincount(codes).cumsum()), strict=False)
        )

    def parts(self, name: str) -> Iterator[Part]:
        if not self.names or name not in self._own:
            return
        from hgraph.model.columns import kernels

        table = self._table.take(self._own[name], 0)
        for code in np.flatnonzero(np.bincount(table[:, kernels.KIND])).tolist():
            kind, own = kernels.KINDS[code], table.compress(table[:, kernels.KIND] == code, 0)
            spelt = arrays.slices(
                self._data, own[:, kernels.KEY_END] + 1, own[:, kernels.VALUE_END]
            )
            part = Part(kind, own[:, kernels.ROW], spelt)
            yield from _by_tag(part) if kind == "other" else [part]


def _by_tag(part: Part) -> Iterator[Part]:
    for kind, (pattern, _, _) in _TAGGED.items():
        if (own := arrays.mask(pc.match_substring_regex(part.spelt, pattern))).any():
            yield part.select(np.flatnonzero(own))._replace(kind=kind)
            part = part.select(np.flatnonzero(~own))
    if len(part.rows):
        yield part
