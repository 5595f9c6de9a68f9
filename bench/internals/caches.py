"""A writer's one worker: its memory, and caches side by side."""

import copy

import hgraph
from coprocessor_workers.arrays import Adjacency, Array, join_lists
from coprocessor_workers.cache import Cache
from coprocessor_workers.policies import POLICIES
from coprocessor_workers.regions import MemoryReader
from coprocessor_workers.worker import NO_EDITS, Worker
from hgraph.store.protocol import Store
from hgraph.support import writer_of
from hgraph.tables.packed import PackedReader, Table


def cached_bytes(graph: hgraph.Graph) -> int:
    return sum(cache.lists.arena.nbytes for cache in _only_worker(graph).caches.values())


def free_worker(graph: hgraph.Graph) -> None:
    """`free_engine` must follow, before the graph is used again."""
    vars(_only_worker(graph)).clear()


def free_engine(graph: hgraph.Graph) -> None:
    writer_of(graph).unload()


def _only_worker(graph: hgraph.Graph) -> Worker:
    (worker,) = writer_of(graph).engine().pool.broadcast(lambda worker: worker)
    return worker


def stored_adjacency(graph: hgraph.Graph) -> Adjacency:
    writer = writer_of(graph)
    return writer.snapshot().lists(writer.catalog.whole.lists)


class MeteredReader:
    """Counts what a cache reads. With `single`, it makes one store call for each vertex."""

    def __init__(self, store: Store, table: str, single: bool) -> None:
        self._store, self._reader, self._single = (
            store,
            PackedReader(store, Table(table, 0)),
            single,
        )
        self.calls = self.lists = 0

    def read(self, vertices: Array, most: int | None = None) -> Adjacency:
        before = self._store.reads
        batches = vertices.reshape(-1, 1) if self._single else [vertices]
        lists = join_lists([self._reader.read(batch, most) for batch in batches])
        self.calls += self._store.reads - before
        self.lists += len(vertices)
        return lists

    def remote_reads(self) -> int:
        return 0


class SpareCache:
    """A cache that can stand in for that of a graph's one worker. At first it reads `lists`."""

    def __init__(self, graph: hgraph.Graph, lists: Adjacency, policy: str, size: int) -> None:
        writer = writer_of(graph)
        self._worker, self._table = _only_worker(graph), writer.catalog.whole.name
        self._memory, self._store = MemoryReader(lists), writer.store
        self._cache = Cache(self._memory, lists.degrees, NO_EDITS, POLICIES[policy])
        self._cache.resize(size)
        self._meter = MeteredReader(self._store, self._table, single=False)

    def twin(self, single: bool) -> "SpareCache":
        """In the same state, which saves warming it up. `single` is as for `MeteredReader`."""
        own: dict[int, object] = {
            id(each): each for each in (self._worker, self._memory, self._store)
        }
        own[id(self._meter)] = MeteredReader(self._store, self._table, single)
        return copy.deepcopy(self, own)

    def install(self, from_store: bool) -> None:
        """Reading the copy in memory leaves the cache as the store would."""
        self._cache.reader = self._meter if from_store else self._memory
        self._worker.caches[self._table] = self._cache

    def fill(self) -> None:
        self._cache.warm(self._worker.owned())

    def counts(self) -> tuple[int, int, int, int]:
        """Its hits and misses, and its lists and calls from the store."""
        return self._cache.hits, self._cache.misses, self._meter.lists, self._meter.calls
