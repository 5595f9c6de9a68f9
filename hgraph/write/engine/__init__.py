"""A writer's state in memory. All of it can be thrown away, and read again from the store."""

from collections import Counter, defaultdict

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, distinct, grown
from coprocessor_workers.kernels import weighing
from coprocessor_workers.kernels.edits import shorter_first, toggle
from coprocessor_workers.pairs import pair_of
from coprocessor_workers.worker import Worker
from hgraph.model.options import Options
from hgraph.pool.runners import Runner
from hgraph.pool.workers import WorkerPool
from hgraph.store.protocol import Store
from hgraph.tables import packed
from hgraph.tables.catalog import DEGREE, LEVEL, Catalog, Projection, StoredView
from hgraph.tables.entries import Entry, edits_log, vector_log
from hgraph.versions.snapshot import Snapshot
from hgraph.views.kind import Maintainer
from hgraph.views.registry import kind_named
from hgraph.write.engine import kernels, peeking
from hgraph.write.engine.census import Census


class Engine:
    """The workers, each projection's vector and each view's maintainer.

    Projections and views are loaded on first use, so one that is damaged can be replaced.
    """

    kernels = kernels

    def __init__(
        self,
        store: Store,
        snapshot: Snapshot,
        runner: Runner,
        options: Options,
        stats: Counter[str],
    ) -> None:
        self._store = store
        self._vectors: dict[str, Array] = {}
        self._maintainers: dict[str, Maintainer] = {}
        self._censuses: dict[str, Census] = {}
        # For a pair with many records that a reciprocal projection lacks: the ways that match.
        self.directions: defaultdict[str, dict[int, set[bool]]] = defaultdict(dict)
        whole = snapshot.catalog.whole
        vector = snapshot.whole(whole.vector)
        regions = store.regions(whole.name) if len(vector) else []
        hosts = {packed.first_serial(region.start): region.host for region in regions}
        self.pool = WorkerPool(runner, vector[:, DEGREE], hosts, options, stats)
        self._peeks = store.is_embedded and runner.count > 1
        self._open(snapshot, whole, vector)

    def vector(self, snapshot: Snapshot, projection: Projection) -> Array:
        """Its degrees and admitted vertices; may be longer than the graph. Opens it in the pool."""
        if projection.name not in self._vectors:
            self._open(snapshot, projection, snapshot.whole(projection.vector))
        return self._vectors[projection.name]

    def maintainer(self, snapshot: Snapshot, view: StoredView, new: bool = False) -> Maintainer:
        if view.column not in self._maintainers:
            self.vector(snapshot, snapshot.catalog.projection(view))
            size = (self.pool.size, view.width)
            rows = np.zeros(size, np.int64) if new else snapshot.whole(view.vector)
            kind, projection = kind_named(view.spec.kind), snapshot.catalog.projection(view)
            maintainer = kind.maintainer(view, projection, self.pool, rows)
            if view.edge_table and not new:
                maintainer.load(snapshot.lists(view.edge_lists))
            self._maintainers[view.column] = maintainer
        return self._maintainers[view.column]

    def load_views(self, snapshot: Snapshot) -> None:
        for view in snapshot.catalog.views.values():
            if view.column not in self._maintainers:
                self.maintainer(snapshot, view)

    def warm(self, snapshot: Snapshot) -> None:
        """Load the views, and the adjacency where it fits the caches."""
        self.load_views(snapshot)
        for projection in snapshot.catalog.projections:
            self.pool.broadcast(Worker.warm, projection.name)

    def keep_only(self, catalog: Catalog) -> None:
        for column in self._maintainers.keys() - {view.column for view in catalog.views.values()}:
            del self._maintainers[column]
            self._censuses.pop(column, None)
            self.pool.post_all(Worker.close_view, column)
        for name in self._vectors.keys() - {each.name for each in catalog.projections}:
            del self._vectors[name]
            self.directions.pop(name, None)
            self.pool.post_all(Worker.close_projection, name)

    def grow(self, size: int) -> None:
        self.pool.grow(size)
        self._vectors = {name: grown(vector, size) for name, vector in self._vectors.items()}
        for maintainer in self._maintainers.values():
            maintainer.grow()

    def has_edges(
        self, projection: Projection, pairs: Array, snapshot: Snapshot | None = None
    ) -> Array:
        """Each pair is looked for in the shorter of its two lists.

        Given the `snapshot` that the workers are at, an embedded store spares several workers a
        superstep. A lone worker is as quick, and any are quicker than a call to a server.
        """
        degree = self._vectors[projection.name][:, DEGREE]
        arcs = shorter_first(degree, pairs)
        if snapshot and self._peeks and len(pairs) <= peeking.FEW:
            answers = peeking.has_arcs(snapshot, projection.name, degree, arcs)
            if answers is not None:
                return answers
        return self.pool.ask(Worker.contains, projection.name, rows=arcs).astype(bool, copy=False)

    def pairs_of(self, projection: Projection, vertices: Array) -> Array:
        """The ascending, distinct pairs that these vertices are ends of."""
        lists = self.pool.lists(projection.name, vertices)
        ends = np.repeat(vertices, lists.degrees), lists.neighbours.astype(np.int64)
        return distinct(pair_of(*ends))

    def edit(
        self, projection: Projection, pairs: Array, before: Array, after: Array, entry: Entry
    ) -> Array:
        """Add and remove pairs, in the entry and in the workers. Returns the edits."""
        degree = self._vectors[projection.name][:, DEGREE]
        return self._post(projection, *toggle(degree, pairs, before, after), entry)

    def reweigh(
        self, projection: Projection, pairs: Array, tallies: Array, admitted: Array, entry: Entry
    ) -> Array:
        """The same by the old and new tallies of pairs, and the verdicts on their ends."""
        degree = self._vectors[projection.name][:, DEGREE]
        edits, gain = weighing.reweigh(projection.rule, degree, pairs, tallies, admitted)
        return self._post(projection, edits, gain, entry)

    def recount(self, view: StoredView, moved: Array, old: Array, new: Array, entry: Entry) -> None:
        """Log the counts of a view's levels, in whose rows some have just changed."""
        if view.column not in self._censuses:
            level = self._maintainers[view.column].rows[:, LEVEL].copy()
            level[moved] = old
            self._censuses[view.column] = Census(view.spec, level)
        log, top = self._censuses[view.column].follow(old, new)
        view.top = max(view.top or 0, top)
        entry.log(vector_log(view.summary), log)

    def edited_lists(self, name: str) -> list[tuple[Array, Adjacency]]:
        """What the workers have cached of the lists that a flush must write."""
        if name not in self._vectors:
            return []
        return self.pool.broadcast(Worker.edited_lists, name, packed.CHUNK)

    def _post(self, projection: Projection, edits: Array, gain: int, entry: Entry) -> Array:
        vector = self._vectors[projection.name]
        projection.edges += gain
        if not len(edits):
            return edits
        entry.log(edits_log(projection.name), edits)
        entry.log(vector_log(projection.vector), kernels.log_of_ends(vector, edits))
        for number, own in self.pool.split(edits).items():
            self.pool.post(number, Worker.edit, projection.name, own)
        return edits

    def _open(self, snapshot: Snapshot, projection: Projection, vector: Array) -> None:
        self._vectors[projection.name] = vector
        reader = packed.PackedReader(self._store, projection.lists)
        degree, unflushed = (
            vector[:, DEGREE].astype(np.int32),
            snapshot.unflushed(projection.lists).copy(),
        )
        is_light = bool(projection.weighing and projection.weighing.is_light)
        self.pool.post_all(
            Worker.open_projection, projection.name, reader, degree, unflushed, is_light
        )
