"""Supports and trussness beside NetworKit's TriangleEdgeScore, with the graph in the cache."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import networkit as nk
import numpy as np

from bench.measure import at_most, seconds, table, times
from bench.workload import Setup
from coprocessor_workers.arrays import Adjacency, Array
from hgraph.pool.workers import pool_in_memory
from hgraph.pool.runners import Threads
from hgraph.write.bulk.buffer import Stage
from hgraph.views.truss.decomposition import count_triangles, trussness
from hgraph.session.jobs import sorted_lists
from hgraph.readers import Options, read

RUNS = 3  # the best counts; the first also compiles and fills the cache


def section(setup: Setup) -> str:
    rows = []
    for path in (setup.path, *setup.others):
        name = setup.name if path == setup.path else path.name.partition(".")[0]
        lists = sorted_lists(Stage(read(path, Options(attributes=False))))
        for workers in (1, 2):
            nk.setNumberOfThreads(workers)
            rows += [[name, workers, *row] for row in _rows(lists, workers)]
    return f"""## Triangles and truss

With the graph in the cache; best of {RUNS}. NetworKit's TriangleEdgeScore has as many threads as
hgraph has workers, and its edges are indexed beforehand.

{table("Graph | Workers | Work | hgraph | Beside | Its figure | Ratio | Target | Met", rows)}"""


def _rows(lists: Adjacency, workers: int) -> list[list[str]]:
    graph, keys = _peer_graph(lists)
    with closing(Threads(workers)) as runner:
        pool = pool_in_memory(runner, "graph", lists, Counter())
        answers, best = _race(
            peer=lambda: nk.sparsification.TriangleEdgeScore(graph).run(),
            supports=partial(count_triangles, pool, "graph"),
            peel=partial(trussness, pool, "graph", "peel"),
            hindex=partial(trussness, pool, "graph", "hindex"),
        )
    found = answers["supports"]
    ours = found.edges[:, 0].astype(np.int64) << 32 | found.edges[:, 1]
    order = np.argsort(ours)
    np.testing.assert_array_equal(ours[order], np.sort(keys))
    scores = np.array(answers["peer"].scores())
    np.testing.assert_array_equal(found.support[order], scores[np.argsort(keys)])
    np.testing.assert_array_equal(answers["peel"].values, answers["hindex"].values)

    peer, supports, peel, hindex = best.values()
    return [
        ["Supports", seconds(supports), "NetworKit", seconds(peer), *at_most(supports / peer, 1)],
        [
            "Trussness by `peel`",
            seconds(peel),
            "NetworKit's supports",
            seconds(peer),
            *at_most(peel / peer, 8),
        ],
        [
            "Trussness by `hindex`",
            seconds(hindex),
            "`peel`",
            seconds(peel),
            f"{times(hindex / peel)} the time",
        ],
    ]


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
    """The graph in NetworKit, and the packed ends of each of its edge ids."""
    graph = nk.Graph(len(lists.degrees))
    u = np.repeat(np.arange(len(lists.degrees)), lists.degrees)
    once = u < lists.neighbours
    graph.addEdges((u[once].astype(np.uint64), lists.neighbours[once].astype(np.uint64)))
    graph.indexEdges()
    keys = np.empty(graph.numberOfEdges(), np.int64)

    def note(u: int, v: int, weight: float, edge: int) -> None:
        keys[edge] = min(u, v) << 32 | max(u, v)

    graph.forEdges(note)
    return graph, keys
