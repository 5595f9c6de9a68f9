"""A view through a service."""

from hgraph.client.connection import Connection
from hgraph.client.forwarding import Forwarding
from hgraph.model.blocks import Id, PathName
from hgraph.model.outcomes import LevelChange
from hgraph.model.weights import Level
from hgraph.view import View
from hgraph.wire import calls


class RemoteView(Forwarding, View, calls=calls.VIEW):
    def __init__(self, connection: Connection, identity: str, name: str, notes: list[str]) -> None:
        self._connection, self._identity, self.notes = connection, identity, notes
        self.name = self._view = name

    @property
    def _first_identity(self) -> str:
        return self._identity

    def changes(
        self,
        since: int = 0,
        limit: int | None = None,
        *,
        vertex: Id | None = None,
        k: Level | None = None,
        identity: str | None = None,
    ) -> list[LevelChange]:
        identity = self._identity_of(since, identity)
        return self._call(
            "changes", since=since, limit=limit, vertex=vertex, k=k, identity=identity
        )

    def export(self, path: PathName, k: Level | None = None, format: str | None = None) -> None:
        self._export(path, format, k=k)
