"""The few Thrift2 calls that hgraph needs, to make split tables and to read and change settings.

Settings can hold any bytes, such as a wrapped encryption key, so all text here is Latin-1.
"""

import contextlib
import socket
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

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
_EVERY_FAMILY = {"VERSIONS": "1", "BLOOMFILTER": "ROW", "BLOCKCACHE": "true"}


class Settings(NamedTuple):
    """All that HBase's descriptor says of a table and of its first column family."""

    table: dict[str, str]
    configuration: dict[str, str]  # the family's
    family: dict[str, str]  # its attributes, which win over its configuration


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
    family_attributes: Mapping[str, str] = {},
) -> None:
    """Make a table. `attributes` are the table's, and `configuration` is each family's."""
    settings = {2: {**_EVERY_FAMILY, **family_attributes}, 3: configuration}
    table = {1: _name(name), 2: [{1: family, **settings} for family in families], 3: attributes}
    _call(address, protocol, timeout, "createTable", {1: table, 2: list(splits)})


def read_settings(address: Address, protocol: str, timeout: float, name: bytes) -> Settings:
    descriptor = _call(address, protocol, timeout, "getTableDescriptor", {1: _name(name)})
    family = min(descriptor[2], key=lambda family: family[1])
    return Settings(descriptor.get(3, {}), family.get(3, {}), family.get(2, {}))


def modify_family(
    address: Address, protocol: str, timeout: float, name: bytes, family: bytes, settings: Settings
) -> None:
    """Replace a family's settings. HBase flushes and reopens each region, while callers wait."""
    descriptor = {1: family, 2: settings.family, 3: settings.configuration}
    _call(address, protocol, timeout, "modifyColumnFamily", {1: _name(name), 2: descriptor})


def _name(name: bytes) -> Struct:
    namespace, _, qualifier = name.rpartition(b":")
    return {1: namespace or b"default", 2: qualifier}


def _call(address: Address, protocol: str, timeout: float, method: str, arguments: Struct) -> Any:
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
            return _read_reply(wire)
        except (TException, EOFError, ValueError) as error:
            raise CallError(str(error)) from error


def _type(value: Any) -> int:
    if isinstance(value, dict):
        return TType.STRUCT if isinstance(next(iter(value)), int) else TType.MAP
    return TType.LIST if isinstance(value, list) else TType.STRING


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
                wire.writeBinary(key.encode("latin-1"))
                wire.writeBinary(text.encode("latin-1"))
            wire.writeMapEnd()
        case TType.LIST:
            wire.writeListBegin(_type(value[0]), len(value))
            for element in value:
                _write(wire, element)
            wire.writeListEnd()
        case _:
            wire.writeBinary(value)


def _read(wire: Any, kind: int) -> Any:
    """Read a value. A number or a truth value is skipped, since no caller needs one."""
    match kind:
        case TType.STRUCT:
            fields: Struct = {}
            wire.readStructBegin()
            while (field := wire.readFieldBegin())[1] != TType.STOP:
                fields[field[2]] = _read(wire, field[1])
                wire.readFieldEnd()
            wire.readStructEnd()
            return fields
        case TType.MAP:
            key, value, size = wire.readMapBegin()
            entries = {_read(wire, key): _read(wire, value) for _ in range(size)}
            wire.readMapEnd()
            return entries
        case TType.LIST:
            element, size = wire.readListBegin()
            elements = [_read(wire, element) for _ in range(size)]
            wire.readListEnd()
            return elements
        case TType.STRING:
            return wire.readBinary().decode("latin-1")
        case _:
            return wire.skip(kind)


def _read_reply(wire: Any) -> Any:
    """Return field 0 of a reply. Any other field is an exception that starts with its text."""
    if wire.readMessageBegin()[1] == TMessageType.EXCEPTION:
        error = TApplicationException()
        error.read(wire)
        raise error
    reply = _read(wire, TType.STRUCT)
    for number in reply.keys() - {0}:
        raise CallError(reply[number].get(1, "no message"))
    return reply.get(0)
