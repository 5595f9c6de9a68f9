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
from hgraph.readers.values import WORDS

# Text that needs no apostrophe: it starts with a letter, or is no number for a letter or a dash.
_ORDINARY = (
    r"^(\pL|[0-9]+([a-df-zA-DF-Z]|-)|[0-9]+[eE][0-9]*[a-zA-Z]|[0-9]+[eE][0-9]+-)"
    r"[ -~\pL\pN]*[!-~\pL\pN]$"
)


def fields_of(block: Block) -> Fields:
    given = block.attributes
    if not given:
        return Fields(arrays.repeated(PLAIN.value, len(block[0])))
    return Fields((given if isinstance(given, Packed) else Packed.of(given)).values)


def kind_of(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return "zoned"
    if isinstance(value, str) and exported.UNPRINTABLE.search(value):
        return "unprintable"
    return type(value).__name__


def kinds_of(part: Part) -> set[str]:
    # An unprintable character is escaped in JSON, or starts with this byte.
    if part.kind != "other" and 0xEF not in arrays.payload(part.spelt):
        return {part.kind}
    return set(map(kind_of, part.objects()))


def column(fields: Fields, name: str, kind: pa.DataType | None) -> pa.Array:
    """Of a type that holds every value, or without one as text, spelt as in a CSV file."""
    parts = [
        (part.rows, _typed(part, kind) if kind else _encoded(part)) for part in fields.parts(name)
    ]
    return (
        arrays.scattered(fields.size, parts)
        if parts
        else pa.nulls(fields.size, kind or pa.string())
    )


def encoded_column(values: list[Any]) -> pa.Array:
    return pa.array([None if v is None else exported.encode(v) for v in values], pa.string())


def encoded_texts(texts: pa.Array) -> pa.Array:
    is_word = pc.is_in(texts, value_set=pa.array(list(WORDS)))
    is_ordinary = arrays.mask(pc.and_not(pc.match_substring_regex(texts, _ORDINARY), is_word))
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
