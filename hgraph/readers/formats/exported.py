"""How an exported graph keeps its types in formats that have few.

A cell holds a number or a truth value as it is, a list as JSON, and any other value as a JSON
object such as {"date": "2024-01-31"}. Text is bare unless it could pass for one of those or for a
formula; then it follows an apostrophe, as in a spreadsheet. Text in which a formula could
start after a semicolon, a tab or a line break is JSON too, with those characters escaped.

A Parquet column has one type, so integers among floats become floats, and times take one zone.
`restored` undoes that, with the help of a *detail* column where the values alone do not tell.
"""

import base64
import datetime
import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.readers.ids import EXACT_FLOAT
from hgraph.readers.report import BadLine, shown
from hgraph.readers.values import parse_cell

MARK = "hgraph"  # the last column of a CSV file, and the key of notes in Parquet and GraphML
WIDENED = b"hgraph:widened"  # marks a column of numbers or times, and names any detail column
TEXT_IDS = "hgraph: ids are text"
UNPRINTABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufeff\ufffe\uffff]")

# A spreadsheet that splits on another separator than ours does not heed our quotes.
_has_inner_formula = re.compile(r'[;\t\r\n](?:[^\S\t\r\n]|")*+[-=+@＝＋－＠]').search
_is_risky = re.compile(r"""\A(?:[-=+@'#%`"\[{<*\s＝＋－＠]|//|\Z)|\s\Z""").search
_TAGS: dict[str, Callable[[str], Any]] = {
    "text": str,
    "float": float,
    "bytes": base64.b64decode,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
}


def encode(value: Any) -> str:
    """Spell a value as a cell that `decode` reads back, and that no spreadsheet runs."""
    if isinstance(value, str) and not (UNPRINTABLE.search(value) or _has_inner_formula(value)):
        return f"'{value}" if _is_risky(value) or parse_cell(value) != value else value
    text = json.dumps({"text": value} if isinstance(value, str) else _tagged(value))
    return text.replace(";", r"\u003b")


def _tagged(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_tagged(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if isinstance(value, bytes):
        return {"bytes": base64.b64encode(value).decode()}
    if isinstance(value, datetime.date):
        return {"datetime" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    return value


def decode(cell: str) -> Any:
    """The inverse of `encode`, with `None` for an empty cell. Raises `BadLine`."""
    if cell.startswith("'"):
        return cell[1:]
    if not cell.startswith(("[", "{")):
        return parse_cell(cell)
    try:
        return json.loads(cell, object_hook=_untagged)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise BadLine(f"{shown(cell)} is not a value that hgraph exports") from None


def _untagged(entry: dict[str, str]) -> Any:
    ((tag, text),) = entry.items()
    return _TAGS[tag](text)


class Note(NamedTuple):
    """What an Arrow or Parquet column holds: which attribute, and whether spelt by `encode`."""

    name: str
    encoded: bool

    def field(self, column: str, kind: pa.DataType) -> pa.Field:
        return pa.field(column, kind, metadata={MARK: json.dumps(self._asdict())})


def read_note(field: pa.Field) -> Note | None:
    """None for a column that hgraph did not write. One that was renamed keeps its new name."""
    try:
        note = Note(**json.loads((field.metadata or {})[MARK.encode()]))
    except (KeyError, TypeError, ValueError):
        return None
    is_moved = note.name in ("source", "target") and field.name.rstrip("_") == note.name
    return note if is_moved else note._replace(name=field.name)


def restored(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch]
) -> tuple[pa.Schema, Iterable[pa.RecordBatch]]:
    """Turn an export's widened columns into exact, encoded ones, and leave out their details."""
    details: dict[int, int] = {}  # by a widened column's position, its detail's, or -1
    for at, field in enumerate(schema):
        name = (field.metadata or {}).get(WIDENED)
        if name is not None and (field.type == pa.float64() or getattr(field.type, "tz", None)):
            details[at] = schema.get_field_index(name) if name else -1
    if not details:
        return schema, batches
    kept = sorted(set(range(len(schema))) - set(details.values()))
    fields = [_as_encoded(schema[at]) if at in details else schema[at] for at in kept]
    exact = pa.schema(fields, schema.metadata)

    def column(batch: pa.RecordBatch, at: int) -> pa.Array:
        if at not in details:
            return batch[at]
        restore = _exact_numbers if batch[at].type == pa.float64() else _exact_times
        return restore(batch[at], batch[details[at]] if details[at] >= 0 else None)

    return exact, (
        pa.record_batch([column(batch, at) for at in kept], schema=exact) for batch in batches
    )


def _as_encoded(field: pa.Field) -> pa.Field:
    note = read_note(field) or Note(field.name, True)
    return note._replace(encoded=True).field(field.name, pa.string())


def _exact_numbers(numbers: pa.Array, were_integers: pa.Array | None) -> pa.Array:
    """Spell floats as `encode` would have. Without a detail, every whole one was an integer."""
    is_whole = pc.and_(
        pc.equal(pc.floor(numbers), numbers), pc.less_equal(pc.abs(numbers), float(EXACT_FLOAT))
    )
    if were_integers is not None:
        is_whole = pc.and_(is_whole, were_integers.fill_null(False))
    integers = pc.if_else(is_whole, numbers, 0.0).cast(pa.int64()).cast(pa.string())
    # Arrow spells 3.0 as 3.
    floats = pc.replace_substring_regex(numbers.cast(pa.string()), r"^(-?\d+)$", r"\1.0")
    return pc.if_else(is_whole, integers, floats)


def _exact_times(times: pa.Array, offset_minutes: pa.Array | None) -> pa.Array:
    """Spell times as `encode` would have, each at its own offset from UTC."""
    minutes = pa.nulls(len(times), pa.int64()) if offset_minutes is None else offset_minutes
    minutes = minutes.cast(pa.int64()).fill_null(0)
    shift = pc.multiply(minutes, 60_000_000).cast(pa.duration("us"))
    clock = pc.add(times.cast(pa.timestamp("us"), safe=False), shift).cast(pa.string())
    offsets = minutes.dictionary_encode()
    zones = [
        f"{'-' if each < 0 else '+'}{abs(each) // 60:02}:{abs(each) % 60:02}"
        for each in offsets.dictionary.to_pylist()
    ]
    zone = pa.array(zones, pa.string()).take(offsets.indices)
    return pc.binary_join_element_wise('{"datetime": "', clock, zone, '"}', "")
