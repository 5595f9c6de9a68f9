"""All that the benchmarks need from below hgraph's public face. No other module goes there."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hgraph
from coprocessor_workers.arrays import Adjacency, Array, join_lists
from coprocessor_workers.cache import Cache
from coprocessor_workers.pairs import pair_of, unpack
from coprocessor_workers.policies import POLICIES
from coprocessor_workers.regions import MemoryReader
from coprocessor_workers.worker import NO_EDITS, Worker
from hgraph.model.generate import social_graph
from hgraph.pool.runners import Threads
from hgraph.pool.workers import WorkerPool, pool_in_memory
from hgraph.readers import Options, read
from hgraph.store import open_store
from hgraph.store.protocol import Store
from hgraph.support import writer_of
from hgraph.tables.catalog import Catalog
from hgraph.tables.packed import PackedReader, Table
from hgraph.versions import feed
from hgraph.views.cores import counts, maintainer
from hgraph.views.cores.maintainer import REBUILD_SHARE
from hgraph.views.cores.methods import CONSTRUCTIONS, hindex, named
from hgraph.views.cores.state import CoreState
from hgraph.views.cores.weighted import WeightedMaintainer
from hgraph.views.truss.decomposition import count_triangles, trussness
from hgraph.write.bulk.buffer import LoadBuffer
from hgraph.write.writer import Writer

# The names that only pass through.
__all__ = [
    "CONSTRUCTIONS",
    "POLICIES",
    "REBUILD_SHARE",
    "Adjacency",
    "Array",
    "pair_of",
    "social_graph",
    "unpack",
]

Part = tuple[str, object, str]  # a label, and the owner and name of a function to time
PROJECTION = "graph"


# Like settings for the peers


def server_settings() -> dict[str, Any]:
    from hgraph.service.server import SETTINGS  # late, so that no measured heap holds FastAPI

    return SETTINGS


@contextmanager
def empty_table(location: str, splits: list[bytes]) -> Iterator[None]:
    """An HBase table named as the location, made as hgraph makes its own."""
    with closing(open_store(location, create=True)) as store:
        store.claim("the benchmark")
        try:
            store.create_table("graph", splits)
            yield
        finally:
            store.destroy()


# The parts of a build and of an update


def construction_part(method: str) -> Part:
    return "method", named(method), "construct"


def lifting_part() -> Part:
    return "lifting", WeightedMaintainer, "build"


def update_parts(maintenance: str) -> list[Part]:
    return [
        ("store", Writer, "commit"),
        ("store", Writer, "flush"),
        ("naming", feed, "named"),  # within the commit, but no work of the store's
        ("counts", counts, "follow"),
        ("traversal", named(maintenance), "maintain"),
    ]


def never_rebuilding() -> AbstractContextManager[object]:
    """Even the largest batch goes through the view's maintenance method."""
    return patch.object(maintainer, "REBUILD_EDGES", 2**62)


# Algorithms alone, on a graph in memory


def adjacency_of(data: Path | Array) -> Adjacency:
    return LoadBuffer(read(data, Options(attributes=False)), Catalog().codec_for).adjacency()


def hindex_rounds(edges: Array, workers: int, stats: Counter[str]) -> Iterator[Array]:
    """The estimates after each round, from round 0. The next round overwrites them."""
    with _pool(adjacency_of(edges), workers, stats) as pool:
        state = CoreState(pool, "v", PROJECTION, [])
        hindex.start_at_degrees(state)
        for _ in chain([None], hindex.fall(state, state.vertices)):
            yield state.level


@contextmanager
def truss_jobs(lists: Adjacency, workers: int) -> Iterator[dict[str, Callable[[], Any]]]:
    """Unlike the methods of `Graph`, these do not go on to sort their answers by id."""
    with _pool(lists, workers, Counter()) as pool:
        yield {
            "supports": partial(count_triangles, pool, PROJECTION),
            "peel": partial(trussness, pool, PROJECTION, "peel"),
            "hindex": partial(trussness, pool, PROJECTION, "hindex"),
        }


@contextmanager
def _pool(lists: Adjacency, workers: int, stats: Counter[str]) -> Iterator[WorkerPool]:
    with closing(Threads(workers)) as runner:
        yield pool_in_memory(runner, PROJECTION, lists, stats)


# A writer's workers


def owners(graph: hgraph.Graph) -> Array:
    """Each vertex's worker, by serial."""
    return writer_of(graph).engine().pool.owner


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


# Caches side by side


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

    def __init__(
        self, graph: hgraph.Graph, lists: Adjacency, policy: str, size: int, single: bool
    ) -> None:
        writer = writer_of(graph)
        self._graph, self._table = graph, writer.catalog.whole.name
        self._cache = Cache(MemoryReader(lists), lists.degrees, NO_EDITS, POLICIES[policy])
        self._cache.resize(size)
        self.meter = MeteredReader(writer.store, self._table, single)

    def install(self) -> None:
        _only_worker(self._graph).caches[self._table] = self._cache

    def read_from_store(self) -> None:
        self._cache.reader = self.meter
