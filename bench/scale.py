"""A graph of Orkut's size on the embedded store, and an estimate for a billion edges."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import hgraph
from bench.measure import Counted, Heap, clock, mean_update, number, seconds, size, table
from bench.workload import Setup, check, write_plain
from coprocessor_workers.arrays import Array
from hgraph.model.generate import social_graph

VERTICES, EDGES = 3_000_000, 117_000_000
CACHE_BYTES = 1200 << 20
MACHINES, BILLION = 16, 10**9
LINK_BYTES, CALL_SECONDS = 1.25e9, 0.002  # assumed: 10 Gbit/s, and one superstep on Dask


def section(setup: Setup) -> str:
    vertices, edges = (each // (100 if setup.quick else 1) for each in (VERTICES, EDGES))
    path, location, random = setup.folder / "scale.txt", setup.fresh(), np.random.default_rng(0)
    samples = []

    def blocks() -> Iterator[Array]:
        for block in social_graph(vertices, edges):
            samples.append(block[random.random(len(block)) < 6000 / edges])
            yield block

    write_plain(path, blocks())
    taken = random.permutation(np.concatenate(samples))[:5000].tolist()
    added = random.integers(vertices, size=(5000, 2)).tolist()
    updates = [
        each for old, new in zip(taken, added, strict=True) for each in (("-", *old), ("+", *new))
    ]
    rows = []

    def step(name: str, job: Callable[[], object], count: int = 1) -> float:
        with Heap() as heap:
            took = clock(job) / count
        rows.append([name, seconds(took), size(heap.peak)])
        return took

    with hgraph.open(location, create=True, regions=MACHINES, cache_bytes=CACHE_BYTES) as graph:
        step("Load", lambda: graph.ingest(path))
        path.unlink()
        build = step("Build a view for all k", lambda: graph.create_view("cores"))
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            check(graph.view("cores").to_arrow(), pool.submit(_networkit, vertices, edges).result())
        step("One update, mean of 10,000", lambda: mean_update(graph, updates), len(updates))
        top = max(graph.view("cores").sizes())
    stored = sum(file.stat().st_blocks * 512 for file in Path(location).iterdir())
    with hgraph.open(location, workers=MACHINES, cache_bytes=CACHE_BYTES // MACHINES * 2) as graph:
        with Counted(graph) as building:
            graph.create_view("again")
        assert graph.view("again").to_arrow() == graph.view("cores").to_arrow()
        graph.drop_view("cores")
        with Counted(graph) as updating:
            mean_update(
                graph, [("+" if sign == "-" else "-", u, v) for sign, u, v in updates[:1000]]
            )
    hgraph.drop(location)
    return f"""## Scale

A generated graph of Orkut's size, {vertices:,} vertices and {edges:,} edges, on LMDB with one
worker and a cache of {size(CACHE_BYTES)}. The heap should stay within 4 GB. Its largest core number
is {top}, and it takes {size(stored)} of disk. Updates delete random edges and join random
vertices, in turn. The build is checked against NetworKit, and the updates against another build.

{table("Step | Time | Peak heap", rows)}
{_estimate(vertices, edges, build, stored, building, updating)}"""


def _networkit(vertices: int, edges: int) -> Array:
    """In a process of its own, so that its memory is not counted."""
    import networkit

    graph = networkit.Graph(vertices)
    for block in social_graph(vertices, edges):
        graph.addEdges(tuple(np.ascontiguousarray(block.T, np.uint64)))
    return np.array(networkit.centrality.CoreDecomposition(graph).run().scores(), int)


def _estimate(
    vertices: int,
    edges: int,
    build: float,
    stored: int,
    building: dict[str, int],
    updating: dict[str, int],
) -> str:
    growth = BILLION / edges
    traffic, steps = building["message_bytes"] * growth, building["supersteps"]
    compute, wire = build * growth / MACHINES, traffic / LINK_BYTES
    per_update = updating["supersteps"] / 1000
    rows = [
        ["Vertices", number(vertices), number(vertices * growth), "the same mean degree"],
        ["Disk", size(stored), size(stored * growth), "before HBase's longer keys and replicas"],
        [
            "Memory of a worker",
            "",
            size(100 * vertices * growth + 8 * BILLION / MACHINES),
            "100 bytes for each vertex, and its share of the lists",
        ],
        [
            "Messages in a build",
            number(building["messages"]),
            number(building["messages"] * growth),
            "in step with the edges",
        ],
        [
            "Their bytes",
            size(building["message_bytes"]),
            size(traffic),
            "all pass through the coordinator",
        ],
        ["Supersteps in a build", number(steps), number(steps), "if the cores are as deep"],
        [
            "Time of a build",
            "",
            seconds(compute + wire + steps * CALL_SECONDS),
            f"{seconds(compute)} of work, {seconds(wire)} at 10 Gbit/s, 2 ms for each superstep",
        ],
        [
            "Supersteps in an update",
            number(per_update),
            number(per_update),
            f"about {seconds(per_update * CALL_SECONDS)}, and one write to HBase",
        ],
    ]
    return f"""### An estimate for a billion edges on {MACHINES} machines

**This is arithmetic, and has not been run.** The counts are from the graph above with {MACHINES}
workers on threads. The time leaves out the coordinator's own work on each message, and skew.

{table("Quantity | Measured | Estimated | Assuming", rows)}"""
