"""Building views and projections in bulk, under names that no reader knows until they commit."""

import copy

import numpy as np

from coprocessor_workers.arrays import Array, table
from hgraph import ladder
from hgraph.coordinator import feed
from hgraph.coordinator.projections import Derivation
from hgraph.coordinator.snapshot import Snapshot
from hgraph.coordinator.writer import Writer
from hgraph.errors import DamageError
from hgraph.store.protocol import GRAPH
from hgraph.tables import packed, rows, vectors
from hgraph.tables.catalog import ADMITTED, DEGREE, LEVEL, Projection, ViewSpec
from hgraph.tables.entries import Entry

REMEMBERED_DROPS = 16


class Builder:
    """Gathers changes to the catalog for one commit."""

    def __init__(self, writer: Writer) -> None:
        self.writer, self.store, self.catalog = writer, writer.store, writer.catalog
        self.entry = Entry(writer.catalog)

    def create(self, view: ViewSpec, wanted: Projection, rungs: list[ladder.Rung]) -> None:
        projection = self.catalog.filtered_like(wanted)
        if projection is None:
            self.catalog.projections.append(projection := wanted)
            self.derive(projection).warn()
        degrees = np.empty(0, np.int64)
        if not all(isinstance(rung, int) for rung in rungs):
            snapshot = self.writer.snapshot()
            degrees = snapshot.whole(projection.vector)[snapshot.directory.in_order(), DEGREE]
        view.ladder = ladder.resolve(rungs, degrees)
        view.projection, view.number = projection.name, self.catalog.version + 1
        view.replaces = self.catalog.dropped.pop(view.name, 0)
        self.catalog.views[view.name] = view
        self._build(view)

    def drop(self, view: ViewSpec) -> None:
        del self.catalog.views[view.name]
        recent = list(self.catalog.dropped.items())[1 - REMEMBERED_DROPS :]
        self.catalog.dropped = dict([*recent, (view.name, self.catalog.version + 1)])
        whole, *others = self.catalog.projections
        used = {each.projection for each in self.catalog.views.values()}
        self.catalog.projections = [whole, *(each for each in others if each.name in used)]

    def rebuild(self, view: ViewSpec) -> None:
        """Levels that differ from the stored ones go to the feed."""
        try:
            old = self._snapshot().whole(view.vector)[:, LEVEL]
        except DamageError:
            old = None
            if view.lag:  # it is about to catch up, and the feed cannot say from what
                self.catalog.feed_since = self.catalog.version + 1
        self.catalog.views[view.name] = view = copy.copy(view)
        view.lag = view.waiting = 0
        new = self._build(view)
        if old is not None and len(changed := np.flatnonzero(old != new)):
            changes = table(changed, old[changed], new[changed])
            feed.append(self.entry, view, changes, self.writer.snapshot().directory.ids)

    def derive(self, projection: Projection) -> Derivation:
        """Pack a projection's adjacency anew from the graph's rows."""
        derivation = Derivation(self.writer.snapshot(), projection)
        old, projection.name = projection.name, self.writer.journal.unique("adj")
        for view in self.catalog.views.values():
            if view.projection == old:
                view.projection = projection.name
        like = old if projection is self.catalog.whole else self.catalog.whole.name
        self.store.create_table(projection.name, self._splits(like), 4)
        stamp = self.writer.journal.stamp()
        shape = np.zeros((self.catalog.serials, projection.vector.width), np.int64)
        shape[:, ADMITTED] = derivation.admitted
        for vertices, lists in derivation.lists():
            shape[vertices, DEGREE] = lists.degrees
            used = np.flatnonzero(lists.degrees)
            packed.write(self.store, projection.name, vertices[used], lists.take(used), stamp)
        vectors.write_all(self.store, projection.vector, shape, stamp)
        projection.edges = int(shape[:, DEGREE].sum()) // 2
        return derivation

    def _build(self, view: ViewSpec) -> Array:
        journal, size = self.writer.journal, self.catalog.serials
        view.column = journal.unique("view")
        engine, snapshot = self.writer.engine(), self._snapshot()
        keeper = engine.keeper(snapshot, view, new=True)
        keeper.build()
        vectors.write_all(self.store, view.vector, keeper.rows[:size], journal.stamp())
        if view.table is not None:
            view.table, codec = journal.unique("core"), self.catalog.codec
            self.store.create_table(view.table, self._splits(GRAPH), codec.width if size else 0)
            degree = engine.shape(snapshot, self.catalog.projection(view))[:size, DEGREE]
            ids, stamp = self.writer.snapshot().directory.ids, journal.stamp()
            for arcs in keeper.core_arcs(degree):
                rows.write_core(self.store, view.table, codec, ids, arcs, stamp)
        return keeper.rows[:size, LEVEL]

    def _snapshot(self) -> Snapshot:
        """Without the directory, which a build seldom needs."""
        return Snapshot(self.store, self.writer.overlay)

    def _splits(self, like: str) -> list[bytes]:
        return [region.start for region in self.store.regions(like)[1:]]
