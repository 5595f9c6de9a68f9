"""The same `Graph` and `View`, through a service. Files are read and written on this side."""

from hgraph.client.graph import RemoteGraph

__all__ = ["RemoteGraph"]
