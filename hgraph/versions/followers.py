"""A read-only session for many threads, in which a long call holds up no other."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

from hgraph.model.options import CACHE_BYTES
from hgraph.store.protocol import Store
from hgraph.versions.follower import Follower
from hgraph.versions.snapshot import Snapshot

T = TypeVar("T")

LONG_CALLS = 8  # at a time
IDLE_SECONDS = 60.0  # then a spare follower gives back its memory


class Followers(Follower):
    """Brief calls take turns on this one, which so stays current. Others each borrow a spare."""

    def __init__(self, store: Store, cache_bytes: int = CACHE_BYTES) -> None:
        super().__init__(store, cache_bytes)
        self._turns = threading.Semaphore(LONG_CALLS)
        self._lending = threading.Lock()
        self._spares: list[tuple[float, Follower]] = []  # with when each was given back

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        if brief or self._closed:
            return super().read(query, brief)
        with self._turns:
            with self._lending:
                spare = self._spares.pop()[1] if self._spares else None
            spare = spare or Follower(self.store)
            try:
                return spare.read(query)
            finally:
                with self._lending:
                    now = time.monotonic()
                    kept = [each for each in self._spares if each[0] > now - IDLE_SECONDS]
                    self._spares = [*kept, (now, spare)]
