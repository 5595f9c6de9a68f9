"""Whether a local HBase answers."""

import contextlib

from hgraph.errors import StoreError
from hgraph.store.hbase import thrift2
from hgraph.store.hbase.address import Address
from hgraph.store.hbase.gateway import Gateway


def thrift_answers(host: str, port: int, options: list[str]) -> bool:
    """A gateway listens long before the master is ready, so only a real call tells."""
    transport = "framed" if "--framed" in options else "buffered"
    protocol = "compact" if "--compact" in options else "binary"
    address = Address(host, port, "hgraph", transport=transport, protocol=protocol)
    with contextlib.suppress(StoreError), contextlib.closing(Gateway(address)) as gateway:
        gateway.probe()
        return True
    return False


def thrift2_answers(host: str, port: int) -> bool:
    return thrift2.find_protocol(Address(host, port - 1, "hgraph")) is not None
