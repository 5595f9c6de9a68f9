"""The parts of a build, and algorithms alone on a graph in memory."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from unittest.mock import patch

from bench.internals import Part
from coprocessor_workers.arrays import Adjacency, Array
from coprocessor_workers.worker import Call
from hgraph.pool.runners import Threads
from hgraph.pool.workers import WorkerPool, pool_in_memory
from hgraph.readers import Options, read
from hgraph.tables.catalog import Catalog
from hgraph.views.cores.methods import hindex, multi, named
from hgraph.views.cores.state import CoreState
from hgraph.views.cores.weighted import WeightedMaintainer
from hgraph.views.truss.decomposition import count_triangles, trussness
from hgraph.write.bulk.buffer import LoadBuffer

PROJECTION = "graph"
FEW_EDGES = multi.FEW_ARCS // 2


@dataclass
class Cost:
    seconds: float = 0
    work: Counter[str] = field(default_factory=Counter)  # as in `Graph.stats`, and "lists" read


@contextmanager
def method_alone(method: str, now: Callable[[], float] = time.perf_counter) -> Iterator[Cost]:
    """What a construction costs, without storing the view or counting its degrees and QNC."""
    cost, construct = Cost(), named(method).construct

    def measured(state: CoreState) -> None:
        before, start = _work(state.pool), now()
        construct(state)
        cost.seconds += now() - start
        cost.work += _work(state.pool) - before

    with patch.object(named(method), "construct", measured):
        yield cost


@contextmanager
def critical_path() -> Iterator[Callable[[], float]]:
    """Runs workers in turn. Gives the process's CPU clock, less all but a superstep's slowest."""
    hidden, run = [0.0], Threads.run

    def in_turn(runner: Threads, calls: Mapping[int, Sequence[Call]], heavy: bool) -> list[Any]:
        answers, spent = [], []
        for number, own in calls.items():
            start = time.thread_time()
            answers += run(runner, {number: own}, False)
            spent.append(time.thread_time() - start)
        hidden[0] += sum(spent) - max(spent, default=0)
        return answers

    with patch.object(Threads, "run", in_turn):
        yield lambda: time.process_time() - hidden[0]


def lifting_part() -> Part:
    return "lifting", WeightedMaintainer, "build"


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


def _work(pool: WorkerPool) -> Counter[str]:
    caches = pool.worker_stats()
    return pool.stats + Counter(lists=caches["cache_hits"] + caches["cache_misses"])


@contextmanager
def _pool(lists: Adjacency, workers: int, stats: Counter[str]) -> Iterator[WorkerPool]:
    with closing(Threads(workers)) as runner:
        yield pool_in_memory(runner, PROJECTION, lists, stats)
