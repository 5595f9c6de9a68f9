"""How an exported graph keeps its types in formats that have few, and the reader of its CSV.

A cell holds a number or a truth value as it is, a list as JSON, and any other value as a JSON
object such as {"date": "2024-01-31"}. Text is bare unless it could pass for one of those or for a
formula; then it follows an apostrophe, as in a spreadsheet.
"""

import base64
import datetime
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from hgraph.model.blocks import Block
from hgraph.readers import rows
from hgraph.readers.fields import Splitter
from hgraph.readers.formats import delimited
from hgraph.readers.ids import is_integer
from hgraph.readers.layout import Layout
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row
from hgraph.readers.text import Text, count_lines
from hgraph.readers.values import parse_cell

MARK = "hgraph"  # the last column of a CSV file, and the key of notes in Parquet and GraphML
TEXT_IDS = "hgraph: ids are text"
UNPRINTABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufeff\ufffe\uffff]")

_is_risky = re.compile(r"""\A(?:[-=+@'#%`"\[{<*\s＝＋－＠]|//|\Z)|\s\Z""").search
_HEADER = re.compile(rf'"?source"?([,;\t])"?target"?\1(.*\1)?"?{MARK}"?[\r\n]', re.S)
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


def _header(text: Text) -> tuple[str, list[str]] | None:
    if not (match := _HEADER.match(text.head)):
        return None
    _, cells = next(Splitter(match[1], text.comment_marks).records(text.head, 1))
    return (match[1], cells) if isinstance(cells, list) and cells[-1] == MARK else None


def is_csv(text: Text) -> bool:
    return not text.report.options.names_ends and bool(_header(text))


def read_csv(text: Text) -> Iterator[Block]:
    """Read `source,target,...,hgraph`, whose last column says `vertex` or `edge`."""
    delimiter, header = _header(text) or (",", [])
    try:
        names = {at: str(decode(name)) for at, name in enumerate(header[2:-1], 2)}
    except BadLine as reason:
        raise text.report.error(reason, text.first_line) from None
    start = text.first_line + 1 + count_lines(",".join(header).encode())
    return delimited.read_body(text, _ExportLayout(start, len(header), (0, 1), names, delimiter))


class _ExportLayout(Layout):
    def is_plain(self, chunk: bytes) -> bool:
        is_bare = not self.attributes and b"'" not in chunk and b"{" not in chunk
        return is_bare and chunk.count(b",edge\n") == count_lines(chunk)

    def blocks(self, records: Iterable[tuple[int, list[Any]]], report: Report) -> Iterator[Block]:
        return rows.blocks_of(rows.parsed(records, self._decoded, report), report, typed=True)

    def _decoded(self, line: int, cells: list[str]) -> Iterator[Row]:
        if len(cells) != self.width or cells[-1] not in ("vertex", "edge"):
            raise BadLine(f"expected {self.width} fields, of which the last is vertex or edge")
        target = Lone.VERTEX if cells[-1] == "vertex" else _decode_id(cells[1])
        attributes = {name: decode(cells[at]) for at, name in self.attributes.items()}
        yield line, _decode_id(cells[0]), target, attributes


def _decode_id(cell: str) -> Any:
    return decode(cell) if cell.startswith(("'", "{")) or is_integer(cell) else cell
