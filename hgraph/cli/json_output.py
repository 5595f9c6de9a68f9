"""What `--json` prints: one document, or for a stream one object on each line."""

import json
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from hgraph.cli.output import print_text

if TYPE_CHECKING:
    import pyarrow as pa

    from hgraph import Commit

_BATCH_ROWS = 1 << 16
# JSON allows these in a string, but a terminal would obey them, or a reader end a line at them.
_UNSAFE = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def print_document(value: dict[str, Any]) -> None:
    print_lines([value])


def print_lines(values: Iterable[dict[str, Any]]) -> None:
    _print(b"".join(_encoded(value) + b"\n" for value in values))


def print_commit(commit: "Commit") -> None:
    from hgraph.wire.forms import commit_json

    print_document(commit_json(commit, times=False))


def print_table(name: str, table: "pa.Table", **more: Any) -> None:
    """One object, with the rows as a list of objects under `name`. Arrow spells them."""
    from hgraph.model import arrays

    _print(b"{%s:[" % _encoded(name))
    start = 1  # the first row has no comma before it
    for batch in table.to_batches(_BATCH_ROWS):
        if batch.num_rows:
            _print(arrays.payload(_rows(batch))[start:].tobytes())
            start = 0
    _print(b"]%s%s\n" % (b"," if more else b"", _encoded(more)[1:]))


def _rows(batch: "pa.RecordBatch") -> "pa.Array":
    """Each starts with a comma. Values are spelt as they are stored, with the same tags."""
    from hgraph.model import arrays
    from hgraph.model.columns import spelling

    parts: list[Any] = []
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        spelt = spelling.of_array(name, column) or spelling.of_objects(name, column.to_pylist())
        cells = spelt.stored.fill_null(b"null") if spelt.stored.null_count else spelt.stored
        parts += [b"%s%s:" % (b"," if parts else b",{", _encoded(name)), cells]
    return arrays.concatenate(*parts, b"}")


def _encoded(value: Any) -> bytes:
    import orjson

    try:
        return orjson.dumps(value)
    except orjson.JSONEncodeError:  # a note or a location holds a file name that is not UTF-8
        return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def _print(data: bytes) -> None:
    text = data.decode()
    if not text.isascii() or "\x7f" in text:
        text = _UNSAFE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    print_text(text)
