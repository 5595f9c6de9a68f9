"""Standard output and result files."""

import io
import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from hgraph.cli.messages import harmless

if TYPE_CHECKING:
    import pyarrow as pa

_ONE_LINE = str.maketrans({"\t": r"\t", "\n": r"\n", "\r": r"\r"})


def print_text(text: str) -> None:
    """A pipe gets ids exactly as they are, in UTF-8; a terminal gets nothing that it would obey."""
    text = harmless(text) if sys.stdout.isatty() else text
    unwritten = memoryview(text.encode(errors="backslashreplace"))
    while unwritten:  # an unbuffered stream may take only a part
        unwritten = unwritten[sys.stdout.buffer.write(unwritten) :]
    sys.stdout.buffer.flush()


def print_rows(rows: Iterable[Iterable[object]]) -> None:
    lines = ("\t".join(str(cell).translate(_ONE_LINE) for cell in row) for row in rows)
    print_text("".join(f"{line}\n" for line in lines))


def print_json(value: Any) -> None:
    print_text(json.dumps(value, indent=2) + "\n")


def check_table_file(path: str | None) -> None:
    """Refuse a name before the work is done."""
    from hgraph.writers.files import choose_format

    if path is not None:
        choose_format(path, None, ("csv", "parquet"))


def put_table(table: "pa.Table", path: str | None, format: str | None = None) -> None:
    """Write a file, or without one print tab-separated lines."""
    from hgraph.writers import print_table, write_table

    if path is not None:
        write_table(table, path, format)
    elif sys.stdout.isatty():
        print_table(table, lines := io.BytesIO())
        print_text(lines.getvalue().decode())
    else:
        print_table(table, sys.stdout.buffer)


def put_vertices(ids: Sequence[object], path: str | None = None, format: str | None = None) -> None:
    from hgraph import results
    from hgraph.store import keys

    put_table(results.table_of(vertex=keys.from_python(ids)), path, format)
