"""A writer's state in memory. All of it can be thrown away, and read again from the store."""

from bisect import bisect_right
from collections import Counter

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, distinct, grown
from coprocessor_workers.kernels import edits as kernels
from coprocessor_workers.worker import Worker
from hgraph.coordinator.crew import Crew, assign_owners
from hgraph.coordinator.keeper import Keeper
from hgraph.coordinator.options import Options
from hgraph.coordinator.runners import Runner
from hgraph.coordinator.snapshot import Snapshot
from hgraph.store.protocol import Store
from hgraph.tables import packed
from hgraph.tables.catalog import DEGREE, Catalog, Projection, ViewSpec
from hgraph.tables.entries import Entry, edits_log


class Engine:
    """Projections and views are loaded on first use, so one that is damaged can be replaced."""

    def __init__(
        self,
        store: Store,
        snapshot: Snapshot,
        runner: Runner,
        options: Options,
        stats: Counter[str],
    ) -> None:
        self._store = store
        self._shapes: dict[str, Array] = {}
        self._keepers: dict[str, Keeper] = {}
        whole = snapshot.catalog.whole
        shape = snapshot.whole(whole.vector)
        regions = store.regions(whole.name) if len(shape) else []
        starts = [int.from_bytes(region.start[:4].ljust(4, b"\0")) for region in regions]
        owner = assign_owners(shape[:, DEGREE], starts, runner.count)
        firsts = owner.searchsorted(np.arange(runner.count)).tolist() if regions else []
        hosts = [regions[bisect_right(starts, first) - 1].host for first in firsts]
        self.crew = Crew(runner, owner, hosts, options.cache_bytes, options.cache_policy, stats)
        self._open(snapshot, whole, shape)

    def shape(self, snapshot: Snapshot, projection: Projection) -> Array:
        """A projection's vector, which may be longer than the graph."""
        if projection.name not in self._shapes:
            self._open(snapshot, projection, snapshot.whole(projection.vector))
        return self._shapes[projection.name]

    def keeper(self, snapshot: Snapshot, view: ViewSpec, new: bool = False) -> Keeper:
        if view.column not in self._keepers:
            self.shape(snapshot, snapshot.catalog.projection(view))
            size = (self.crew.size, view.vector.width)
            rows = np.zeros(size, np.int64) if new else snapshot.whole(view.vector)
            self._keepers[view.column] = Keeper(self.crew, view, rows)
        return self._keepers[view.column]

    def load_all(self, snapshot: Snapshot) -> None:
        for view in snapshot.catalog.views.values():
            self.keeper(snapshot, view)

    def keep_only(self, catalog: Catalog) -> None:
        for column in self._keepers.keys() - {view.column for view in catalog.views.values()}:
            del self._keepers[column]
            self.crew.post_all(Worker.close_view, column)
        for name in self._shapes.keys() - {each.name for each in catalog.projections}:
            del self._shapes[name]
            self.crew.post_all(Worker.close_projection, name)

    def grow(self, size: int) -> None:
        self.crew.grow(size)
        self._shapes = {name: grown(shape, size) for name, shape in self._shapes.items()}
        for keeper in self._keepers.values():
            keeper.grow()

    def has_edges(self, projection: Projection, pairs: Array) -> Array:
        """Each pair is looked for in the shorter of its two lists."""
        rows = kernels.shorter_first(self._shapes[projection.name][:, DEGREE], pairs)
        return self.crew.ask(Worker.contains, projection.name, rows=rows).astype(bool, copy=False)

    def edit(
        self, projection: Projection, pairs: Array, before: Array, after: Array, entry: Entry
    ) -> Array:
        """Add and remove pairs. Returns rows of (vertex, neighbour, present), both ways."""
        shape = self._shapes[projection.name]
        edits, gain = kernels.toggle(shape[:, DEGREE], pairs, before, after)
        projection.edges += gain
        entry.log(edits_log(projection.name), edits)
        ends = edits[:, 0] if len(edits) <= 2 else distinct(edits[:, 0])
        entry.set(projection.vector, ends, shape.take(ends, 0))
        for number, own in self.crew.split(edits).items():
            self.crew.post(number, Worker.edit, projection.name, own)
        return edits

    def edited_lists(self, projection: Projection) -> list[tuple[Array, Adjacency]]:
        """What the workers have cached of the lists that a flush must write."""
        if projection.name not in self._shapes:
            return []
        return self.crew.everyone(Worker.edited_lists, projection.name, packed.CHUNK)

    def _open(self, snapshot: Snapshot, projection: Projection, shape: Array) -> None:
        self._shapes[projection.name] = shape
        reader, degree = (
            packed.PackedReader(self._store, projection.name),
            shape[:, DEGREE].astype(np.int32),
        )
        unflushed = snapshot.unflushed(projection).copy()
        self.crew.post_all(Worker.open_projection, projection.name, reader, degree, unflushed)
