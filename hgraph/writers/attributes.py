"""A block's attributes as the columns of a file."""

import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model import arrays
from hgraph.model.blocks import Block
from hgraph.model.columns.fields import Fields, Part
from hgraph.model.columns.packed import Packed
from hgraph.model.records import PLAIN
from hgraph.readers.formats import exported
from hgraph.readers.ids import EXACT_FLOAT
from hgraph.readers.values import WORDS

# Text that needs no apostrophe: it starts with a letter, or is no number for a letter or a dash.
# Only a letter or a digit follows a semicolon in it, so no formula can start there.
_ORDINARY = (
    r"^(\pL|[0-9]+([a-df-zA-DF-Z]|-)|[0-9]+[eE][0-9]*[a-zA-Z]|[0-9]+[eE][0-9]+-)"
    r"([ -:<-~\pL\pN]|; *[\pL\pN])*([!-:<-~\pL\pN]|; *[\pL\pN])$"
)
_PAST_YEAR_9999 = r'"9999-12-31.*-\d\d:\d\d"'  # in UTC, perhaps, where Python cannot hold it


def fields_of(block: Block) -> Fields:
    given = block.attributes
    if not given:
        return Fields(arrays.repeated(PLAIN.value, len(block[0])))
    return Fields((given if isinstance(given, Packed) else Packed.of(given)).values)


def kinds_of(part: Part) -> set[str]:
    """Name the kinds of value in a part, as finely as the choice of a column's type needs.

    Beside the names of Python's types there are "large int", which no float holds, "whole float",
    "unprintable" text, "zoned" with an offset such as "+01:00", and any other "odd time".
    """
    if part.kind == "int":
        if arrays.lengths(part.spelt).max() < len(str(EXACT_FLOAT)):
            return {"int"}
        bounds = pc.min_max(part.typed()).values()
        return {"large int" if max(abs(end.as_py()) for end in bounds) > EXACT_FLOAT else "int"}
    if part.kind == "float":
        return {"whole float" if pc.ends_with(part.spelt, ".0").true_count else "float"}
    if part.kind == "zoned":
        offsets = _offsets(part).unique().to_pylist()
        is_west = any(offset.startswith("-") for offset in offsets)
        if is_west and pc.match_substring_regex(part.spelt, _PAST_YEAR_9999).true_count:
            return {"odd time"}
        return {f"zoned{offset}" for offset in offsets}
    # An unprintable character is escaped in JSON, or starts with this byte.
    if part.kind != "other" and 0xEF not in arrays.payload(part.spelt):
        return {part.kind}
    return set(map(_kind_of, part.objects()))


def _kind_of(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return "odd time"
    if isinstance(value, str) and exported.UNPRINTABLE.search(value):
        return "unprintable"
    return type(value).__name__


def _offsets(part: Part) -> pa.Array:
    """Cut each zoned time's offset, such as "+01:00", from the end of its JSON."""
    return pc.binary_slice(part.spelt, -len('+01:00"}'), -len('"}')).cast(pa.string())


def were_integers(fields: Fields, name: str) -> pa.Array:
    """Tell for each row whether an attribute of numbers is an integer."""
    parts = fields.parts(name)
    flags = [(part.rows, pa.repeat(part.kind == "int", len(part.rows))) for part in parts]
    return _scattered(fields.size, flags, pa.bool_())


def offset_minutes(fields: Fields, name: str) -> pa.Array:
    """Give for each row the offset from UTC of an attribute of zoned times."""

    def minutes(part: Part) -> pa.Array:
        offsets = _offsets(part).dictionary_encode()
        distinct = [
            int(offset[:3]) * 60 + int(offset[0] + offset[4:])
            for offset in offsets.dictionary.to_pylist()
        ]
        return pa.array(distinct, pa.int16()).take(offsets.indices)

    parts = [(part.rows, minutes(part)) for part in fields.parts(name)]
    return _scattered(fields.size, parts, pa.int16())


def _scattered(size: int, parts: list[tuple[Any, pa.Array]], kind: pa.DataType) -> pa.Array:
    return arrays.scattered(size, parts) if parts else pa.nulls(size, kind)


def column(fields: Fields, name: str, kind: pa.DataType | None) -> pa.Array:
    """Of a type that holds every value, or without one as text, spelt as in a CSV file."""
    parts = [
        (part.rows, _typed(part, kind) if kind else _encoded(part)) for part in fields.parts(name)
    ]
    return _scattered(fields.size, parts, kind or pa.string())


def encoded_column(values: list[Any]) -> pa.Array:
    return pa.array([None if v is None else exported.encode(v) for v in values], pa.string())


def encoded_texts(texts: pa.Array) -> pa.Array:
    is_word = pc.is_in(texts, value_set=pa.array(list(WORDS)))
    is_ordinary = arrays.mask(pc.and_not(pc.match_substring_regex(texts, _ORDINARY), is_word))
    if is_ordinary.all():
        return texts
    usual, odd = np.flatnonzero(is_ordinary), np.flatnonzero(~is_ordinary)
    others = encoded_column(arrays.take(texts, odd).to_pylist())
    return arrays.scattered(len(texts), [(usual, arrays.take(texts, usual)), (odd, others)])


def _typed(part: Part, kind: pa.DataType) -> pa.Array:
    return pa.array(part.objects(), kind) if part.kind == "other" else part.typed().cast(kind)


def _encoded(part: Part) -> pa.Array:
    if part.kind == "str":
        return encoded_texts(part.typed().cast(pa.string()))
    if part.kind in ("int", "float", "bool"):
        return part.spelt.cast(pa.string())
    if part.kind == "other":
        return encoded_column(part.objects())
    untagged = pc.replace_substring_regex(part.spelt, r'^\{"\$(\w+)":', r'{"\1": ')
    return untagged.cast(pa.string())
