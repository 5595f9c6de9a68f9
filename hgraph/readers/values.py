"""Attribute values: what a written cell means, and the checks on a row's attributes."""

import math
import re
from collections.abc import Iterable
from typing import Any

from hgraph.errors import InputError
from hgraph.model import records, times
from hgraph.readers.ids import is_integer, utf8_size
from hgraph.readers.report import BadLine, Report, shown

_SURELY_SMALL = records.MAX_ATTRIBUTE_BYTES // 16  # `size_of` is only an estimate
WORDS: dict[str, Any] = {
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
    if text in WORDS:
        return WORDS[text]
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
        try:
            try:
                value = records.plain(name, value)
            except records.TextlessError:
                value = records.plain(name, _with_texts(value))
            if value is None:
                continue
            if size_of(value) > _SURELY_SMALL:
                records.check_size(name, value)
        except InputError as error:
            raise BadLine(error) from None
        name = str(name)
        if not name.isascii():
            utf8_size(name)
        attributes[name] = value
    return attributes


def converted(attributes: dict[str, Any], report: Report) -> dict[str, Any]:
    """After the options `missing` and `time_format`. Raises `BadLine`."""
    found = ((name, converted_value(name, value, report)) for name, value in attributes.items())
    return {name: value for name, value in found if value is not None}


def converted_value(name: str, value: Any, report: Report) -> Any:
    format = report.time_format(name)
    if value is None or (
        type(value) in (str, int) and str(value) in (report.options.missing or ())
    ):
        return None
    if format is None:
        return value
    if type(value) is str and parse_cell(value) is None:
        return None
    if (moment := times.parse(value, format) or times.moment(value)) is None:
        raise BadLine(
            f"{shown(name)} holds {shown(value)}, which is not a time in the format {format}"
        )
    return moment


def _with_texts(value: Any) -> Any:
    """Another library's graph may hold any object, which is no reason to refuse all of it."""
    if isinstance(value, list | tuple):
        return list(map(_with_texts, value))
    if isinstance(value, dict):
        return {key: _with_texts(each) for key, each in value.items()}
    try:
        records.plain("", value)
    except records.TextlessError:
        return str(value)
    return value


def size_of(value: Any) -> int:
    if isinstance(value, str):
        return len(value) if value.isascii() else utf8_size(value)
    if isinstance(value, list):
        return sum(map(size_of, value)) + len(value)
    return len(value) if isinstance(value, bytes) else 8
