"""Supports and trussness beside NetworKit's TriangleEdgeScore, with the graph in the cache."""

import time
from collections.abc import Callable
from typing import Any

import networkit as nk
import numpy as np

from bench.internals import Adjacency, pair_of
from bench.internals.builds import adjacency_of, truss_jobs
from bench.markdown import Row, seconds, table, times
from bench.workload import Array, Setup

RUNS = 3  # the best counts; the first also compiles and fills the cache
HEADER = "Graph | Workers | NetworKit's supports | Supports | Trussness, `peel` | `hindex`"


def section(setup: Setup) -> str:
    rows = []
    for path in (setup.path, *setup.others):
        name = setup.name if path == setup.path else path.name.partition(".")[0]
        lists = adjacency_of(path)
        rows += [[name, workers, *_row(lists, workers)] for workers in (1, 2)]
    return f"""## Triangles and truss

From the cache; best of {RUNS}. NetworKit's TriangleEdgeScore has a thread per worker, and edges
indexed beforehand. Brackets give multiples of its time.

{table(HEADER, rows)}"""


def _row(lists: Adjacency, workers: int) -> Row:
    nk.setNumberOfThreads(workers)
    graph, pairs = _peer_graph(lists)
    with truss_jobs(lists, workers) as jobs:
        answers, best = _race(peer=lambda: nk.sparsification.TriangleEdgeScore(graph).run(), **jobs)
    found = answers["supports"]
    ours = pair_of(*found.edges.astype(np.int64).T)
    order = np.argsort(ours)
    np.testing.assert_array_equal(ours[order], np.sort(pairs))
    scores = np.array(answers["peer"].scores())
    np.testing.assert_array_equal(found.support[order], scores[np.argsort(pairs)])
    np.testing.assert_array_equal(answers["peel"].values, answers["hindex"].values)

    peer = best.pop("peer")
    return [seconds(peer), *(f"{seconds(took)} ({times(took / peer)})" for took in best.values())]


def _race(**jobs: Callable[[], Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Each job's answer and best time. They take turns, so that a busy spell hits them all."""
    answers, best = {}, dict.fromkeys(jobs, np.inf)
    for _ in range(RUNS):
        for name, job in jobs.items():
            start = time.perf_counter()
            answers[name] = job()
            best[name] = min(best[name], time.perf_counter() - start)
    return answers, best


def _peer_graph(lists: Adjacency) -> tuple[nk.Graph, Array]:
    """The graph in NetworKit, and the pair of each of its edge ids."""
    graph = nk.Graph(len(lists.degrees))
    u = np.repeat(np.arange(len(lists.degrees)), lists.degrees)
    once = u < lists.neighbours
    graph.addEdges((u[once].astype(np.uint64), lists.neighbours[once].astype(np.uint64)))
    graph.indexEdges()
    ends = np.empty((graph.numberOfEdges(), 2), np.int64)

    def note(u: int, v: int, weight: float, edge: int) -> None:
        ends[edge] = u, v

    graph.forEdges(note)
    return graph, pair_of(*ends.T)
