"""What a `Graph` and its `View`s share: a reader's or a writer's session on one store."""

import os
import time
from collections import Counter
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from hgraph.errors import OverdueError, WriterError
from hgraph.integrity.migrate import migrate
from hgraph.model.blocks import PathName
from hgraph.model.options import Options
from hgraph.store import open_store
from hgraph.versions.follower import Follower
from hgraph.versions.journal import read_head
from hgraph.versions.snapshot import Snapshot
from hgraph.write import update
from hgraph.write.ingest import declare_directed, declare_ids
from hgraph.write.timers import Timers
from hgraph.write.writer import Writer

T = TypeVar("T")
P = ParamSpec("P")

PATIENCE_SECONDS = 2.0  # for which a read waits until the writer has let go what is overdue
IDENTITY_DIGITS = 12

STATS = (
    "supersteps",
    "messages",
    "message_bytes",
    "visited",
    "store_reads",
    "store_writes",
    "cache_hits",
    "cache_misses",
)


class Session:
    def __init__(
        self,
        location: PathName,
        create: bool,
        readonly: bool,
        options: Options,
        follower: type[Follower] = Follower,
    ) -> None:
        self.options = options
        self.totals: Counter[str] = Counter()  # of workers other than the writer's
        self.store = open_store(location, create=create, readonly=readonly)
        self._process = os.getpid()
        self._writer: Writer | None = None
        try:
            if readonly:
                self._follower = follower(self.store, options.cache_bytes)
                self.first_identity = self.identity()
                return
            if not create:
                read_head(self.store)
            self._writer = Writer(self.store, options)
            self._timers = Timers(self._writer)
            self.first_identity = self.identity()
            migrate(self._writer)
            self.write(declare_ids, options)
            if options.directed:
                self.write(declare_directed)
            self._timers.expire()
        except BaseException:
            if self._writer:
                self._writer.release()
            self.store.close()
            raise

    @property
    def writer(self) -> Writer | None:
        """Every call passes here. A forked child would share the parent's sockets and epoch."""
        if self._process != os.getpid():
            raise WriterError(
                "this handle was opened before a fork; open the graph in this process"
            )
        return self._writer

    def require_writer(self) -> Writer:
        if (writer := self.writer) is None:
            raise WriterError("this handle is read-only")
        return writer

    def write(
        self, operation: Callable[Concatenate[Writer, P], T], *arguments: P.args, **more: P.kwargs
    ) -> T:
        """Run one of the operations of `hgraph.write` or `hgraph.integrity`."""
        writer = self.require_writer()
        with writer.lock:
            try:
                return operation(writer, *arguments, **more)
            finally:  # also after an error, since its commit may have landed
                self._timers.schedule()

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        """The query's answer at one version. It may be run more than once."""
        deadline = None
        while True:
            try:
                return (self.writer or self._follower).read(query, brief)
            except OverdueError:
                deadline = deadline or time.monotonic() + PATIENCE_SECONDS
                if time.monotonic() > deadline or not read_head(self.store).is_open:
                    raise
                if self.writer:
                    self.write(update.expire)
                else:
                    time.sleep(PATIENCE_SECONDS / 50)

    def identity(self) -> str:
        """Read what tells the graph that is here now from any copy, and from any earlier one."""
        head = self._writer.journal.head if self._writer else read_head(self.store)
        return head.graph[:IDENTITY_DIGITS]

    def stats(self) -> dict[str, int]:
        totals = self.totals + (self.writer.stats() if self.writer else Counter())
        totals["store_reads"] += self.store.reads
        totals["store_writes"] += self.store.writes
        return {name: int(totals[name]) for name in STATS}

    def close(self) -> None:
        if self._process != os.getpid():
            return
        if self._writer is None:
            self._follower.close()
            return
        with self._writer.lock:
            self._timers.cancel()
            self._writer.close()
