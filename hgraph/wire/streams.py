"""Tables and blocks as Arrow IPC: a stream for each, end to end, since their columns differ.

A block has the columns `source` and `target`, or `vertex`, and perhaps `record`, as it is stored.
"""

import io
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model import arrays
from hgraph.model.blocks import Block, EdgeBlock, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.readers.ids import fit_as_ids

_RECORD = "record"


def spool() -> IO[bytes]:
    """A temporary file, which is in memory while it is small."""
    return tempfile.SpooledTemporaryFile(1 << 18)


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    """All of it, from its start."""
    file.seek(0)
    return iter(partial(file.read, 1 << 20), b"")


def write_table(table: pa.Table, file: IO[bytes]) -> None:
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)


def read_table(file: IO[bytes]) -> pa.Table:
    return pa.ipc.open_stream(file).read_all()


def write_blocks(blocks: Iterable[Block], file: IO[bytes]) -> None:
    for *ends, attributes in blocks:
        columns = dict(zip(("source", "target") if ends[1:] else ("vertex",), ends, strict=True))
        if attributes:
            packed = attributes if isinstance(attributes, Packed) else Packed.of(attributes)
            columns[_RECORD] = packed.values
        write_table(pa.Table.from_arrays(list(columns.values()), list(columns)), file)


def read_blocks(file: IO[bytes]) -> Iterator[Block]:
    """From here to the end. Their records are as they were sent."""
    start, end = file.tell(), file.seek(0, io.SEEK_END)
    file.seek(start)
    while file.tell() < end:
        try:
            (table := read_table(file)).validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"the body is not Arrow IPC: {error!s:.100}") from None
        if table.num_rows:
            yield _block(table)


def _block(table: pa.Table) -> Block:
    names, ends = table.column_names, [column.combine_chunks() for column in table.columns]
    values = ends.pop() if names[-1:] == [_RECORD] else None
    if not (
        names[: len(ends)] in (["source", "target"], ["vertex"])
        and all(end.type == ends[0].type and _are_ids(end) for end in ends)
        and (values is None or (values.type == arrays.BINARY and not values.null_count))
    ):
        raise InputError("the body holds a table that is no block of edges or vertices")
    attributes = None if values is None else Packed(values)
    return EdgeBlock(ends[0], ends[1], attributes) if ends[1:] else VertexBlock(ends[0], attributes)


def _are_ids(column: pa.Array) -> bool:
    if column.null_count:
        return False
    return column.type == pa.int64() or (column.type == pa.string() and fit_as_ids(column))
