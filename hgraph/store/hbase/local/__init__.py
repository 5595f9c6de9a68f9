"""A real HBase on this machine, without Docker."""

from hgraph.store.hbase.local.server import LocalHBase

__all__ = ["LocalHBase"]
