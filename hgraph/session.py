"""What a `Graph` and its `View`s share: a reader's or a writer's session on one store."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from hgraph.blocks import Block
from hgraph.coordinator.commands import Commands
from hgraph.coordinator.follower import Follower
from hgraph.coordinator.journal import read_head
from hgraph.coordinator.options import Options
from hgraph.coordinator.snapshot import Snapshot
from hgraph.coordinator.writer import Writer
from hgraph.errors import WriterError
from hgraph.store import open_store

T = TypeVar("T")
PathName = str | os.PathLike[str]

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
    def __init__(self, location: PathName, create: bool, readonly: bool, options: Options) -> None:
        self.options = options
        self.totals: Counter[str] = Counter()  # of workers other than the writer's
        self.store = open_store(location, create=create, readonly=readonly)
        self._process = os.getpid()
        self._writer: Writer | None = None
        try:
            if readonly:
                self._follower = Follower(self.store)
                return
            if not create:
                read_head(self.store)
            self._writer = Writer(self.store, options)
            self._commands = Commands(self._writer)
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

    @property
    def commands(self) -> Commands:
        if self.writer is None:
            raise WriterError("this handle is read-only")
        return self._commands

    def read(self, query: Callable[[Snapshot], T], brief: bool = False) -> T:
        """The query's answer at one version. It may be run more than once."""
        return (self.writer or self._follower).read(query, brief)

    def stats(self) -> dict[str, int]:
        totals = self.totals + (self.writer.stats() if self.writer else Counter())
        totals["store_reads"] += self.store.reads
        totals["store_writes"] += self.store.writes
        return {name: int(totals[name]) for name in STATS}

    def export(
        self, blocks: Callable[[Snapshot], Iterable[Block]], path: PathName, format: str | None
    ) -> None:
        """A read that is run again may first write a wrong file, so it writes to a scratch one."""
        from hgraph.writers import files, graphs

        format = files.choose_format(path, format, graphs.FORMATS)
        with files.replacing(path) as target, tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, "graph")
            self.read(lambda snapshot: graphs.write_graph(lambda: blocks(snapshot), draft, format))
            with draft.open("rb") as source:
                shutil.copyfileobj(source, target)

    def close(self) -> None:
        if self._process == os.getpid():
            (self._commands if self._writer else self._follower).close()
