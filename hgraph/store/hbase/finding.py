"""Finding the graphs on an HBase. It only reads."""

import contextlib
from collections.abc import Iterator

from hgraph.errors import InputError
from hgraph.store.hbase import registers
from hgraph.store.hbase.address import Address
from hgraph.store.hbase.admin import Admin
from hgraph.store.hbase.gateway import Gateway, RefusedError
from hgraph.store.hbase.ledger import MARK


def candidates(url: str) -> list[str] | None:
    """Locations with the URL's options, which opening confirms. None if the URL names a graph."""
    server = Address.parse(url, needs_graph=False)
    if server.graph:
        return None
    with contextlib.closing(Gateway(server)) as gateway:
        named = _named(server, gateway.probe())
        return [str(each) for each in named if _may_be_graph(Admin(gateway), each)]


def _named(server: Address, tables: list[bytes]) -> Iterator[Address]:
    """A table of registers is the one that every graph has."""
    suffix = f".{registers.TABLE}"
    names = (table.decode(errors="replace") for table in tables)
    for graph in sorted(name.removesuffix(suffix) for name in names if name.endswith(suffix)):
        with contextlib.suppress(InputError):  # no graph can have that name
            yield server.with_graph(graph)


def _may_be_graph(admin: Admin, address: Address) -> bool:
    """Without the mark only its rows tell whose a table is, and a disabled one shows none."""
    name = address.full_name(registers.TABLE)
    try:
        families = admin.families(name)
        return MARK in families or (families == [registers.FAMILY] and admin.is_enabled(name))
    except RefusedError:  # it has just gone, or is closed to this user
        return False
