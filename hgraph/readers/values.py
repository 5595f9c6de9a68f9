"""Attribute values: what written cells mean, and the checks on a row's attributes."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.errors import InputError
from hgraph.model import arrays, records, times
from hgraph.model.columns import spelling
from hgraph.model.columns.spelling import Spelling
from hgraph.model.wording import option
from hgraph.readers.ids import INT64, as_integers, is_integer, text_array, utf8_size
from hgraph.readers.report import AmbiguousLine, BadLine, Report, shown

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
    None: re.compile(r"-?[1-9][0-9]{0,2}(?:[,\xa0\u202f][0-9]{3})++\.[0-9]++").fullmatch,
    ".": re.compile(r"-?[1-9][0-9]{0,2}(?:[,\xa0\u202f][0-9]{3})++(?:\.[0-9]++)?").fullmatch,
    ",": re.compile(r"-?[1-9][0-9]{0,2}(?:[.\xa0\u202f][0-9]{3})++(?:,[0-9]++)?").fullmatch,
}

EITHER = ".,"  # the mark of a column whose first rows do not show it

_INTEGER = r"^(0|-?[1-9][0-9]{0,17})$"
_FRACTION = r"^-?(0|[1-9][0-9]{0,30})[%s][0-9]+$"
_TEXT = r"[^-+0-9.,eE\x{a0}\x{202f}]|[0-9]-"  # which no number holds
_SAMPLE = 256


def parse_cell(text: str, decimal: str | None = None) -> Any:
    """Give the value that a cell spells, or `None` if it is missing.

    With no `decimal` mark a point is one, but `1,200` stays text.
    """
    if text in WORDS:
        return WORDS[text]
    if text[0] not in _NUMBER_START:
        return text
    if is_integer(text) or _SIGNED(text):
        return int(text)
    number, mark = text, decimal or "."
    if _GROUPED[decimal](text):
        number = re.sub(f"[^-0-9{mark}]", "", text)
        if is_integer(number):
            return int(number)
    number = number.replace(mark, ".")
    if _FLOAT(number) and math.isfinite(value := float(number)):
        return value
    return text


def checked_attributes(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Turn attributes into what a block may carry, without the missing ones. Raises `BadLine`."""
    attributes = {}
    for name, value in pairs:
        if type(name) is str and name.isascii() and _is_plainly_fit(value):
            attributes[name] = value
            continue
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


def _is_plainly_fit(value: Any) -> bool:
    kind = type(value)
    if kind is str:
        return len(value) < _SURELY_SMALL and value.isascii()
    return (kind is float and value == value) or (kind is int and value in INT64)


def converted(attributes: dict[str, Any], report: Report) -> dict[str, Any]:
    """Apply the options `missing` and `time_format` to a row. Raises `BadLine`."""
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
    """Replace each object that cannot be stored by its text, since other graphs may hold any."""
    if isinstance(value, list | tuple):
        return list(map(_with_texts, value))
    if isinstance(value, dict):
        return {key: _with_texts(each) for key, each in value.items()}
    try:
        records.plain("", value)
    except records.TextlessError:
        return str(value)
    return value


def flattened(item: Mapping[Any, Any], prefix: str = "", depth: int = 0) -> dict[Any, Any]:
    """Give the members of nested objects dotted names, such as `amount.value`. Raises `BadLine`."""
    found: dict[Any, Any] = {}
    for key, value in item.items():
        name = f"{prefix}{key}" if prefix else key
        is_nested = type(value) is dict and depth < records.MAX_NESTING
        members = flattened(value, f"{name}.", depth + 1) if is_nested else {name: value}
        if not found.keys().isdisjoint(members):
            raise BadLine(f"two of its values would be named {shown(min(found.keys() & members))}")
        found |= members
    return found


def python_values(column: pa.Array | list[Any]) -> list[Any]:
    """Turn a column into Python's values, even where it has times that Python cannot hold."""
    if isinstance(column, list):
        return column
    if pa.types.is_dictionary(column.type) and pa.types.is_timestamp(column.type.value_type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        zone = "+00:00" if column.type.tz == "UTC" else column.type.tz  # as a record has it
        column = column.cast(pa.timestamp("us", zone), safe=False)
    try:
        return column.to_pylist()
    except (OverflowError, ValueError):
        return list(map(_python_value, column))


def _python_value(cell: pa.Scalar) -> Any:
    with suppress(OverflowError, ValueError):
        return cell.as_py()
    if isinstance(cell, pa.ListScalar):
        return python_values(cell.values)
    if isinstance(cell, pa.DurationScalar):
        return np.timedelta64(cell.value, cell.type.unit)
    return cell.cast(pa.string()).as_py()


def size_of(value: Any) -> int:
    if isinstance(value, str):
        return len(value) if value.isascii() else utf8_size(value)
    if isinstance(value, list):
        return sum(map(size_of, value)) + len(value)
    return len(value) if isinstance(value, bytes) else 8


def decimal_marks(columns: Mapping[int, list[str]], has_semicolons: bool) -> dict[int, str | None]:
    """Find the decimal mark of each column of numbers from its first cells, or else from the rest.

    Semicolons between fields are usual where the mark is a comma, so there `1.200` shows nothing.
    """
    numeric = {at: cells for at, cells in columns.items() if _holds_numbers(cells)}
    own = {at: next(filter(None, map(_shown_mark, cells)), None) for at, cells in numeric.items()}
    shown_marks = set(own.values()) - {None}
    common = shown_marks.pop() if len(shown_marks) == 1 else None
    marks: dict[int, str | None] = dict.fromkeys(columns)
    for at, cells in numeric.items():
        is_open = has_semicolons or any("," in cell for cell in cells)
        marks[at] = own[at] or common or (EITHER if is_open else None)
    return marks


def _holds_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in WORDS]
    return 2 * sum(type(_readings(cell)[0]) is not str for cell in filled) >= len(filled)


def _readings(cell: str) -> list[Any]:
    """List the distinct numbers that a cell could spell, or else its one other value."""
    values = [parse_cell(cell, mark) for mark in EITHER]
    return list(dict.fromkeys(value for value in values if type(value) is not str)) or [cell]


def _shown_mark(cell: str) -> str | None:
    """Give the decimal mark of a cell that can only be one fraction."""
    marks = re.findall("[.,]", cell)
    return marks[-1] if marks and list(map(type, _readings(cell))) == [float] else None


def read_cell(cell: str, mark: str | None) -> Any:
    """Give the value of a cell in a column with some decimal mark. Raises `AmbiguousLine`."""
    if mark != EITHER:
        return parse_cell(cell, mark)
    first, *others = _readings(cell)
    if others:
        raise AmbiguousLine(
            f"nothing shows whether {shown(cell)} is {first} or {others[0]}; "
            f"{option(decimal='.')} reads the first, and {option(decimal=',')} the second"
        )
    return first


def spell_cells(
    name: str, cells: pa.Array, mark: str | None, read: Callable[[str], Any]
) -> Spelling:
    """Spell a column of cells as stored values. `read` takes those not plainly numbers or text."""
    if (integers := as_integers(cells)) is not None:
        return spelling.of_integers(integers)
    if len(cells[:_SAMPLE].unique()) < _SAMPLE // 4:
        return spelling.of_distinct(name, cells, read)
    mark = mark or "."
    parts, left = [], np.arange(len(cells))
    for pattern in (_INTEGER, _TEXT) if mark == EITHER else (_FRACTION % mark, _INTEGER, _TEXT):
        found = pc.match_substring_regex(cells, pattern)
        if pattern == _TEXT:
            found = pc.and_not(found, pc.is_in(cells, value_set=text_array(list(WORDS))))
        matching, is_found = cells.filter(found), arrays.mask(found)
        if pattern == _TEXT:
            spelt = spelling.of_texts(name, matching)
        elif pattern == _INTEGER:
            spelt = spelling.of_integers(matching)
        else:
            floats = pc.replace_substring(matching, mark, ".").cast(pa.float64())
            spelt = spelling.of_floats(name, arrays.view(floats, np.float64))
        parts.append((left[is_found], spelt))
        cells, left = cells.filter(pc.invert(found)), left[~is_found]
    parts.append((left, spelling.of_distinct(name, cells, read)))
    return spelling.merged(sum(len(positions) for positions, _ in parts), parts)
