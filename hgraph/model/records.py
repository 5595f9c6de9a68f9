"""Attributes as they are stored: a JSON object, named by a digest of what it means.

Every way in passes through `plain`, so a value gives the same record however it arrives.
JSON keeps integers, floats, booleans, text and lists apart. Other values are tagged:
`{"$date": ISO}`, `{"$datetime": ISO}`, `{"$bytes": base64}` and `{"$float": "inf"}`.
"""

import base64
import decimal
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from enum import Enum
from hashlib import blake2b
from types import ModuleType
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import orjson
import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model import times
from hgraph.model.blocks import Attributes
from hgraph.model.comparisons import is_time
from hgraph.model.names import Unusable, value_of

MAX_ATTRIBUTE_BYTES = 1 << 20
MAX_BYTES = 1_500_000  # a record has to fit into one Thrift frame
MAX_NESTING = 16
DIGEST_BYTES = 32  # as hexadecimal digits
# The sign of a removal by a row of empty cells, which may mean a whole pair or missing values.
EMPTY_ROW = "-?"

_SIMPLE = frozenset((str, bool, bytes, date, datetime, type(None)))
_AS_TEXT = frozenset((UUID, time))
_NUMPY = (np.generic, np.ndarray)
_PER_SECOND = {"ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}  # finer than Python's times
_UNROUNDED = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_has_address = re.compile(r" at 0x[0-9a-fA-F]+>").search
_UNTAG: dict[str, Callable[[str], Any]] = {
    "$date": date.fromisoformat,
    "$datetime": datetime.fromisoformat,
    "$bytes": lambda text: base64.b64decode(text, validate=True),
    "$float": float,
}


class TextlessError(InputError):
    """A value is an object whose text says only where it is in memory."""


class Record(NamedTuple):
    digest: bytes  # the same for equal attributes, whatever their order and with 5 equal to 5.0
    value: bytes


PLAIN = Record(b"", b"{}")


def encode(attributes: Attributes | None) -> Record:
    """None and NaN are left out: they mean that an attribute is missing."""
    if attributes is None:
        return PLAIN
    if not isinstance(attributes, dict | Mapping):
        raise InputError(f"attributes must be a mapping, not {attributes!r:.60}")
    stored, canonical = {}, {}
    for name, value in attributes.items():
        if type(name) is not str:
            name = str(name)
        if type(value) is str or (type(value) is int and -(2**63) <= value < 2**63):
            stored[name] = canonical[name] = value
        elif (value := plain(name, value)) is not None:
            stored[name] = value = tagged(value)
            canonical[name] = _canonical(value)
    if not stored:
        return PLAIN
    try:
        value = orjson.dumps(stored)
    except orjson.JSONEncodeError as error:
        raise InputError(f"the attributes {attributes!r:.60} cannot be stored: {error}") from None
    if len(value) > MAX_ATTRIBUTE_BYTES:
        _check_sizes(decode(value), len(value))
    meaning = orjson.dumps(canonical, option=orjson.OPT_SORT_KEYS)
    return Record(blake2b(meaning, digest_size=DIGEST_BYTES // 2).hexdigest().encode(), value)


def spell(name: str, value: Any) -> tuple[bytes, bytes]:
    """One value's JSON as `encode` stores it, and as it digests it. Empty if it is missing."""
    if (value := plain(name, value)) is None:
        return b"", b""
    try:
        return orjson.dumps(value := tagged(value)), orjson.dumps(_canonical(value))
    except orjson.JSONEncodeError as error:
        raise InputError(f"attribute {name!r:.60} cannot be stored: {error}") from None


def decode(value: bytes) -> dict[str, Any]:
    attributes = orjson.loads(value)
    if b'{"$' in value:
        return {name: _untagged(each) for name, each in attributes.items()}
    return attributes


def from_json(attributes: Attributes) -> dict[str, Any]:
    """Attributes from someone's JSON, with tagged values turned back into what they stand for."""
    if not isinstance(attributes, Mapping):
        raise InputError(f"attributes must be a mapping, not {attributes!r:.60}")
    return {name: _from_json(name, value, 0) for name, value in attributes.items()}


def _from_json(name: str, value: Any, depth: int) -> Any:
    if isinstance(value, list) and depth <= MAX_NESTING:  # `encode` refuses a deeper one
        return [_from_json(name, each, depth + 1) for each in value]
    if not (isinstance(value, dict) and len(value) == 1 and value.keys() <= _UNTAG.keys()):
        return value
    ((tag, text),) = value.items()
    if isinstance(text, str):
        with suppress(ValueError):
            return _UNTAG[tag](text)
    raise InputError(f"attribute {name!r:.60} has a bad {tag}: {text!r:.60}")


def merge(old: Record, attributes: Attributes) -> Record:
    """A vertex's attributes after an update, in which None removes one."""
    return encode(decode(old.value) | {str(name): value for name, value in attributes.items()})


def as_pattern(record: Record, names: Iterable[str]) -> Record:
    """Make what a removal matches on: a record, with a null for each name that it lacks."""
    return Record(b"pattern", orjson.dumps(dict.fromkeys(names) | orjson.loads(record.value)))


def as_empty_row(names: Iterable[str]) -> Record:
    """Make the pattern of a table's row in which all these attributes are empty."""
    return Record(EMPTY_ROW.encode(), as_pattern(PLAIN, names).value)


def differences(attributes: Attributes, wanted: Attributes) -> list[str]:
    """List the attributes of a decoded pattern that a record lacks, or has otherwise."""
    found = []
    for name, value in wanted.items():
        try:
            is_same = _same(value_of(attributes, name), value)
        except Unusable:
            is_same = False
        found += [name] * (not is_same)
    return found


def is_intact(record: Record) -> bool:
    try:
        return encode(decode(record.value)) == record
    except (ValueError, TypeError, KeyError, AttributeError):
        return False


def plain(name: str, value: Any) -> Any:
    """A value from any library as one of the types that `blocks` lists; None if missing."""
    try:
        return _plain(value, 0)
    except RecursionError:
        raise InputError(f"attribute {name!r:.60} is nested too deep") from None
    except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
        kind = TextlessError if isinstance(error, TextlessError) else InputError
        raise kind(f"attribute {name!r:.60} cannot be stored: {error!s:.100}") from None


def check_size(name: str, value: Any) -> None:
    """Of a plain value."""
    size = len(value.encode() if isinstance(value, str) else orjson.dumps(tagged(value)))
    if size > MAX_ATTRIBUTE_BYTES:
        raise InputError(f"attribute {name!r:.60} takes {size:,} bytes; the limit is 1 MiB")


def _check_sizes(attributes: Attributes, total: int) -> None:
    for name, value in attributes.items():
        check_size(name, value)
    if total > MAX_BYTES:
        raise InputError(f"a record takes {total:,} bytes; the limit is {MAX_BYTES:,}")


def _plain(value: Any, depth: int) -> Any:
    kind = type(value)
    if kind is float:
        return value if value == value else None
    if kind in _SIMPLE:
        return value
    if kind is int:
        return value if -(2**63) <= value < 2**63 else str(value)
    if kind is list or kind is tuple:
        if depth >= MAX_NESTING:
            raise ValueError(f"it is nested more than {MAX_NESTING} deep")
        return [_plain(each, depth + 1) for each in value]
    if kind is dict:
        return _dict_text({str(key): each for key, each in value.items()})
    if kind in _AS_TEXT:
        return str(value)
    if kind is decimal.Decimal:
        return _from_decimal(value)
    if kind is np.datetime64:
        moment = _from_numpy(value)
        return datetime.combine(moment, time()) if type(moment) is date else moment
    if isinstance(value, timedelta):  # pandas' own total_seconds rounds twice, or drops digits
        whole = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return (whole * 1000 + getattr(value, "nanoseconds", 0)) / 10**9
    return _plain(_simpler(value), depth)


def _simpler(value: Any) -> Any:
    """One step from a library's type, or from a subclass, towards Python's own."""
    if isinstance(value, _NUMPY):
        return _from_numpy(value)
    if _is_pandas_gap(value):
        return None
    if isinstance(value, datetime):  # drops the nanoseconds that could not be read back
        return datetime.combine(value.date(), value.timetz())
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Set):  # it has no positions, and so no gaps
        return [each for each in sorted(value, key=repr) if _plain(each, 1) is not None]
    for kinds, convert in _CONVERSIONS:
        if isinstance(value, kinds):
            return convert(value)
    return value.tolist() if _is_column(value) else _text(value)


_CONVERSIONS: list[tuple[Any, Callable[[Any], Any]]] = [
    (str, str.__str__),
    (int, int),
    (float, float),
    (decimal.Decimal, decimal.Decimal),
    (bytes | bytearray | memoryview, bytes),
    (date, lambda day: date(day.year, day.month, day.day)),
    (Mapping, dict),
    (Sequence, list),
    (pa.Scalar, lambda scalar: scalar.as_py()),
    (pa.ChunkedArray, lambda column: column.to_pylist()),
]


def _is_pandas_gap(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def _is_column(value: Any) -> bool:
    """Such as a Series, whose own text would leave out the middle."""
    return hasattr(type(value), "tolist")


def _from_decimal(number: decimal.Decimal) -> int | float | str | None:
    """A float where that loses no digit; otherwise an integer, or else the digits as text."""
    if not number.is_finite():
        return None if number.is_nan() else float(number)
    near = float(number)
    is_spelt = decimal.Decimal(repr(near)) == number
    if abs(near) >= 2**53 and -(2**63) <= number < 2**63 and number == (whole := int(number)):
        # Here a float counts as the integer that it is, which its shortest form may not be.
        return near if is_spelt and near == whole else whole
    if is_spelt and near != -(2**63):
        return near
    return format(number.normalize(_UNROUNDED), "f" if abs(number.adjusted()) < 5000 else "E")


def _from_numpy(value: Any) -> Any:
    """`tolist` alone gives a bare integer for any time that Python cannot hold."""
    kind = value.dtype.kind
    if kind == "f" and value.dtype.itemsize < 8:  # a float32 0.7 means 0.7, not 0.699999988
        value = np.where(value == np.rint(value), value, value.astype(str).astype(np.float64))
    if kind not in "mM" and not value.dtype.names:
        item = value.tolist()
        if isinstance(item, np.generic):  # a long double
            return None if np.isnan(item) else str(item)
        return item
    if value.ndim:
        return [_from_numpy(each) for each in value]
    if value.dtype.names:
        return [_from_numpy(np.asanyarray(value[field])) for field in value.dtype.names]
    if not isinstance(item := value.item(), int):
        return item
    unit, step = np.datetime_data(value.dtype)
    if unit not in _PER_SECOND:  # past the year 9999, or a span of months
        return str(value)
    return item * step / _PER_SECOND[unit] if kind == "m" else value.astype("M8[us]").item()


def _in_dict(value: Any) -> Any:
    """What stands in a dict's JSON text for a value that JSON lacks."""
    if isinstance(value, (date, bytes, decimal.Decimal, UUID)) and not _is_pandas_gap(value):
        return str(value)
    if isinstance(value, (_NUMPY, Set, Mapping)) or _is_column(value):
        return _simpler(value)
    return None if _is_pandas_gap(value) else _text(value)


_dict_text = json.JSONEncoder(ensure_ascii=False, default=_in_dict).encode


def _text(value: Any) -> str:
    text = str(value)
    is_machinery = callable(value) or isinstance(value, Iterator | ModuleType)
    if _has_address(text) or (is_machinery and text.startswith("<")):
        raise TextlessError(f"a value of type {type(value).__name__} has no text of its own")
    return text


def tagged(value: Any) -> Any:
    kind = type(value)
    if kind is float:
        return {"$float": str(value)} if math.isinf(value) else value
    if kind is list:
        return [tagged(each) for each in value]
    if kind is datetime or kind is date:
        return {f"${kind.__name__}": value.isoformat()}
    return {"$bytes": base64.b64encode(value).decode()} if kind is bytes else value


def _same(left: Any, right: Any) -> bool:
    """Compare as `==` does, but a truth value is no number, and a moment has any spelling."""
    if left != right and is_time(left) and is_time(right):
        return times.moment(left) == times.moment(right) and _is_coarse(left) and _is_coarse(right)
    if type(left) is list and type(right) is list:
        return len(left) == len(right) and all(map(_same, left, right))
    return (type(left) is bool) == (type(right) is bool) and left == right


def _is_coarse(time: Any) -> bool:
    """Tell whether a time has no digits past the microseconds, which a datetime would drop."""
    return type(time) is not str or not re.search(r"[.,][0-9]{6}0*[1-9]", time)


def _canonical(value: Any) -> Any:
    if type(value) is float and value.is_integer() and -(2**63) <= value < 2**63:
        return int(value)
    return [_canonical(each) for each in value] if type(value) is list else value


def _untagged(value: Any) -> Any:
    if type(value) is dict:
        ((tag, text),) = value.items()
        return _UNTAG[tag](text)
    return [_untagged(each) for each in value] if type(value) is list else value
