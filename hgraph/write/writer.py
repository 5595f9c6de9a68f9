"""The one writer of a graph: it commits entries, flushes them, and recovers from failures.

It alone drives the journal and the overlay. What goes into an entry is the job of the functions
marked `@transaction`, such as `update.apply`.
"""

import contextlib
import copy
import functools
import os
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

from coprocessor_workers.regions import StaleListError, WorkerLostError
from hgraph.errors import (
    DamageError,
    InputError,
    NotFoundError,
    StoreError,
    WorkersError,
    WriterError,
)
from hgraph.model.options import Options
from hgraph.model.outcomes import Commit
from hgraph.store.handle import MissingTableError
from hgraph.store.protocol import GRAPH, Store
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import RECORDS, Entry
from hgraph.tables.vectors import AUX, LOG
from hgraph.versions.directory import Directory
from hgraph.versions.journal import Journal, claim, read_head
from hgraph.versions.overlay import Overlay
from hgraph.versions.receipts import Receipts
from hgraph.versions.snapshot import Snapshot
from hgraph.write.bulk import spreading
from hgraph.write.flush import write_overlay
from hgraph.write.sweep import delete_unlisted

if TYPE_CHECKING:
    from hgraph.pool.runners import Runner
    from hgraph.write.engine import Engine

T = TypeVar("T")
P = ParamSpec("P")

FLUSH_ENTRIES, FLUSH_BYTES = 4096, 8 << 20  # a flush is forced past either
TRUST_SECONDS = 1.0  # far less than a newcomer must wait before it takes over
WORKER_RESTARTS = 3
LATE_MS = 24 * 60 * 60 * 1000  # for how long a lost writer's requests are reckoned with


def transaction(
    operation: Callable[Concatenate["Writer", P], T],
) -> Callable[Concatenate["Writer", P], T]:
    """For a function that uses the writer's workers or commits. It holds the lock, and never nests.

    It changes the catalog and the engine in place. So if it fails, even by Ctrl-C or with a commit
    whose outcome is unknown, the writer is *stale*, and the next call recovers from the store.
    Only bad input that is refused before `Writer.begin` costs nothing. If a worker is lost before
    the commit, the function runs again.
    """

    @functools.wraps(operation)
    def run(writer: "Writer", /, *arguments: P.args, **options: P.kwargs) -> T:
        with writer.lock:
            for _ in range(WORKER_RESTARTS):
                writer.ready()
                writer._stale, writer._begun, version = True, False, writer.catalog.version
                try:
                    answer = operation(writer, *arguments, **options)
                    writer._confirm()
                except StaleListError as error:
                    writer.journal.check()
                    raise DamageError(f"{error}; run hgraph repair") from None
                except WorkerLostError as error:
                    if writer.catalog.version != version:
                        raise WorkersError(f"a worker was lost after the commit: {error}") from None
                    lost = error
                except Exception as error:
                    writer._doubt(error)
                    if isinstance(error, InputError | NotFoundError) and not writer._begun:
                        writer._stale = False
                    raise
                else:
                    writer._stale = False
                    return answer
            raise WorkersError(f"workers were lost {WORKER_RESTARTS} times; the last: {lost}")

    return run


class Writer:
    """One lock serialises all calls."""

    _overlay: Overlay

    def __init__(self, store: Store, options: Options) -> None:
        self.store, self.options = store, options
        self.lock = threading.RLock()
        self.journal = Journal(store, options.url)
        self.receipts = Receipts(store, self.journal)
        self.closed = self._begun = False
        self.rests_until = 0.0  # it starts no rewrite by itself before then
        self.logged = 0  # the changes of records that it has committed
        self._stats: Counter[str] = Counter()
        self._worker_stats: Counter[str] = Counter()  # of the current workers, when last asked
        self._runner: Runner | None = None
        self._engine: Engine | None = None
        self._directory: Directory | None = None
        claim(store, options.url)
        weakref.finalize(self, _let_go, store, os.getpid())
        self._recover(first=True)
        if isinstance(options.workers, str):
            self.runner()

    # The current version

    @property
    def catalog(self) -> Catalog:
        return self._overlay.catalog

    def snapshot(self, with_ids: bool = True) -> Snapshot:
        """`with_ids` holds the directory in memory from now on, for updates to keep current."""
        snapshot = Snapshot(self.store, self._overlay, self._directory)
        if with_ids:
            self._directory = snapshot.directory
        return snapshot

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        with self.lock:
            self.ready()
            try:
                answer = query(snapshot := Snapshot(self.store, self._overlay, self._directory))
                self._directory = snapshot.loaded_directory
            except Exception as error:
                self._doubt(error)
                raise
            self._confirm()
            return answer

    def receipt(self, digest: bytes) -> int | None:
        self.ready()
        return self.receipts.find(digest, self._overlay)

    def ready(self) -> None:
        if self.closed:
            raise WriterError("the graph is closed")
        if self._stale:
            self._recover(first=False)

    def engine(self) -> "Engine":
        if self._engine is None:
            from hgraph.write.engine import Engine  # loads numba

            snapshot, runner = self.snapshot(with_ids=False), self.runner()
            self._engine = Engine(self.store, snapshot, runner, self.options, self._stats)
        return self._engine

    def unload(self) -> None:
        """Forget all that is in memory, after the tables were written behind its back."""
        self._stats += self._worker_stats
        self._worker_stats = Counter()
        self._engine = self._directory = None

    # The steps of a transaction

    def begin(self) -> Entry:
        """The input is checked, and changes start here. They go into the entry."""
        self._begun = True
        return Entry(self._overlay.catalog)

    def abandon(self) -> None:
        """Take back `begin`, before anything has changed, so that a refusal needs no recovery."""
        self._begun = False

    def commit(self, entry: Entry) -> Commit:
        """One conditional write makes the entry durable, and visible."""
        started, receipts = time.monotonic(), self.receipts
        if receipts.coming:
            receipts.enclose(entry)
        self.journal.commit(entry)
        self._overlay.add(entry)
        if receipts.coming:
            receipts.committed(entry.catalog.version)
        self._confirmed = started
        self.logged += len(entry.logs.get(RECORDS, ()))
        return Commit(entry.catalog.version, entry.changes)

    def flush_if_due(self) -> None:
        """Called before a change, so that a failure is not mistaken for that of its commit."""
        overlay = self._overlay
        entries = overlay.catalog.version - overlay.watermark
        if entries >= FLUSH_ENTRIES or overlay.bytes >= FLUSH_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the overlay to the tables, and move the watermark."""
        catalog, journal, overlay = self.catalog, self.journal, self._overlay
        if catalog.version == overlay.watermark:
            return
        journal.set_head(flushing=catalog.version)
        if overlay.bytes and catalog.serials:
            write_overlay(self.store, overlay, self.snapshot().directory.ids, self._engine)
        self._is_tidy &= _feed_starts(catalog) == _feed_starts(journal.head.catalog)
        journal.checkpoint(catalog, self.receipts.flush(overlay))
        self._overlay = Overlay(catalog)
        if self._engine:
            self._engine.pool.flushed()
        journal.trim()
        self._land()
        if not self._is_tidy:
            self._tidy()

    # Writing past the journal, under names that no reader knows

    def unique(self, prefix: str) -> str:
        """A name for a table or column that no writer has used or will use."""
        return self.journal.unique(prefix)

    def stamp(self) -> int:
        return self.journal.stamp()

    def publish(self, entry: Entry) -> Commit:
        """Commit a catalog that names such tables, and delete what it no longer names."""
        commit = self.commit(entry)
        self._is_tidy = False
        self.flush()
        return commit

    def publish_in_place(self, **head: object) -> None:
        """The same for a rewritten catalog, which has no entry: it keeps its version."""
        catalog, journal = self.catalog, self.journal
        catalog.stamp = journal.stamp()
        # The graph table keeps its column family, for other programs, unless that is unsafe.
        if (
            catalog.stage
            and catalog.stage.replaces
            and catalog.stamp < journal.head.doubted + LATE_MS
        ):
            head |= {"generation": self.generation + 1, "doubted": 0}
        journal.restart_readers(catalog=catalog, flushing=catalog.version, loading=False, **head)
        journal.trim(catalog.version)
        self._land()
        self._tidy()

    @property
    def generation(self) -> int:
        """For the tables that every graph has."""
        return self.journal.head.generation

    @property
    def may_get_late_writes(self) -> bool:
        """Whether a request of a writer that failed or was lost could still reach the tables."""
        return not self.store.is_embedded and self.stamp() < self.journal.head.doubted + LATE_MS

    def begin_bulk(self) -> None:
        """If the graph is empty, and no commit follows, the next recovery drops its tables."""
        self.flush()
        self.journal.restart_readers(loading=not self.catalog.serials)

    def switch_to(self, catalog: Catalog) -> None:
        """Read on from a flushed catalog whose tables were written behind the writer's back."""
        self.unload()
        self._overlay = Overlay(catalog)

    def reserve_stamp(self, entry: Entry) -> int:
        """Commit, for a stamp that beats all in the tables and that every later flush beats."""
        self.journal.commit(entry)
        self._overlay.add(entry)
        self.journal.set_head(flushing=entry.catalog.version)
        return entry.catalog.stamp

    @property
    def is_migrating(self) -> bool:
        return bool(self.journal.head.migrating)

    def refuse_if_migrating(self) -> None:
        """For what would mix with the damage that has put off a migration."""
        if self.is_migrating:
            raise DamageError("damage has put off this graph's upgrade; run hgraph repair first")

    def end_migration(self) -> None:
        """Publish a flushed catalog in today's format, at the version that it has."""
        self.catalog.stamp = self.journal.stamp()
        self.journal.set_head(migrating=0, catalog=self.catalog)
        self._tidy()

    # Health and the end

    def stats(self) -> Counter[str]:
        with self.lock:
            if self._engine and not self._stale and not self.closed:
                with contextlib.suppress(WorkersError):
                    self._ask_for_stats()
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
                flush(self)
                self.journal.close()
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

    @transaction
    def _ask_for_stats(self) -> None:
        if self._engine:  # workers that were lost are not started again for this
            self._worker_stats = self._engine.pool.worker_stats()

    def runner(self) -> "Runner":
        if self._runner is None:
            from hgraph.pool.runners import open_runner

            self._runner = open_runner(self.options.workers)
        return self._runner

    def _land(self) -> None:
        """Move a flushed catalog's stage into the graph table."""
        if self.catalog.stage:
            self.journal.check()
            spreading.land(self, self.catalog.stage)
            self.catalog.stage, self._is_tidy = None, False
            self.journal.restart_readers(catalog=self.catalog)

    def _tidy(self) -> None:
        if self._engine:
            self._engine.keep_only(self.catalog)
        delete_unlisted(self.store, self.catalog, self.journal)
        self._is_tidy = True

    # Recovery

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
        """Start a new epoch, so that nothing more can land, and read the journal for what did."""
        self._stale = True
        self.unload()
        self.receipts.unload()
        self._confirmed = time.monotonic()
        entries = self.journal.take_over(first)
        head = self.journal.head
        self._overlay = Overlay(copy.deepcopy(head.catalog))
        for entry in entries:
            self._overlay.add(entry)
        if head.loading and not self.catalog.serials:
            self._roll_back_load()
        self._is_tidy = False
        if self.catalog.stage:  # nothing may be written over it
            self.flush()
            self._land()
        if self.catalog.version == self._overlay.watermark:
            self._tidy()
        self._stale = False

    def _roll_back_load(self) -> None:
        for table in (GRAPH, self.catalog.whole.name, AUX, LOG):
            self.journal.check()
            self.store.drop_table(table)
        self.journal.set_head(loading=False, generation=self.generation + 1)


@transaction
def flush(writer: Writer) -> None:
    writer.begin()
    writer.flush()


@transaction
def warm(writer: Writer) -> None:
    """Load all that an update needs, so that the first ones are as quick as the rest."""
    if writer.catalog.whole.edges:
        writer.engine().warm(writer.snapshot())


def _feed_starts(catalog: Catalog) -> list[int]:
    return [view.feed.start for view in catalog.views.values()]


def _let_go(store: Store, process: int) -> None:
    """For a writer that was never closed. A forked child must leave its parent's lease alone."""
    if process == os.getpid():
        store.close()
