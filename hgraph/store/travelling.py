"""A store that can be sent to a worker in another process."""

from typing import Any

from hgraph.store import open_store
from hgraph.store.protocol import Store


class Travelling:
    """Here it is the caller's own handle. There it opens another, which claims nothing."""

    def __init__(self, store: Store, readonly: bool = True) -> None:
        self._store: Store | None = store
        self._location, self._readonly, self._is_home = store.location, readonly, True

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_store": None, "_is_home": False}

    def __del__(self) -> None:
        if self._store and not self._is_home:
            self._store.close()

    def opened(self) -> Store:
        if self._store is None:
            self._store = open_store(self._location, readonly=self._readonly)
        return self._store

    def calls_away(self) -> tuple[int, int]:
        """The reads and writes that the caller's handle has not counted."""
        store = None if self._is_home else self._store
        return (store.reads, store.writes) if store else (0, 0)
