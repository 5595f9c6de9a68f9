"""A view through a service."""

from hgraph.client.connection import Connection
from hgraph.client.forwarding import Forwarding
from hgraph.model.blocks import PathName
from hgraph.model.outcomes import Remarks
from hgraph.model.weights import Level
from hgraph.view import View
from hgraph.wire import calls


class RemoteView(Forwarding, View, calls=calls.VIEW):
    def __init__(self, connection: Connection, name: str, remarks: Remarks) -> None:
        self._connection, self._remarks = connection, remarks
        self.name = self._view = name

    def export(self, path: PathName, k: Level | None = None, format: str | None = None) -> None:
        self._export(path, format, k=k)
