"""The ways to change a graph. Each is one commit, or none if it would change nothing."""

import logging
import threading
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hgraph.blocks import Block, Id
from hgraph.coordinator import batch as batches
from hgraph.coordinator import feed
from hgraph.coordinator.batch import Batch
from hgraph.coordinator.builder import Builder
from hgraph.coordinator.load import FirstLoad, create_tables
from hgraph.coordinator.migrate import migrate
from hgraph.coordinator.repair import repair
from hgraph.coordinator.stage import Stage
from hgraph.coordinator.update import Update, fit_ids
from hgraph.coordinator.writer import Writer
from hgraph.errors import HGraphError, InputError, WriterError
from hgraph.ladder import Rung
from hgraph.store import keys
from hgraph.tables.catalog import Projection, ViewSpec
from hgraph.tables.entries import PUT, RECORDS, Entry


class Change(NamedTuple):
    """A vertex moved from one level of a view to another."""

    view: str
    vertex: Id
    old: int
    new: int


@dataclass(frozen=True)
class Commit:
    """What a write did. One that changed nothing has the version that the graph already had."""

    version: int
    changes: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # of a load: what was read, decided and dropped


class Commands:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self._timers: dict[int, threading.Timer] = {}  # by the view's number
        migrate(writer)
        self._declare_ids()
        self._schedule()

    def apply(self, batch: Batch) -> Commit:
        return self._apply(batch)[0]

    def ingest(self, blocks: Iterable[Block]) -> Commit:
        writer = self.writer
        with writer.lock:
            writer.ready()
            vertices, edges = writer.catalog.vertices, writer.catalog.whole.edges
            commit, read, loops, stored = (
                self._load_more if writer.catalog.serials else self._load_first
            )(blocks)
            catalog = writer.catalog
            commit.notes.extend(
                [
                    f"read {read:,} edge records: {catalog.vertices - vertices:,} new vertices and "
                    f"{catalog.whole.edges - edges:,} new edges",
                    *dropped(loops, read - loops - stored),
                ]
            )
            return commit

    def create_view(self, view: ViewSpec, projection: Projection, rungs: list[Rung]) -> None:
        def create() -> None:
            builder = Builder(self.writer)
            builder.create(ViewSpec(**vars(view)), Projection(**vars(projection)), rungs)
            self._publish(builder)

        with self.writer.lock:
            self.writer.ready()
            if view.name in self.writer.catalog.views:
                raise InputError(f"there is already a view {view.name!r}")
            self.writer.change(create)

    def drop_view(self, name: str) -> None:
        def drop() -> None:
            builder = Builder(self.writer)
            builder.drop(builder.catalog.view(name))
            self._publish(builder)

        self.writer.read(lambda snapshot: snapshot.catalog.view(name))
        self.writer.change(drop)

    def rebuild_view(self, name: str) -> Commit:
        def rebuild() -> Commit:
            builder = Builder(self.writer)
            builder.rebuild(builder.catalog.view(name))
            return self._publish(builder)

        self.writer.read(lambda snapshot: snapshot.catalog.view(name))
        return self.writer.change(rebuild)

    def repair(self) -> Commit:
        with self.writer.lock:
            commit = self.writer.change(lambda: self._publish(repair(self.writer)))
            migrate(self.writer)
            return commit

    def refresh(self, name: str) -> Commit:
        writer = self.writer

        def catch_up() -> Commit:
            writer.flush_if_due()
            update = Update(writer.engine(), writer.snapshot())
            update.catch_up(writer.catalog.view(name))
            writer.commit(update.entry)
            return self._committed(update.entry)

        with writer.lock:
            if writer.read(lambda snapshot: snapshot.catalog.view(name).lag):
                return writer.change(catch_up)
            return Commit(writer.catalog.version)

    def close(self) -> None:
        with self.writer.lock:
            for timer in self._timers.values():
                timer.cancel()
            self.writer.close()

    def _apply(self, batch: Batch) -> tuple[Commit, Entry]:
        writer = self.writer

        def apply() -> tuple[Commit, Entry]:
            writer.flush_if_due()
            if not writer.catalog.serials:
                self._use(codec)
                create_tables(writer.store, writer.catalog, writer.journal.head.generation)
            update = Update(writer.engine(), writer.snapshot())
            update.apply(fitted)
            if update.entry.logs:
                writer.commit(update.entry)
            return self._committed(update.entry), update.entry

        with writer.lock:
            writer.ready()
            catalog, codec = writer.catalog, writer.catalog.codec
            if not catalog.serials:
                added = keys.join(
                    [batch.ends[np.repeat(batch.operations == PUT, 2)], batch.vertices]
                )
                if not len(added):
                    return Commit(catalog.version), Entry(catalog)
                codec = keys.choose_codec(added, catalog.id_type, catalog.id_width)
            fitted = fit_ids(batch, codec)
            try:
                return writer.change(apply)
            except BaseException:
                self._schedule()  # the commit may have landed, and left a view behind
                raise

    def _load_more(self, blocks: Iterable[Block]) -> tuple[Commit, int, int, int]:
        batch = batches.from_blocks(blocks)
        commit, entry = self._apply(batch)
        self.writer.change(self.writer.flush)
        loops = int(np.count_nonzero(batch.ends[0::2] == batch.ends[1::2]))
        return commit, len(batch.operations), loops, len(entry.logs.get(RECORDS, ()))

    def _load_first(self, blocks: Iterable[Block]) -> tuple[Commit, int, int, int]:
        writer = self.writer
        stage = Stage(blocks, writer.catalog.id_type, writer.catalog.id_width)
        if not len(stage.ids):
            return Commit(writer.catalog.version), 0, 0, 0
        load = FirstLoad(stage, writer.options.regions)

        def write() -> Commit:
            writer.flush()
            writer.journal.set_head(loading=True)
            self._use(stage.codec)
            load.write(
                writer.store, writer.catalog, writer.journal.head.generation, writer.journal.stamp()
            )
            writer.reloaded()
            builder = Builder(writer)
            for projection in writer.catalog.projections[1:]:
                builder.derive(projection)
            for view in list(writer.catalog.views.values()):
                builder.rebuild(view)
            return self._publish(builder)

        return writer.change(write), stage.records, stage.loops, load.stored

    def _use(self, codec: keys.Codec) -> None:
        catalog = self.writer.catalog
        catalog.id_type, catalog.id_width = ("text", codec.width) if codec.text else ("int", None)
        self.writer.unload()

    def _declare_ids(self) -> None:
        """Record `id_type` and `id_width` in an empty graph; in any other they must agree."""
        writer, options, catalog = self.writer, self.writer.options, self.writer.catalog
        id_type = options.id_type or ("text" if options.id_width else catalog.id_type)
        wanted = id_type, (options.id_width or catalog.id_width) if id_type == "text" else None
        if wanted == (catalog.id_type, catalog.id_width):
            return
        if catalog.serials:
            width = f" of width {catalog.id_width}" if catalog.id_width else ""
            raise InputError(f"this graph has {catalog.id_type} ids{width}, and that cannot change")
        catalog.id_type, catalog.id_width = wanted
        writer.change(lambda: writer.commit(Entry(catalog)))

    def _publish(self, builder: Builder) -> Commit:
        self.writer.publish(builder.entry)
        return self._committed(builder.entry)

    def _committed(self, entry: Entry) -> Commit:
        self._schedule()
        rows, catalog = feed.of_entry(entry), entry.catalog
        if not len(rows):
            return Commit(catalog.version)
        names = {view.number: name for name, view in catalog.views.items()}
        ids = keys.to_python(self.writer.snapshot().directory.ids[rows[:, feed.SERIAL]])
        _, views, _, old, new = rows.T.tolist()
        return Commit(
            catalog.version, list(map(Change, map(names.__getitem__, views), ids, old, new))
        )

    def _schedule(self) -> None:
        """Keep one timer running for each view that lags and goes by the clock."""
        for view in self.writer.catalog.views.values():
            if view.batch_seconds is None:
                continue
            if not view.lag and view.number in self._timers:
                self._timers.pop(view.number).cancel()
            elif view.lag and view.number not in self._timers:
                timer = threading.Timer(view.batch_seconds, _ring, (weakref.ref(self), view))
                self._timers[view.number], timer.daemon = timer, True
                timer.start()


def _ring(reference: "weakref.ref[Commands]", view: ViewSpec) -> None:
    if (commands := reference()) is None:
        return
    with commands.writer.lock:
        if commands._timers.get(view.number) is not threading.current_thread():
            return
        del commands._timers[view.number]
        try:
            if view.name in commands.writer.catalog.views:
                commands.refresh(view.name)
        except WriterError:
            return
        except HGraphError as error:
            logging.getLogger("hgraph").warning("view %s did not catch up: %s", view.name, error)
            commands._schedule()


def dropped(loops: int, repeats: int, repeated: str = "record") -> list[str]:
    counts = ((loops, "self-loop"), (repeats, f"repeated {repeated}"))
    parts = [f"{count:,} {noun}{'s' * (count > 1)}" for count, noun in counts if count]
    return [f"dropped {' and '.join(parts)}"] if parts else []
