"""Standard output and result files."""

import codecs
import io
import json
import sys
from collections.abc import Iterable, Sequence
from typing import IO, TYPE_CHECKING, Any, cast

from hgraph.cli.messages import harmless
from hgraph.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

    from hgraph.writers.files import PathName

_ONE_LINE = str.maketrans({"\t": r"\t", "\n": r"\n", "\r": r"\r"})


class _StandardOutput(io.RawIOBase):
    """A pipe gets the bytes exactly as they are; a terminal gets nothing that it would obey."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        unwritten = whole = memoryview(data).cast("B")
        if sys.stdout.isatty():
            unwritten = memoryview(harmless(self._decoder.decode(bytes(whole))).encode())
        while unwritten:  # an unbuffered stream may take only a part
            unwritten = unwritten[sys.stdout.buffer.write(unwritten) :]
        sys.stdout.buffer.flush()
        return len(whole)


def _standard_output() -> IO[bytes]:
    return cast(IO[bytes], _StandardOutput())


def print_text(text: str) -> None:
    _standard_output().write(text.encode(errors="backslashreplace"))


def print_rows(rows: Iterable[Iterable[object]]) -> None:
    lines = ("\t".join(str(cell).translate(_ONE_LINE) for cell in row) for row in rows)
    print_text("".join(f"{line}\n" for line in lines))


def print_json(value: Any) -> None:
    print_text(json.dumps(value, indent=2) + "\n")


def destination(output: str, format: str | None = None) -> "PathName":
    """What `-o` names: a file, or with - standard output."""
    from hgraph.writers.files import Stream

    if output != "-":
        return output
    if format == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal: redirect standard output, or give -o FILE")
    return Stream(_standard_output(), "standard output")


def refuse_json_with_file(path: str | None, as_json: bool) -> None:
    if as_json and path is not None:
        raise InputError("--json and -o cannot go together; for a file of JSON, use > FILE")


def check_table_file(path: str | None, as_json: bool) -> None:
    """Refuse a name before the work is done."""
    from hgraph.writers.files import choose_format

    refuse_json_with_file(path, as_json)
    if path is not None:
        choose_format(destination(path), None, ("csv", "parquet"))


def put_table(table: "pa.Table", path: str | None, format: str | None = None) -> None:
    """Write a file, or without one print tab-separated lines."""
    from hgraph.writers import print_table, write_table

    if path is None:
        print_table(table, _standard_output())
    else:
        write_table(table, destination(path, format), format)


def put_vertices(ids: Sequence[object], path: str | None = None, format: str | None = None) -> None:
    from hgraph.model import keys

    put_table(keys.table_of(vertex=keys.from_python(ids)), path, format)
