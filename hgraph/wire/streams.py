"""Tables and blocks as Arrow IPC: a stream for each, end to end, since their columns differ.

A block has the columns `source` and `target`, or `vertex`, and perhaps `record`, as it is stored.
"""

import io
import struct
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model import arrays
from hgraph.model.blocks import Block, EdgeBlock, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.readers.ids import fit_as_ids

_RECORD = "record"
_SCHEMAS = [
    pa.schema([(name, id_type) for name in ends] + record)
    for ends in (["source", "target"], ["vertex"])
    for id_type in (pa.int64(), pa.string())
    for record in ([], [(_RECORD, arrays.BINARY)])
]
_NO_BLOCK = "the body holds a table that is no block of edges or vertices"
_METADATA_BYTES = 2048  # a block's takes about 300
_RECORDS_IN_A_BLOCK = 1 << 15  # checking them takes a cell for each record and attribute name
# The numbers of fields, in Arrow's Message.fbs.
_MESSAGE_HEADER, _MESSAGE_BODY_LENGTH, _BATCH_LENGTH, _BATCH_COMPRESSION = 2, 3, 0, 3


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
    """Read blocks from here to the end of a file, with their records as they were sent.

    The file may be anyone's, and a few bytes of Arrow can stand for gigabytes: by compression, by
    dictionaries, runs, views or nulls, or by many fields that share one name. So each message is
    checked before pyarrow decodes it, and a block takes little more memory than it does bytes.
    """
    start, end = file.tell(), file.seek(0, io.SEEK_END)
    file.seek(start)
    schema = None
    try:
        while file.tell() < end:
            if (message := _read_message(file, end)) is None:
                schema = None
            elif schema is None:
                schema = pa.ipc.read_schema(message)
            elif _count_rows(message):
                yield from _blocks(message, schema)
    except (pa.ArrowException, OSError, EOFError, struct.error) as error:
        raise InputError(f"the body is not Arrow IPC: {error!s:.100}") from None


def _read_message(file: IO[bytes], end: int) -> pa.ipc.Message | None:
    """Read a message if the sizes that it declares are sound. Return None at a stream's end."""
    start = file.tell()
    marker, metadata_bytes = struct.unpack("<iI", file.read(8))
    if marker != -1 or metadata_bytes % 8:
        raise InputError("the body is not Arrow IPC: a message starts wrongly")
    if not metadata_bytes:
        return None
    if metadata_bytes > _METADATA_BYTES:
        raise InputError(f"an Arrow message may have {_METADATA_BYTES:,} bytes of metadata at most")
    body_bytes = _Flatbuffer.root(file.read(metadata_bytes)).long(_MESSAGE_BODY_LENGTH)
    if not 0 <= body_bytes <= end - file.tell():
        raise InputError("the body is not Arrow IPC: a message is cut short")
    size = file.tell() + body_bytes - start
    file.seek(start)
    return pa.ipc.read_message(file.read(size))


def _count_rows(message: pa.ipc.Message) -> int:
    """Count a record batch's rows without decoding it. Refuse any but an uncompressed one."""
    if message.type != "record batch":
        raise InputError(_NO_BLOCK)
    batch = _Flatbuffer.root(message.metadata.to_pybytes()).table(_MESSAGE_HEADER)
    # Before V5, compression was declared in another place.
    if batch.offset(_BATCH_COMPRESSION) or message.metadata_version != pa.ipc.MetadataVersion.V5:
        raise InputError("the body must be Arrow IPC of version V5, with no compression")
    return batch.long(_BATCH_LENGTH)


def _blocks(message: pa.ipc.Message, schema: pa.Schema) -> Iterator[Block]:
    """Decode a record batch as blocks of edges or vertices."""
    if schema not in _SCHEMAS:
        raise InputError(_NO_BLOCK)
    batch = pa.ipc.read_record_batch(message, schema)
    batch.validate(full=True)
    if any(
        column.null_count or (column.type == pa.string() and not fit_as_ids(column))
        for column in batch.columns
    ):
        raise InputError(_NO_BLOCK)
    has_records = _RECORD in schema.names
    block_rows = _RECORDS_IN_A_BLOCK if has_records else batch.num_rows
    for start in range(0, batch.num_rows, block_rows):
        ends = batch.slice(start, block_rows).columns
        attributes = Packed(ends.pop()) if has_records else None
        yield (
            EdgeBlock(ends[0], ends[1], attributes)
            if ends[1:]
            else VertexBlock(ends[0], attributes)
        )


class _Flatbuffer(NamedTuple):
    """A table in a message's metadata, for the fields that pyarrow does not show.

    A table starts with the distance back to its vtable. That holds its own size, the table's, and
    then each field's offset in the table, or 0 if the field is absent.
    """

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> "_Flatbuffer":
        return cls(data, *struct.unpack_from("<I", data))

    def offset(self, field: int) -> int:
        vtable, entry = self.start - self._number("<i", self.start), 4 + 2 * field
        return self._number("<H", vtable + entry) if entry < self._number("<H", vtable) else 0

    def long(self, field: int) -> int:
        offset = self.offset(field)
        return self._number("<q", self.start + offset) if offset else 0

    def table(self, field: int) -> "_Flatbuffer":
        pointer = self.start + self.offset(field)
        return _Flatbuffer(self.data, pointer + self._number("<I", pointer))

    def _number(self, format: str, position: int) -> int:
        return struct.unpack_from(format, self.data, position)[0]
