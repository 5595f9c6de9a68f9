"""Attributes as they are stored: a JSON object, named by a digest of what it means.

JSON keeps integers, floats, booleans, text and lists apart. Other values are tagged:
`{"$date": ISO}`, `{"$datetime": ISO}`, `{"$bytes": base64}` and `{"$float": "inf"}`.
"""

import base64
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime
from enum import Enum
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
import orjson

from hgraph.blocks import Attributes
from hgraph.errors import InputError

MAX_ATTRIBUTE_BYTES = 1 << 20
MAX_BYTES = 1_500_000  # a record has to fit into one Thrift frame
MAX_NESTING = 16
DIGEST_BYTES = 32  # as hexadecimal digits

_UNTAG: dict[str, Callable[[str], Any]] = {
    "$date": date.fromisoformat,
    "$datetime": datetime.fromisoformat,
    "$bytes": lambda text: base64.b64decode(text, validate=True),
    "$float": float,
}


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
    for name, given in attributes.items():
        if not isinstance(name, str):
            raise InputError(f"an attribute's name must be text, not {name!r:.60}")
        value = given if type(given) is str else _storable(name, given)
        if value is not None:
            stored[name], canonical[name] = value, _canonical(value)
    if not stored:
        return PLAIN
    try:
        value = orjson.dumps(stored)
    except orjson.JSONEncodeError as error:
        raise InputError(f"the attributes {attributes!r:.60} cannot be stored: {error}") from None
    if len(value) > MAX_ATTRIBUTE_BYTES:
        _check_sizes(stored, len(value))
    meaning = orjson.dumps(canonical, option=orjson.OPT_SORT_KEYS)
    return Record(blake2b(meaning, digest_size=DIGEST_BYTES // 2).hexdigest().encode(), value)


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
    return encode({**decode(old.value), **attributes})


def contains(value: bytes, pattern: bytes) -> bool:
    """Whether a record has every attribute of another, with an equal value."""
    attributes = decode(value)
    return all(name in attributes and attributes[name] == v for name, v in decode(pattern).items())


def is_intact(record: Record) -> bool:
    try:
        return encode(decode(record.value)) == record
    except (ValueError, TypeError, KeyError, AttributeError):
        return False


def _check_sizes(stored: dict[str, Any], total: int) -> None:
    for name, value in stored.items():
        size = len(value.encode() if isinstance(value, str) else orjson.dumps(value))
        if size > MAX_ATTRIBUTE_BYTES:
            raise InputError(f"attribute {name!r} takes {size:,} bytes; the limit is 1 MiB")
    if total > MAX_BYTES:
        raise InputError(f"a record takes {total:,} bytes; the limit is {MAX_BYTES:,}")


def _storable(name: str, value: Any, depth: int = 0) -> Any:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Enum):
        value = value.value
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
            raise InputError(f"attribute {name!r} does not fit into int64; pass it as text")
        return value
    if isinstance(value, float):
        return None if math.isnan(value) else {"$float": str(value)} if math.isinf(value) else value
    if (pandas := sys.modules.get("pandas")) and (value is pandas.NA or value is pandas.NaT):
        return None
    if isinstance(value, datetime):
        # Through the base class, which drops the nanoseconds that could not be read back.
        return {"$datetime": datetime.isoformat(value)}
    if isinstance(value, date):
        return {"$date": value.isoformat()}
    if isinstance(value, bytes):
        return {"$bytes": base64.b64encode(value).decode()}
    if isinstance(value, list | tuple) and depth < 8:
        return [_storable(name, each, depth + 1) for each in value]
    raise InputError(
        f"attribute {name!r} is a {type(value).__name__}; "
        "it can be a number, boolean, text, bytes, date, datetime or a list of these"
    )


def _canonical(value: Any) -> Any:
    if type(value) is float and value.is_integer() and -(2**63) <= value < 2**63:
        return int(value)
    return [_canonical(each) for each in value] if type(value) is list else value


def _untagged(value: Any) -> Any:
    if type(value) is dict:
        ((tag, text),) = value.items()
        return _UNTAG[tag](text)
    return [_untagged(each) for each in value] if type(value) is list else value
