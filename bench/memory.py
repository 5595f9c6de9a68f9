"""The memory bounds: a worker's bytes for each vertex, its cache's budget, and a first load's peak.

The heap is what tracemalloc sees, which includes numpy's arrays, plus the peak of pyarrow's pool.
Files that are mapped (the embedded store, and what a load spills) are the system's to page out.
"""

import gc
import multiprocessing
import shutil
import tempfile
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import hgraph
from bench.workload import Setup, check, core_numbers, write_plain
from coprocessor_workers.arrays import Array
from coprocessor_workers.worker import Worker
from hgraph.model.generate import social_graph

VERTICES, EDGES = 40_000, 200_000
LADDER = [4, 6, 10]
VIEWS = [(LADDER, "order"), (LADDER, "qnc")]
VIEWS += [("all", maintenance) for maintenance in ("order", "qnc", "subcore", "relax")]
CACHE_SHARE = 0.02
LOAD_VERTICES, LOAD_EDGES = 100_000, 1_000_000  # the smaller load: the bound holds from here on
WORKER_TARGET, LOAD_TARGET = 100, 1.5


def measure(folder: Path | str, quick: bool = False) -> dict[str, Any]:
    """With `quick`, the graphs are smaller, and the loads do not reach the budget."""
    scale = 10 if quick else 1
    edges = np.concatenate([*social_graph(VERTICES // scale, EDGES // scale)])
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        # Untraced, so that compiling the kernels is neither slowed nor counted.
        _held(Path(scratch, "compile.hg"), np.concatenate([*social_graph(500, 2500)]), False)
        return {
            "vertices": VERTICES // scale,
            "edges": len(edges),
            "workers": _held(Path(scratch, "held.hg"), edges, True),
            "loads": [
                _load(Path(scratch), LOAD_VERTICES // scale, times * LOAD_EDGES // scale)
                for times in (1, 10)
            ],
        }


def _held(store: Path, edges: Array, traced: bool) -> list[dict[str, Any]]:
    with hgraph.open(store, create=True) as graph:
        graph.ingest(edges)
    rows = []
    for number, (k, maintenance) in enumerate(VIEWS):
        location = shutil.copytree(store, store.with_suffix(f".{number}"))
        if traced:
            tracemalloc.start()
        rows.append({"k": k, "maintenance": maintenance} | _work(location, edges, k, maintenance))
        tracemalloc.stop()
    return rows


def _work(location: Path, edges: Array, k: Any, maintenance: str) -> dict[str, Any]:
    """Build a view, search, change edges, and add vertices, which makes every array grow."""
    size, budget = int(edges.max()) + 1, int(CACHE_SHARE * 8 * len(edges))
    random = np.random.default_rng(1)
    picked = random.choice(len(edges), 6, replace=False)
    bulk = edges[random.choice(len(edges), 1000, replace=False)]
    fresh = np.stack([size + np.arange(2), edges[picked[:2], 0]], axis=1)
    with hgraph.open(location, cache_bytes=budget) as graph:
        view = graph.create_view("cores", k, maintenance=maintenance)
        pool, arenas = graph._session.writer.engine().pool, []
        for source in random.integers(size, size=100).tolist():
            graph.k_hop(source, 2)
            arenas += pool.broadcast(_arena_bytes)
        for change, rows in (
            (graph.remove_edges, bulk),
            (graph.add_edges, bulk),
            (graph.remove_edges, edges[picked]),
            (graph.add_edges, np.concatenate([edges[picked[3:]], fresh])),
        ):
            change(rows)
            arenas += pool.broadcast(_arena_bytes)
        graph.flush()
        del pool
        levels = view.to_arrow()
        worker, coordinator = _release(graph)
        peak = tracemalloc.get_traced_memory()[1]
    check(levels, core_numbers(np.concatenate([np.delete(edges, picked[:3], axis=0), fresh])), k)
    return {
        "worker_bytes": (worker - arenas[-1]) / len(levels),
        "coordinator_bytes": coordinator / len(levels),
        "peak_bytes": peak / len(levels),
        "cache_bytes": budget,
        "largest_cache": max(arenas),
    }


def _arena_bytes(worker: Worker) -> int:
    return sum(cache.lists.arena.nbytes for cache in worker.caches.values())


def _release(graph: hgraph.Graph) -> tuple[int, int]:
    """What is freed by letting go of the worker, and then of the rest."""

    def heap() -> int:
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    writer, whole = graph._session.writer, heap()
    writer.engine().pool._runner.close()
    without_worker = heap()
    writer.unload()
    return whole - without_worker, without_worker - heap()


def _load(folder: Path, vertices: int, edges: int) -> dict[str, int]:
    """In a process of its own, since the peak of pyarrow's pool cannot be reset."""
    write_plain(path := folder / f"{edges}.txt", social_graph(vertices, edges))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak, counts = pool.submit(_traced_load, path).result()
    assert counts == (vertices, edges)
    return {"vertices": vertices, "edges": edges, "peak": peak}


def _traced_load(path: Path) -> tuple[int, tuple[int, int]]:
    with hgraph.open(path.with_suffix(".first"), create=True) as graph:
        graph.ingest(np.concatenate([*social_graph(10_000, 50_000)]))  # imports are not counted
    with hgraph.open(path.with_suffix(".hg"), create=True) as graph:
        tracemalloc.start()
        graph.ingest(path)
        peak = tracemalloc.get_traced_memory()[1] + pa.default_memory_pool().max_memory()
        return peak, (graph.num_vertices, graph.num_edges)


def sections(result: dict[str, Any]) -> str:
    small, large = result["loads"]
    first = result["workers"][0]
    lines = [
        "## Memory",
        "",
        f"A generated graph of {result['vertices']:,} vertices and {result['edges']:,} edges with "
        "one view and one worker, after the build, searches, removals, insertions and new "
        "vertices; levels are checked against igraph. The cache's budget is "
        f"{first['cache_bytes']:,} bytes, {CACHE_SHARE:.0%} of the graph. Figures are bytes for "
        "each vertex, except the last. The worker's are without its cache (target: "
        f"{WORKER_TARGET}); the peak is that of both together, with what they use in passing.",
        "",
        "| k | Maintenance | Worker | Coordinator | Peak | Largest cache, of its budget |",
        "| --- | --- | --- | --- | --- | --- |",
        *(
            f"| {row['k']} | {row['maintenance']} | {row['worker_bytes']:.0f} "
            f"| {row['coordinator_bytes']:.0f} | {row['peak_bytes']:.0f} "
            f"| {row['largest_cache'] / row['cache_bytes']:.0%} |"
            for row in result["workers"]
        ),
        "",
        f"A first load of a text file with {small['vertices']:,} vertices peaks at "
        f"{small['peak'] / 2**20:.0f} MB of heap for {small['edges']:,} edges and at "
        f"{large['peak'] / 2**20:.0f} MB for {large['edges']:,}: "
        f"{large['peak'] / small['peak']:.2f} times as much (target: {LOAD_TARGET}).",
    ]
    return "\n".join(lines) + "\n"


def section(setup: Setup) -> str:
    return sections(measure(setup.folder, setup.quick))
