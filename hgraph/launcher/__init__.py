"""A real HBase on this machine, without Docker."""

from hgraph.launcher.server import LocalHBase

__all__ = ["LocalHBase"]
