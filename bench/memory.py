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
from bench.internals import social_graph
from bench.internals.caches import cached_bytes, free_engine, free_worker
from bench.markdown import table
from bench.workload import Array, Setup, check, core_numbers, write_plain

VERTICES, EDGES = 40_000, 200_000
LADDER = [4, 6, 10]
VIEWS: list[tuple[list[int] | str, str]] = [(LADDER, "order"), (LADDER, "qnc")]
VIEWS += [("all", maintenance) for maintenance in ("order", "qnc", "subcore", "relax")]
CACHE_SHARE = 0.02
LOAD_VERTICES, LOAD_EDGES = 100_000, 1_000_000  # the smaller load: the bound holds from here on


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
        arenas = []
        for source in random.integers(size, size=100).tolist():
            graph.k_hop(source, 2)
            arenas.append(cached_bytes(graph))
        for change, rows in (
            (graph.remove_edges, bulk),
            (graph.add_edges, bulk),
            (graph.remove_edges, edges[picked]),
            (graph.add_edges, np.concatenate([edges[picked[3:]], fresh])),
        ):
            change(rows)
            arenas.append(cached_bytes(graph))
        graph.flush()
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


def _release(graph: hgraph.Graph) -> tuple[int, int]:
    """What is freed by letting go of the worker, and then of the rest."""

    def heap() -> int:
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    whole = heap()
    free_worker(graph)
    without_worker = heap()
    free_engine(graph)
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


def section(setup: Setup) -> str:
    result = measure(setup.folder, setup.quick)
    small, large = result["loads"]
    rows = [
        [
            "all" if row["k"] == "all" else "ladder",
            f"`{row['maintenance']}`",
            *(f"{row[f'{part}_bytes']:.0f}" for part in ("worker", "coordinator", "peak")),
        ]
        for row in result["workers"]
    ]
    fullest = max(row["largest_cache"] / row["cache_bytes"] for row in result["workers"])
    return f"""## Memory

The heap here is what tracemalloc sees, plus pyarrow's pool for a load. Mapped files do not count.
A first load of {small["vertices"]:,} vertices peaks at {small["peak"] / 2**20:.0f} MB of heap \
with {small["edges"]:,} edges, and at {large["peak"] / 2**20:.0f} MB with
{large["edges"]:,}.

The table gives bytes per vertex for a generated graph of {result["vertices"]:,} vertices and \
{result["edges"]:,} edges, with
one view, after its build, searches, updates and new vertices. The ladder is {LADDER}. The one
worker's figure omits its cache, which reached {fullest:.0%} of a budget of {CACHE_SHARE:.0%} of \
the graph. The peak covers
both, with temporaries.

{table("k | Maintenance | Worker | Coordinator | Peak", rows)}"""
