"""The two Thrift2 calls that hgraph needs, since Thrift1 cannot make a table already split."""

import contextlib
import socket
from collections.abc import Mapping, Sequence
from typing import Any

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.Thrift import TApplicationException, TException, TMessageType, TType
from thrift.transport.TSocket import TSocket
from thrift.transport.TTransport import TBufferedTransport

from hgraph.store.hbase.address import Address
from hgraph.store.hbase.gateway import OPEN_SECONDS

# A struct is a dict from field numbers to values, whose Python types give their Thrift types.
Struct = dict[int, Any]

_PROTOCOLS = {"binary": TBinaryProtocol, "compact": TCompactProtocol}
_BLOOM_ON_ROWS = 1
_GZ, _FAST_DIFF = 1, 4  # GZ alone needs no native library on the region servers


class CallError(OSError):
    """A call failed, for the reason that the server gave."""


def find_protocol(address: Address) -> str | None:
    """The protocol in which the Thrift2 gateway answers, if it does. It is never framed."""
    for protocol in dict.fromkeys((address.protocol, "binary")):
        with contextlib.suppress(OSError):
            _call(address, protocol, OPEN_SECONDS, "tableExists", {1: _name(b"hgraph")})
            return protocol
    return None


def create_table(
    address: Address,
    protocol: str,
    timeout: float,
    name: bytes,
    families: Sequence[bytes],
    splits: Sequence[bytes],
    attributes: Mapping[str, str],
    configuration: Mapping[str, str],
    compressed: bool = False,
) -> None:
    """`attributes` are the table's, and `configuration` is each family's."""
    versions, block_cache = 1, True
    settings = {3: configuration, 5: _BLOOM_ON_ROWS, 10: versions, 14: block_cache}
    settings |= {6: _GZ, 8: _FAST_DIFF} if compressed else {}
    table = {1: _name(name), 2: [{1: family, **settings} for family in families], 3: attributes}
    _call(address, protocol, timeout, "createTable", {1: table, 2: list(splits)})


def _name(name: bytes) -> Struct:
    namespace, _, qualifier = name.rpartition(b":")
    return {1: namespace or b"default", 2: qualifier}


def _call(address: Address, protocol: str, timeout: float, method: str, arguments: Struct) -> None:
    # Connected here, because Thrift would log a traceback for a port that is closed.
    port = min(address.thrift2_port, 65535)
    with socket.create_connection((address.host, port), min(timeout, OPEN_SECONDS)) as connection:
        connection.settimeout(timeout)
        transport = TSocket()
        transport.setHandle(connection)
        wire = _PROTOCOLS[protocol](TBufferedTransport(transport))
        try:
            wire.writeMessageBegin(method, TMessageType.CALL, 0)
            _write(wire, arguments)
            wire.writeMessageEnd()
            wire.trans.flush()
            _read_reply(wire)
        except (TException, EOFError, ValueError) as error:
            raise CallError(str(error)) from error


def _type(value: Any) -> int:
    if isinstance(value, dict):
        return TType.STRUCT if isinstance(next(iter(value)), int) else TType.MAP
    return {bool: TType.BOOL, int: TType.I32, list: TType.LIST}.get(type(value), TType.STRING)


def _write(wire: Any, value: Any) -> None:
    match _type(value):
        case TType.STRUCT:
            wire.writeStructBegin("")
            for number, field in value.items():
                if field:  # what is empty is left out
                    wire.writeFieldBegin("", _type(field), number)
                    _write(wire, field)
                    wire.writeFieldEnd()
            wire.writeFieldStop()
            wire.writeStructEnd()
        case TType.MAP:
            wire.writeMapBegin(TType.STRING, TType.STRING, len(value))
            for key, text in value.items():
                wire.writeString(key)
                wire.writeString(text)
            wire.writeMapEnd()
        case TType.LIST:
            wire.writeListBegin(_type(value[0]), len(value))
            for element in value:
                _write(wire, element)
            wire.writeListEnd()
        case TType.BOOL:
            wire.writeBool(value)
        case TType.I32:
            wire.writeI32(value)
        case _:
            wire.writeBinary(value)


def _read_reply(wire: Any) -> None:
    """Field 0 of a reply is the result, and any other an exception that starts with its text."""
    if wire.readMessageBegin()[1] == TMessageType.EXCEPTION:
        error = TApplicationException()
        error.read(wire)
        raise error
    wire.readStructBegin()
    _, kind, number = wire.readFieldBegin()
    if kind != TType.STOP and number:
        wire.readStructBegin()
        has_text = wire.readFieldBegin()[1] == TType.STRING
        raise CallError(wire.readBinary().decode(errors="replace") if has_text else "no message")
