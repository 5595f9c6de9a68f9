"""Vertex ids: their checks, and the rule that says when text is an integer.

Arrays are built from buffers and viewed through them, because `pa.array`, `pa.scalar` and
`to_numpy` import pandas where it is installed, which takes longer than reading most files.
"""

import numbers
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.errors import InputError
from hgraph.model import records
from hgraph.model.blocks import Id
from hgraph.model.keys import MAX_WIDTH
from hgraph.readers.report import BadLine, Report, shown

INT64 = range(-(2**63), 2**63)
EXACT_FLOAT = 2**53
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_CANONICAL = re.compile(r"0|-?[1-9][0-9]{0,18}").fullmatch
_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,18})(\.[0-9]{0,30})?([eE][+-]?[0-9]{1,2})?").fullmatch


def is_integer(text: str) -> bool:
    """Tell whether `text` is an int64, written the one way that prints back the same."""
    return _CANONICAL(text) is not None and (len(text) < 19 or int(text) in INT64)


def whole_float(text: str) -> int | None:
    """Give the integer that a float such as 2.0 or 1e+05 spells, if it does."""
    if not _FLOAT(text) or text.lstrip("-").isdigit():
        return None
    return int(number) if (number := Decimal(text)) == int(number) else None


def is_rounded(text: str) -> bool:
    """Tell whether a whole float has dropped digits. R writes 1e+05 only to save space."""
    if (number := whole_float(text)) is None:
        return False
    size = len(str(abs(number)))
    is_short = "+" in text and len(Decimal(text).as_tuple().digits) < size
    is_cut = len(text.lstrip("-")) >= size or ("E" in text and size > 11)
    return abs(number) >= EXACT_FLOAT or (is_short and is_cut)


def checked_id(value: object, id_type: str | None) -> Id:
    """Return a value as an id, or raise `BadLine`."""
    if not isinstance(value, str):
        value = _whole_number(value)
        if value in INT64:
            return value
        value = str(value) if value.bit_length() < 4096 else "9" * (MAX_WIDTH + 1)
    if not value:
        raise BadLine("an id is empty")
    if "\0" in value:
        raise BadLine(f"the id {shown(value)} holds a NUL character")
    if (len(value) if value.isascii() else utf8_size(value)) > MAX_WIDTH:
        raise BadLine(f"the id {shown(value)} is longer than the limit of {MAX_WIDTH} bytes")
    if id_type == "int" and not is_integer(value):
        if is_rounded(value):
            raise BadLine(f"the id {shown(value)} has lost digits; export the ids again as text")
        if (number := whole_float(value)) is None:
            raise BadLine(f"the id {shown(value)} is not an integer, as this graph's ids are")
        return number
    return value


def utf8_size(text: str) -> int:
    try:
        return len(text.encode())
    except UnicodeEncodeError:
        raise BadLine(f"{shown(text)} is not valid Unicode") from None


def _whole_number(value: object) -> int:
    if type(value) is int:
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool | np.timedelta64):
        return int(value)
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(value)
    if isinstance(value, float | np.floating) and float(value).is_integer():
        if abs(value) >= 2 ** (np.finfo(type(value)).nmant + 1):
            raise BadLine(f"the id {value} is a float too large to be exact; store it as text")
        return int(value)
    with suppress(InputError):
        if records.plain("id", value) is None:
            raise BadLine("an id is missing")
    raise BadLine(f"the id {shown(value)} is neither an integer nor text")


def text_array(values: Sequence[Id]) -> pa.Array:
    encoded = [str(value).encode() for value in values]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def text_view(array: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """View the offsets and the bytes of a string array."""
    _, offsets, data = array.buffers()
    return (
        np.frombuffer(offsets, np.int32, len(array) + 1, array.offset * 4),
        np.frombuffer(data or b"", np.uint8),
    )


def as_integers(texts: pa.Array) -> pa.Array | None:
    """Cast strings to int64 if every one is canonical."""
    try:
        texts.slice(0, 16).cast(pa.int64())  # a failing cast is slow, so fail on a few
        integers = texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    # Arrow also takes 007, 0x7 and -0, all of which start below "1".
    offsets, data = text_view(texts)
    odd = np.flatnonzero(data.take(offsets[:-1]) < ord("1"))
    longer = offsets[odd][offsets[odd + 1] - offsets[odd] > 1]
    negative = (data[longer] == ord("-")) & (data[longer + 1] != ord("0"))
    return integers if negative.all() else None


def fit_as_ids(texts: pa.Array) -> bool:
    """Tell whether every string passes `checked_id`."""
    offsets, data = text_view(texts)
    sizes = np.diff(offsets)
    if texts.null_count or sizes.min(initial=1) == 0 or sizes.max(initial=0) > MAX_WIDTH:
        return False
    return bool(data[offsets[0] : offsets[-1]].all())


def settled(columns: Sequence[pa.Array], id_type: str | None) -> list[pa.Array] | None:
    """Give columns of written ids their common type, or `None` if one of the ids is bad."""
    if id_type != "text":
        integers = [as_integers(column) for column in columns]
        if all(column is not None for column in integers):
            return integers
        if id_type == "int" and None not in (integers := list(map(_without_point, columns))):
            return integers
    return list(columns) if id_type != "int" and all(map(fit_as_ids, columns)) else None


def of_typed(columns: Sequence[Any], id_type: str | None) -> list[pa.Array] | None:
    """Give typed columns of ids their common type, or `None` if they need checking row by row."""
    if any(isinstance(column, list) or column.null_count for column in columns):
        return None
    columns = [c.dictionary_decode() if pa.types.is_dictionary(c.type) else c for c in columns]
    others = [column.type for column in columns if not pa.types.is_integer(column.type)]
    if not all(kind in _TEXT_TYPES for kind in others):
        return None
    try:
        if not others and id_type != "text":
            return [column.cast(pa.int64()) for column in columns]
        return settled([column.cast(pa.string()) for column in columns], id_type or "text")
    except pa.ArrowException:
        return None


def _without_point(texts: pa.Array) -> pa.Array | None:
    """Make integers of the commonest spelling of whole floats. Others are read row by row."""
    return as_integers(pc.replace_substring_regex(texts, r"^(-?[0-9]{1,15})\.0*$", r"\1"))


def explain_text(columns: Sequence[pa.Array], report: Report) -> None:
    """Name the id that turns a file of integers into a text graph, since it may be a slip."""
    if columns[0].type != pa.string() or report.options.id_type or report.has_remark("ids"):
        return
    if any(value[-1].isdigit() and value[0].isdigit() for value in columns[0][:3].to_pylist()):
        values = (value for column in columns for value in column.to_pylist())
        gaps = report.options.missing or ()
        if odd := next((v for v in values if not is_integer(v) and v not in gaps), None):
            report.remark("ids", f"ids are text, because {shown(odd)} is not a plain integer")


class IdSet:
    """Distinct ids, merged whenever those waiting outnumber those already merged."""

    def __init__(self) -> None:
        self._parts: list[pa.Array] = []
        self._waiting = 0

    def add(self, column: pa.Array) -> None:
        self._parts.append(column)
        self._waiting += len(column)
        if self._waiting > 2 * len(self._parts[0]) + (1 << 20):
            self._parts, self._waiting = [self.ids()], 0

    def ids(self) -> pa.Array:
        return pc.unique(joined(self._parts))


def joined(columns: list[pa.Array]) -> pa.ChunkedArray:
    """Join id columns into one, which is text if any of them is."""
    kind = pa.int64() if all(column.type == pa.int64() for column in columns) else pa.string()
    return pa.chunked_array([column.cast(kind) for column in columns], kind)


def count_among(texts: pa.Array, words: Sequence[str]) -> int:
    """Count the elements of a string array that are one of some words."""
    return int(pc.is_in(texts, value_set=text_array(words)).true_count)
