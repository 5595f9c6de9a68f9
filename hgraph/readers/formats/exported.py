"""How an exported graph keeps its types in formats that have few.

A cell holds a number or a truth value as it is, a list as JSON, and any other value as a JSON
object such as {"date": "2024-01-31"}. Text is bare unless it could pass for one of those or for a
formula; then it follows an apostrophe, as in a spreadsheet.
"""

import base64
import datetime
import json
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa

from hgraph.readers.report import BadLine, shown
from hgraph.readers.values import parse_cell

MARK = "hgraph"  # the last column of a CSV file, and the key of notes in Parquet and GraphML
TEXT_IDS = "hgraph: ids are text"
UNPRINTABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufeff\ufffe\uffff]")

_is_risky = re.compile(r"""\A(?:[-=+@'#%`"\[{<*\s＝＋－＠]|//|\Z)|\s\Z""").search
_TAGS: dict[str, Callable[[str], Any]] = {
    "text": str,
    "float": float,
    "bytes": base64.b64decode,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
}


def encode(value: Any) -> str:
    if isinstance(value, str) and not UNPRINTABLE.search(value):
        return f"'{value}" if _is_risky(value) or parse_cell(value) != value else value
    return json.dumps(_tagged(value) if not isinstance(value, str) else {"text": value})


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
