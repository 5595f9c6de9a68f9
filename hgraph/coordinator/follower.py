"""A read-only session: it follows the journal, and takes no lock."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from hgraph.coordinator.journal import Tail, TrimmedError, read_head
from hgraph.coordinator.overlay import Overlay
from hgraph.coordinator.snapshot import Snapshot
from hgraph.errors import StoreError, WriterError
from hgraph.store.protocol import Cells, Store
from hgraph.tables.entries import Entry

T = TypeVar("T")

ATTEMPTS = 50
REMEMBER_FROM = 2  # the attempt from which reads are remembered, which takes memory
POLL_SECONDS = 0.5


class Follower:
    """A call reads the tables under the overlay, then asks whether a flush got ahead of it.

    If one did, the call runs again under the newer entries. What it had read is still good for
    that, so a call that is slower than the flushes remembers its reads, and finishes as soon as
    a run needs no new ones.
    """

    _tail: Tail
    _overlay: Overlay
    _arrived: list[Entry]  # polled, but not yet in the overlay
    _torn: bool  # those three may disagree

    def __init__(self, store: Store) -> None:
        self.store = store
        self._lock = threading.RLock()
        self._closed = False
        self._restart()

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        """`brief` says that running the query twice costs less than one more call to the store."""
        with self._lock:
            if self._closed:
                raise WriterError("the graph is closed")
            if self._tail.head.catalog.version > self._overlay.watermark:
                self._restart()
            tables, current = _Tables(self.store, self._poll), False
            for attempt in range(ATTEMPTS):
                try:
                    if not (current or brief):
                        self._poll()
                        current = True
                    self._catch_up()
                    tables.begin(remember=attempt >= REMEMBER_FROM)
                    answer, error = self._try(query, tables)
                    if tables.asked or not current:
                        self._poll()
                except TrimmedError:
                    self._restart()
                    tables = _Tables(self.store, self._poll)
                    continue
                overtaken = (
                    tables.asked and self._tail.head.flushing > self._overlay.catalog.version
                )
                if not overtaken and (current or not self._arrived):
                    if error:
                        raise error
                    return answer
                current = True
            raise StoreError("the graph changes faster than this call can read it; try it again")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self.store.close()

    def _try(
        self, query: Callable[[Snapshot], T], tables: "_Tables"
    ) -> tuple[Any, Exception | None]:
        """Tables that are ahead of the overlay can cause any error, so none is believed yet."""
        try:
            return query(Snapshot(tables, self._overlay)), None
        except TrimmedError:
            raise
        except Exception as error:
            return None, error

    def _poll(self) -> None:
        try:
            self._arrived += self._tail.poll()
        except BaseException:
            self._torn = True
            raise

    def _catch_up(self) -> None:
        if self._torn:
            raise TrimmedError
        self._torn = True  # should Ctrl-C strike half way
        for entry in self._arrived:
            self._overlay.add(entry)
        self._arrived, self._torn = [], False

    def _restart(self) -> None:
        self._torn = True
        head = read_head(self.store)
        self._tail, self._overlay = Tail(self.store, head), Overlay(head.catalog)
        self._arrived, self._torn = [], False


class _Tables:
    """The tables during one call."""

    def __init__(self, store: Store, poll: Callable[[], None]) -> None:
        self._store, self._poll = store, poll
        self._polled = time.monotonic()
        self._memory: dict[Any, Any] | None = None
        self.asked = False

    def begin(self, remember: bool) -> None:
        self.asked = False
        if remember and self._memory is None:
            self._memory = {}

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        return self._rows((table, column), rows, lambda new: self._store.get(table, new, column))

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        return self._rows(table, rows, lambda new: self._store.get_rows(table, new))

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]:
        if self._memory is None:
            return self._scan(table, start, stop, column)
        if (scan := (table, start, stop, column)) not in self._memory:
            self._memory[scan] = list(self._scan(*scan))
        return iter(self._memory[scan])

    def _scan(self, table: str, start: bytes, stop: bytes, column: bytes | None) -> Iterator[Cells]:
        self._ask()
        for batch in self._store.scan(table, start, stop, column):
            self._ask()
            yield batch

    def _rows(
        self, kind: Any, rows: Sequence[bytes], fetch: Callable[[Sequence[bytes]], list[T]]
    ) -> list[T]:
        if self._memory is None:
            self._ask()
            return fetch(rows)
        known = self._memory.setdefault(kind, {})
        if new := [row for row in rows if row not in known]:
            self._ask()
            known.update(zip(new, fetch(new), strict=True))
        return [known[row] for row in rows]

    def _ask(self) -> None:
        """Collect new entries during a long call, before they are trimmed."""
        self.asked = True
        if time.monotonic() - self._polled > POLL_SECONDS:
            self._poll()
            self._polled = time.monotonic()
