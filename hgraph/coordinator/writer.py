"""The writing session: it holds the graph, commits entries, flushes them, and recovers."""

import contextlib
import copy
import os
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from coprocessor_workers.regions import StaleListError, WorkerLostError
from hgraph.coordinator import feed
from hgraph.coordinator.directory import Directory
from hgraph.coordinator.flush import write_overlay
from hgraph.coordinator.journal import FORMAT, Journal, holder, read_head
from hgraph.coordinator.options import Options
from hgraph.coordinator.overlay import Overlay
from hgraph.coordinator.snapshot import Snapshot
from hgraph.errors import DamageError, StoreError, WorkersError, WriterError
from hgraph.store import arrays
from hgraph.store.handle import MissingTableError
from hgraph.store.protocol import GRAPH, Cells, Store
from hgraph.tables import vectors
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import Entry
from hgraph.tables.vectors import AUX, LOG

if TYPE_CHECKING:
    from hgraph.coordinator.engine import Engine
    from hgraph.coordinator.runners import Runner

T = TypeVar("T")

FLUSH_ENTRIES, FLUSH_BYTES = 4096, 8 << 20  # a flush is forced past either
TRUST_SECONDS = 1.0  # far less than a newcomer must wait before it takes over
WORKER_RESTARTS = 3


def _let_go(store: Store, process: int) -> None:
    """For a writer that was never closed. A forked child must leave its parent's lease alone."""
    if process == os.getpid():
        store.close()


class Writer:
    """One lock serialises all calls.

    A change works on the catalog and the engine in place. If it fails at any point, even by
    Ctrl-C or with a commit whose outcome is unknown, the session is *stale*: the next call
    starts a new epoch, so that nothing can land any more, and reads the journal to see what did.
    """

    def __init__(self, store: Store, options: Options) -> None:
        self.store, self.options = store, options
        self.lock = threading.RLock()
        self.journal = Journal(store)
        self.closed = False
        self._stats: Counter[str] = Counter()
        self._worker_stats: Counter[str] = Counter()  # of the current workers, when last asked
        self._runner: Runner | None = None
        self._engine: Engine | None = None
        self._directory: Directory | None = None
        store.claim(holder())
        weakref.finalize(self, _let_go, store, os.getpid())
        self._recover(first=True)
        if isinstance(options.workers, str):
            self._open_runner()

    @property
    def catalog(self) -> Catalog:
        return self.overlay.catalog

    def snapshot(self) -> Snapshot:
        """With the directory, which a change keeps current."""
        snapshot = Snapshot(self.store, self.overlay, self._directory)
        self._directory = snapshot.directory
        return snapshot

    def engine(self) -> "Engine":
        if self._engine is None:
            from hgraph.coordinator.engine import Engine  # loads numba

            snapshot = Snapshot(self.store, self.overlay)
            self._engine = Engine(
                self.store, snapshot, self._open_runner(), self.options, self._stats
            )
        return self._engine

    def unload(self) -> None:
        """Forget all that is in memory, after the tables were written behind its back."""
        self._stats += self._worker_stats
        self._worker_stats = Counter()
        self._engine = self._directory = None

    def reloaded(self) -> None:
        """After a first load, which wrote every vertex straight to the tables."""
        self.unload()
        self.overlay = Overlay(self.catalog)

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        with self.lock:
            self.ready()
            try:
                answer = query(Snapshot(self.store, self.overlay, self._directory))
            except Exception as error:
                self._doubt(error)
                raise
            self._confirm()
            return answer

    def change(self, action: Callable[[], T]) -> T:
        """Run something that uses the engine, and commits at most once."""
        with self.lock:
            for _ in range(WORKER_RESTARTS):
                self.ready()
                self._stale, version = True, self.catalog.version
                try:
                    answer = action()
                    self._confirm()
                except StaleListError as error:
                    self.journal.check()
                    raise DamageError(f"{error}; run hgraph repair") from None
                except WorkerLostError as error:
                    if self.catalog.version != version:
                        raise WorkersError(f"a worker was lost after the commit: {error}") from None
                    lost = error
                except Exception as error:
                    self._doubt(error)
                    raise
                else:
                    self._stale = False
                    return answer
            raise WorkersError(f"workers were lost {WORKER_RESTARTS} times; the last: {lost}")

    def ready(self) -> None:
        if self.closed:
            raise WriterError("the graph is closed")
        if self._stale:
            self._recover(first=False)

    def commit(self, entry: Entry) -> None:
        committed = self.catalog.feed_end - len(feed.of_entry(entry))
        feed.retire(Snapshot(self.store, self.overlay), committed)
        started = time.monotonic()
        self.journal.commit(entry)
        self.overlay.add(entry)
        self._confirmed = started

    def flush_if_due(self) -> None:
        """Called before a change, so that a failure is not mistaken for that of its commit."""
        entries = self.catalog.version - self.overlay.watermark
        if entries >= FLUSH_ENTRIES or self.overlay.bytes >= FLUSH_BYTES:
            self.flush()

    def flush(self) -> None:
        catalog, journal = self.catalog, self.journal
        if catalog.version == self.overlay.watermark:
            return
        journal.set_head(flushing=catalog.version)
        if self.overlay.bytes or catalog.feed_start > journal.head.catalog.feed_start:
            ids = self.snapshot().directory.ids
            write_overlay(
                self.store, self.overlay, ids, journal.head.catalog.feed_start, self._engine
            )
        journal.checkpoint(catalog)
        self.overlay = Overlay(catalog)
        if self._engine:
            self._engine.crew.flushed()
        journal.trim(closing=False)
        if not self._swept:
            self._sweep()

    def _sweep(self) -> None:
        """Delete what the flushed catalog does not name: dropped views, and unfinished builds."""
        catalog = self.catalog
        if self._engine:
            self._engine.keep_only(catalog)
        tables = set(self.store.tables())
        columns: dict[bytes, bytes] = {}
        with contextlib.suppress(DamageError):  # which must not keep out the writer who mends it
            columns = self.store.get_rows(AUX, [vectors.key(0)])[0] if AUX in tables else {}
        # Listed while this was still the writer, and names are never reused: so none is a rival's.
        self.journal.check()
        for table in tables - catalog.tables():
            self.store.drop_table(table)
        for column in columns.keys() - {vector.column.encode() for vector in catalog.vectors()}:
            with contextlib.suppress(DamageError):
                self._erase(column)
        self._swept = True

    def _erase(self, column: bytes) -> None:
        """Backwards, so that the first row still gives the column away if this is interrupted."""
        for rows, names in reversed([batch[:2] for batch in self.store.scan(AUX, column=column)]):
            nothing = arrays.from_list([None] * len(rows))
            self.store.put(AUX, Cells(rows, names, nothing), self.journal.stamp())

    def publish(self, entry: Entry) -> None:
        """Commit a new catalog whose tables were written in bulk, and delete what it replaces."""
        self.commit(entry)
        self._swept = False
        self.flush()

    def upgrade(self) -> None:
        """Publish a flushed catalog in today's format, at the version that it has."""
        self.catalog.stamp = self.journal.stamp()
        self.journal.set_head(format=FORMAT, catalog=self.catalog)
        self._sweep()

    def stats(self) -> Counter[str]:
        def ask() -> None:
            if self._engine:  # workers that were lost are not started again for this
                self._worker_stats = self._engine.crew.worker_stats()

        with self.lock:
            if self._engine and not self._stale and not self.closed:
                with contextlib.suppress(WorkersError):
                    self.change(ask)
            return self._stats + self._worker_stats

    def check_store(self) -> None:
        """Raise unless the store answers and names this writer. It does not take the lock."""
        if read_head(self.store).writer != self.journal.head.writer:
            raise WriterError(f"another writer has taken over {self.store.location}")

    def check_workers(self) -> None:
        """Raise unless workers can be had. It does not take the lock."""
        if self._runner:
            self._runner.check()

    def close(self) -> None:
        with self.lock:
            if self.closed:
                return
            try:
                self.stats()
                self.change(self.flush)
                self.journal.trim(closing=True)
            except WriterError:
                pass  # its commits are in the journal, for the writer that took over
            finally:
                self.release()

    def release(self) -> None:
        self.closed = True
        self.unload()
        try:
            if self._runner:
                self._runner.close()
        finally:
            self.store.close()

    def _open_runner(self) -> "Runner":
        if self._runner is None:
            from hgraph.coordinator.runners import open_runner

            self._runner = open_runner(self.options.workers)
        return self._runner

    def _confirm(self) -> None:
        """A writer that was paused and replaced must not answer from tables that have moved on."""
        if (now := time.monotonic()) - self._confirmed > TRUST_SECONDS:
            self.journal.check()
            self._confirmed = now

    def _doubt(self, error: Exception) -> None:
        """Tables that a successor has changed can cause any error but an outage."""
        if isinstance(error, MissingTableError) or not isinstance(error, StoreError | WriterError):
            self._confirm()

    def _recover(self, first: bool) -> None:
        self._stale = True
        self.unload()
        self._confirmed = time.monotonic()
        entries = self.journal.take_over(first)
        head = self.journal.head
        self.overlay = Overlay(copy.deepcopy(head.catalog))
        for entry in entries:
            self.overlay.add(entry)
        if head.loading and not self.catalog.serials:
            self._roll_back_load()
        self._swept = False
        if not entries:
            self._sweep()
        self._stale = False

    def _roll_back_load(self) -> None:
        for table in (GRAPH, self.catalog.whole.name, AUX, LOG):
            self.journal.check()
            self.store.drop_table(table)
        self.journal.set_head(loading=False, generation=self.journal.head.generation + 1)
