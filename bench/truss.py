"""Supports and trussness beside NetworKit's TriangleEdgeScore, with the graph in the cache."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import networkit as nk
import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Adjacency, Array, adjacency_of, distinct
from hgraph.blocks import EdgeBlock
from hgraph.coordinator.crew import crew_in_memory
from hgraph.coordinator.runners import Threads
from hgraph.coordinator.truss import count_triangles, trussness
from hgraph.readers import read

PEER = "NetworKit TriangleEdgeScore"
RUNS = 3  # the best counts; the first also compiles and fills the cache


def measure(path: Path | str) -> list[dict[str, Any]]:
    """Rows for one and two workers. NetworKit has as many threads, and its edges are indexed."""
    lists, rows, threads = _adjacency(path), [], nk.getMaxNumberOfThreads()
    try:
        for workers in (1, 2):
            nk.setNumberOfThreads(workers)
            rows += _rows(lists, workers)
    finally:
        nk.setNumberOfThreads(threads)
    return rows


def _rows(lists: Adjacency, workers: int) -> list[dict[str, Any]]:
    graph, keys = _peer_graph(lists)
    with closing(Threads(workers)) as runner:
        crew = crew_in_memory(runner, "graph", lists, Counter())
        answers, seconds = _race(
            peer=lambda: nk.sparsification.TriangleEdgeScore(graph).run(),
            supports=partial(count_triangles, crew, "graph"),
            peel=partial(trussness, crew, "graph", "peel"),
            hindex=partial(trussness, crew, "graph", "hindex"),
        )
    found = answers["supports"]
    ours = found.edges[:, 0].astype(np.int64) << 32 | found.edges[:, 1]
    order = np.argsort(ours)
    np.testing.assert_array_equal(ours[order], np.sort(keys))
    scores = np.array(answers["peer"].scores())
    np.testing.assert_array_equal(found.support[order], scores[np.argsort(keys)])
    np.testing.assert_array_equal(answers["peel"].values, answers["hindex"].values)

    def row(work: str, ours: str, peer: str, target: float | None) -> dict[str, Any]:
        return {
            "work": f"{work}, {workers} worker{'s' * (workers > 1)}",
            "ours": ours,
            "peer": PEER if peer == "peer" else peer,
            "ours_seconds": seconds[ours],
            "peer_seconds": seconds[peer],
            "target": target,  # the most that ours_seconds / peer_seconds should be
            "rounds": getattr(answers[ours], "rounds", None),
        }

    return [
        row("Supports", "supports", "peer", 1),
        row("Trussness", "peel", "peer", 8),
        row("Trussness", "hindex", "peel", None),
    ]


def _race(**jobs: Callable[[], Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Each job's answer and best time. They take turns, so that a busy spell hits them all."""
    answers, seconds = {}, dict.fromkeys(jobs, np.inf)
    for _ in range(RUNS):
        for name, job in jobs.items():
            start = time.perf_counter()
            answers[name] = job()
            seconds[name] = min(seconds[name], time.perf_counter() - start)
    return answers, seconds


def _adjacency(path: Path | str) -> Adjacency:
    blocks = [block for block in read(path) if isinstance(block, EdgeBlock)]
    ends = [block.sources for block in blocks] + [block.targets for block in blocks]
    if len({array.type for array in ends}) > 1:
        ends = [array.cast(pa.string()) for array in ends]
    ids, serials = np.unique(pa.chunked_array(ends).to_numpy(), return_inverse=True)
    u, v = serials.reshape(2, -1)
    arcs = np.concatenate([u << 32 | v, v << 32 | u])[np.tile(u != v, 2)]
    return adjacency_of(np.arange(len(ids)), distinct(arcs))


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
