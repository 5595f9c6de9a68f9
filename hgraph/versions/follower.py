"""A read-only session: it follows the journal, and takes no lock."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from hgraph.errors import DamageError, HGraphError, StoreError, WriterError
from hgraph.model.options import CACHE_BYTES
from hgraph.store.protocol import Store
from hgraph.tables.entries import Entry
from hgraph.versions.brief import BriefSnapshot, Memory
from hgraph.versions.directory import Directory
from hgraph.versions.journal import PAGE, Head, Tail, TrimmedError, basis, read_head
from hgraph.versions.overlay import Overlay
from hgraph.versions.read_cache import ReadCache
from hgraph.versions.snapshot import Snapshot

T = TypeVar("T")

ATTEMPTS = 50
# Remembering takes memory, so it waits for this much effort in vain: 1 for a run, 3 for a slow one.
REMEMBER_FROM, WHOLE_FROM = 2, 6
POLL_SECONDS = 0.5
POLL_ENTRIES = 4  # that a poll asks for, besides twice as many as the last one found
OUTLAST_BYTES = 4 << 20  # an overlay up to this size outlasts flushes, for the remembered cells


class _Kept(NamedTuple):
    """The directory that a call has loaded, for later ones."""

    directory: Directory
    version: int
    basis: tuple[object, ...]  # while this stays, so do the serials


class Follower:
    """A call reads the tables under the overlay, then asks whether a flush got ahead of it.

    If one did, the call runs again under the newer entries. What it had read is still good for
    that, so a call that is slower than the flushes remembers its reads, and finishes as soon as
    a run needs no new ones. Brief calls also remember cells for later ones.
    """

    _tail: Tail
    _overlay: Overlay
    _arrived: list[Entry]  # polled, but not yet in the overlay
    _torn: bool  # those three may disagree

    def __init__(self, store: Store, cache_bytes: int = CACHE_BYTES) -> None:
        self.store = store
        self._memory = Memory(cache_bytes)
        self._expected = POLL_ENTRIES
        self._lock = threading.RLock()  # held for a whole call
        self._polling = threading.Lock()  # guards the four fields above against the collector
        self._collecting: threading.Event | None = None
        self._closed = False
        self._kept: _Kept | None = None
        self._restart()

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        """`brief` says that running the query twice costs less than one more call to the store."""
        with self._lock:
            if self._closed:
                raise WriterError("the graph is closed")
            if self._torn:
                self._restart()
            elif self._tail.head.catalog.version > self._overlay.watermark and not (
                brief and self._memory.bytes and self._overlay.bytes <= OUTLAST_BYTES
            ):
                self._restart(self._tail.head if brief else None)
            try:
                return self._run(query, brief)
            finally:
                if self._collecting:
                    self._collecting.set()
                    self._collecting = None

    def close(self) -> None:
        with self._lock, self._polling:
            self._closed = True
            self.store.close()

    def _run(self, query: Callable[[Snapshot], T], brief: bool) -> T:
        memory = self._memory if brief else None
        tables, current, effort = ReadCache(self.store, memory), False, 0
        for _ in range(ATTEMPTS):
            started = time.monotonic()
            try:
                is_behind = self._kept and self._kept.version > self._overlay.catalog.version
                if not current and (is_behind or not brief):
                    self._poll()
                    current = True
                self._catch_up()
                tables.begin(effort >= REMEMBER_FROM, effort >= WHOLE_FROM)
                answer, error, kept = self._try(query, tables, memory)
                if tables.asked or not current:
                    self._poll()
            except TrimmedError:
                self._restart()
                tables, current = ReadCache(self.store, memory), False
            else:
                version = self._overlay.catalog.version
                overtaken = tables.asked and self._tail.head.flushing > version
                self._kept = self._kept if overtaken else kept
                if not overtaken and (current or not self._arrived):
                    if isinstance(error, DamageError):
                        self._memory.forget_cells()
                    if error:
                        raise error
                    return answer
                current = True
            effort += 3 if time.monotonic() - started > POLL_SECONDS else 1
            if effort >= REMEMBER_FROM and not self._collecting:
                self._collecting = done = threading.Event()
                threading.Thread(target=self._collect, args=(done,), daemon=True).start()
        raise StoreError("the graph changes faster than this call can read it; try it again")

    def _try(
        self, query: Callable[[Snapshot], T], tables: ReadCache, memory: Memory | None
    ) -> tuple[Any, Exception | None, _Kept | None]:
        """Tables that are ahead of the overlay can cause any error, so none is believed yet."""
        overlay, catalog = self._overlay, self._overlay.catalog
        snapshot = BriefSnapshot(tables, overlay, memory) if memory else Snapshot(tables, overlay)
        kept, self._kept = self._kept, None
        own = *basis(self._tail.head), catalog.ids, snapshot.codec
        answer = failure = sure = None
        try:
            if kept and kept.basis == own and kept.version == catalog.version:
                snapshot.loaded_directory = kept.directory
            elif kept and kept.basis == own and kept.version < catalog.version:
                snapshot.adopt(kept.directory)
            sure = None if tables.asked else snapshot.loaded_directory
            answer = query(snapshot)
        except Exception as error:
            failure = error
        if sure:  # it owes nothing to this run's reads, so no flush can have spoilt it
            self._kept = _Kept(sure, catalog.version, own)
        directory = snapshot.loaded_directory
        return answer, failure, _Kept(directory, catalog.version, own) if directory else None

    def _collect(self, done: threading.Event) -> None:
        """Fetch new entries during a long call, before they are trimmed."""
        while not done.wait(POLL_SECONDS):
            with contextlib.suppress(TrimmedError, HGraphError):  # the call itself will meet it
                self._poll()

    def _poll(self) -> None:
        with self._polling:
            if self._torn:
                raise TrimmedError
            self._torn = True  # should Ctrl-C strike half way
            entries = self._tail.poll(self._expected)
            self._arrived += entries
            self._expected = min(POLL_ENTRIES + 2 * len(entries), PAGE)
            self._torn = False

    def _catch_up(self) -> None:
        with self._polling:
            if self._torn:
                raise TrimmedError
            self._torn = True
            for entry in self._arrived:
                self._overlay.add(entry)
            self._arrived, self._torn = [], False

    def _restart(self, head: Head | None = None) -> None:
        """From the watermark of a head that was polled, or else of today's."""
        with self._polling:
            self._torn = True
            self._memory.forget_cells()
            head = head or read_head(self.store)
            self._tail, self._overlay = Tail(self.store, head), Overlay(head.catalog)
            self._arrived, self._torn = [], False
