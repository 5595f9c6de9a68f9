"""Attribute values: what a written cell means, and which Python values can be kept."""

import datetime
import json
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from hgraph.readers.ids import INT64, is_integer, utf8_size
from hgraph.readers.report import BadLine, shown
from hgraph.records import MAX_ATTRIBUTE_BYTES

_MAX_NESTING = 16
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "\\N", "NaN", "nan")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    "inf": math.inf,
    "-inf": -math.inf,
}
_NUMBER_START = frozenset("0123456789+-.")
_SIGNED = re.compile(r"\+(0|[1-9][0-9]{0,5})").fullmatch  # longer ones are telephone numbers
_FLOAT = re.compile(
    r"[+-]?(?:(?:(?:0|[1-9][0-9]*+)\.[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
    r"|[0-9][eE][+-]?[0-9]++|[1-9][0-9]*+[eE][+-][0-9]++)"
).fullmatch
_GROUPED = {
    ".": re.compile(r"-?[1-9][0-9]{0,2}(?:[,\xa0\u202f][0-9]{3})++\.[0-9]++").fullmatch,
    ",": re.compile(r"-?[1-9][0-9]{0,2}(?:[.\xa0\u202f][0-9]{3})++(?:,[0-9]++)?").fullmatch,
}


def parse_cell(text: str, decimal: str = ".") -> Any:
    """The value that a cell spells, or `None` if it is missing. No other cell has a say."""
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in _NUMBER_START:
        return text
    if is_integer(text) or _SIGNED(text):
        return int(text)
    number = text
    if _GROUPED[decimal](text):
        number = re.sub(f"[^-0-9{decimal}]", "", text)
        if is_integer(number):
            return int(number)
    number = number.replace(decimal, ".")
    if _FLOAT(number) and math.isfinite(value := float(number)):
        return value
    return text


def checked_attributes(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Attributes as a block may carry them, without the missing ones. Raises `BadLine`."""
    attributes = {}
    for name, value in pairs:
        if (value := _plain(value, 0)) is None:
            continue
        if size_of(value) > MAX_ATTRIBUTE_BYTES:
            limit = MAX_ATTRIBUTE_BYTES >> 20
            raise BadLine(f"the attribute {shown(name)} is longer than the limit of {limit} MiB")
        name = str(name)
        if not name.isascii():
            utf8_size(name)
        attributes[name] = value
    return attributes


def size_of(value: Any) -> int:
    if isinstance(value, str):
        return len(value) if value.isascii() else utf8_size(value)
    if isinstance(value, list):
        return sum(map(size_of, value)) + len(value)
    return len(value) if isinstance(value, bytes) else 8


def _plain(value: Any, depth: int) -> Any:
    """Turn a value from any library into one of the types that `hgraph.blocks` lists."""
    if value is None or type(value) in (str, bool, bytes):
        return value
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, int):
        return value if value in INT64 else str(value)
    if isinstance(value, float | Decimal):
        return None if math.isnan(value) else float(value)
    if isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value.date(), value.timetz()) if value == value else None
    if isinstance(value, datetime.date | bytes):
        return value
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return _plain_compound(value, depth)


def _plain_compound(value: Any, depth: int) -> Any:
    if depth > _MAX_NESTING:
        raise BadLine(f"an attribute is nested more than {_MAX_NESTING} deep")
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        items = (_plain(item, depth + 1) for item in value)
        return [item for item in items if item is not None]
    if isinstance(value, dict):
        entries = {str(key): item for key, item in value.items()}
        return json.dumps(entries, ensure_ascii=False, default=str)
    return str(value)
