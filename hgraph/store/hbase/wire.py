"""Thrift1's three bulk calls in the binary protocol, coded over arrays instead of objects.

message := 0x8001 kind:u16 size:i32 method sequence:i32 field* 0x00
field   := type:u8 number:i16 value                      all big-endian
binary  := size:i32 bytes        list := type:u8 count:i32 value*
"""

import socket
import struct
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from thriftpy2.thrift import TApplicationException, TType

from hgraph.model import arrays
from hgraph.store.hbase.gateway import Link
from hgraph.store.protocol import Cells

STOP = b"\0"
CALL, REPLY = b"\x80\x01\x00\x01", b"\x80\x01\x00\x02"
MAX_ERROR_BYTES = 1 << 20

_FIELD = struct.Struct(">BH")
_I32 = struct.Struct(">i")


def _field(kind: int, number: int) -> bytes:
    return _FIELD.pack(kind, number)


def _binary(value: bytes) -> bytes:
    return _I32.pack(len(value)) + value


def _list(number: int, kind: int, count: int) -> bytes:
    return _field(TType.LIST, number) + struct.pack(">Bi", kind, count)


def _i32s(numbers: np.ndarray, before: bytes = b"", after: bytes = b"") -> pa.Array:
    """Each between two constants, which would cost far more as parts of their own in a join."""
    size = len(before) + 4 + len(after)
    records = np.frombuffer(bytearray(before + bytes(4) + after) * len(numbers), f"V{size}")
    np.ndarray(len(numbers), ">i4", records, len(before), (size,))[:] = numbers
    return arrays.fixed(records)


def encode_mutations(cells: Cells, bounds: np.ndarray, prefix: bytes) -> pa.Array:
    """A BatchMutation for each row. `bounds` are the rows' first cells; `prefix` is the family."""
    rows, columns, values = cells
    row_field, column_field, value_field = (_field(TType.STRING, number) for number in (1, 2, 3))
    column_sizes = arrays.lengths(columns) + len(prefix)
    rest = columns, _i32s(value_sizes(values), value_field), values
    if len(bounds) > len(rows) and not values.null_count:  # one put in each row, as in most loads
        return arrays.concatenate(
            _i32s(arrays.lengths(rows), row_field),
            rows,
            _i32s(column_sizes, _list(2, TType.STRUCT, 1) + column_field, prefix),
            *rest,
            STOP + STOP,
        )
    deletes = []  # by default a mutation is a put
    if values.null_count:
        is_null = values.is_null().to_numpy(zero_copy_only=False)
        deletes = [_field(TType.BOOL, 1), arrays.fixed(is_null)]
    mutations = arrays.concatenate(*deletes, _i32s(column_sizes, column_field, prefix), *rest, STOP)
    rows = rows.take(bounds[:-1])
    return arrays.concatenate(
        _i32s(arrays.lengths(rows), row_field),
        rows,
        _i32s(np.diff(bounds), _field(TType.LIST, 2) + bytes([TType.STRUCT])),
        arrays.join_runs(mutations, bounds),
        STOP,
    )


def value_sizes(values: pa.Array) -> np.ndarray:
    """A null may have bytes behind it, which are not sent."""
    sizes = arrays.lengths(values)
    return sizes * values.is_valid().to_numpy(zero_copy_only=False) if values.null_count else sizes


def mutate_rows(link: Link, table: bytes, mutations: pa.Array, stamp: int) -> None:
    bounds = arrays.offsets(mutations)
    _call(
        link,
        b"mutateRowsTs",
        _field(TType.STRING, 1) + _binary(table) + _list(2, TType.STRUCT, len(mutations)),
        memoryview(mutations.buffers()[2])[bounds[0] : bounds[-1]],
        _field(TType.I64, 3) + struct.pack(">q", stamp),
    )


def get_rows(link: Link, table: bytes, rows: Sequence[bytes], column: bytes, skip: int) -> Cells:
    keys = arrays.from_list(rows)
    keys = arrays.concatenate(_i32s(arrays.lengths(keys)), keys)
    _call(
        link,
        b"getRowsWithColumns",
        _field(TType.STRING, 1) + _binary(table) + _list(2, TType.STRING, len(rows)),
        memoryview(keys.buffers()[2])[: arrays.offsets(keys)[-1]],
        _list(3, TType.STRING, 1) + _binary(column),
    )
    return _receive_rows(link.socket, skip)


def fetch_rows(link: Link, scanner: int, count: int, skip: int) -> Cells:
    scanner_field = _field(TType.I32, 1) + _I32.pack(scanner)
    _call(link, b"scannerGetList", scanner_field, _field(TType.I32, 2) + _I32.pack(count))
    return _receive_rows(link.socket, skip)


def _call(link: Link, method: bytes, *fields: bytes | memoryview) -> None:
    """Send a call, and read its reply as far as the result, if there is one."""
    name = _binary(method) + _I32.pack(0)
    message = b"".join((CALL, name, *fields, STOP))
    link.socket.sendall(_binary(message) if link.framed else message)
    start = 4 * link.framed
    head = _receive(link.socket, start + len(REPLY) + len(name) + 1)[start:]
    if head[len(REPLY) : -1] != name:
        raise EOFError("the reply is not to this call")
    if head.startswith(REPLY):
        if head.endswith(STOP) or _receive(link.socket, 2) == b"\0\0":
            return
        head = _receive(link.socket, 1)
    # Thrift's own exception and each of HBase's start with their text, if they have any.
    text = b""
    if head[-1] == TType.STRING:
        size = _I32.unpack(_receive(link.socket, 6)[2:])[0]
        text = _receive(link.socket, min(size, MAX_ERROR_BYTES))
    raise TApplicationException(message=text.decode(errors="replace"))


def _receive(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := connection.recv(size - len(data))):
            raise EOFError("the gateway closed the connection")
        data += more
    return data


def _receive_rows(connection: socket.socket, skip: int) -> Cells:
    """Read a list of TRowResult, leaving out the first `skip` bytes of each column.

    Without frames only parsing tells where a reply ends, so it is parsed as it arrives.
    """
    from hgraph.store.hbase import kernel

    count = _I32.unpack(_receive(connection, 5)[1:])[0]
    data = np.empty(1 << 19, np.uint8)
    spans = np.empty((count + 1, kernel.SPAN), np.int64)
    state = np.array([0, count, 0], np.int64)
    filled = 0
    while True:
        outcome = kernel.parse_rows(data, filled, spans, state)
        if outcome == kernel.DONE:
            break
        if outcome == kernel.MALFORMED:
            raise EOFError("the reply is not a list of rows")
        if outcome == kernel.NEEDS_SPANS:
            spans = np.concatenate((spans, np.empty_like(spans)))
            continue
        if filled == len(data):
            data = np.concatenate((data, np.empty_like(data)))
        if not (received := connection.recv_into(data[filled:].data)):
            raise EOFError("the gateway closed the connection")
        filled += received
    row, row_end, column, column_end, value, value_end = spans[: state[kernel.CELLS]].T
    first = np.diff(row, prepend=-1) != 0
    return Cells(
        arrays.slices(data, row[first], row_end[first]).take(np.cumsum(first) - 1),
        arrays.slices(data, np.minimum(column + skip, column_end), column_end),
        arrays.slices(data, value, value_end),
    )
