"""How times change with ten times the edges, and with more workers."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import hgraph
from bench.internals.builds import critical_path, method_alone
from bench.markdown import COMPARISON, Row, compared, table
from bench.measure import Builds, mean_update, race
from bench.workload import LADDER, Array, Setup, Stream, check, core_numbers, read_plain

Clock = Callable[[], float]


def section(setup: Setup) -> str:
    (small, small_update), (large, large_update) = (_at_size(setup, n) for n in (10**6, 10**7))
    rows = [
        compared("Load and build, 10M edges", large, "1M edges", small),
        compared("One update, 10M edges", large_update, "1M edges", small_update),
        *_two_workers(setup, setup.name, setup.path),
        *_two_workers(setup, "10M edges", setup.generated(10**7)),
        *_eight_workers(setup, "10M edges", setup.generated(10**7)),
    ]
    return f"""## Size and workers

On LMDB; both sizes are generated, with ten edges per vertex. The update is a mean of 10,000 after
reopening, with the ladder {LADDER} alone. Workers build from their caches, and a build is all of
`create_view`: the peel, and then storing the view, which the coordinator does alone.

The critical path is CPU time, with the workers run in turn on one thread. It sums each superstep's
slowest worker, and all that the process does outside the workers. So it includes forwarding
messages and storing the view, and leaves out waking threads, competing for memory, any network,
and waiting for the disk.

{table(COMPARISON, rows)}"""


def _at_size(setup: Setup, edges: int) -> tuple[float, float]:
    """The time to load and build, and that of one update."""
    path = setup.generated(edges)
    ours, stream = Builds(setup, "LMDB", path), Stream(read_plain(path))
    (both,) = race(3, lambda: ours.ingest() + ours.build())
    with hgraph.open(ours.location) as graph:
        graph.create_view("cores", LADDER)
        mean_update(graph, stream.mixed(200))
    with hgraph.open(ours.location) as graph:
        update = mean_update(graph, stream.mixed(10_000))
        stream.check(graph.view("cores"))
    hgraph.drop(ours.location)
    return both, update


def _two_workers(setup: Setup, name: str, path: Path) -> list[Row]:
    return _against_one(setup, 2, name, path, time.perf_counter)


def _eight_workers(setup: Setup, name: str, path: Path) -> list[Row]:
    with critical_path() as now:
        return _against_one(setup, 8, f"{name}, critical path", path, now)


def _against_one(setup: Setup, workers: int, name: str, path: Path, now: Clock) -> list[Row]:
    cores = core_numbers(read_plain(path))
    with (
        hgraph.open(setup.loaded(data=path), workers=1) as one,
        hgraph.open(setup.loaded(data=path), workers=workers) as many,
    ):
        runs = [[_build(graph, cores, now) for graph in (one, many)] for _ in range(9)]
    (alone, alone_peel), (together, together_peel) = np.median(runs, axis=0).tolist()
    return [
        compared(f"Build, {workers} workers, {name}", together, "1 worker", alone),
        compared("Of that, the peel", together_peel, "1 worker", alone_peel),
    ]


def _build(graph: hgraph.Graph, cores: Array, now: Clock) -> tuple[float, float]:
    """The time of all of it, and that of the method alone."""
    with method_alone("multi", now) as peel:
        start = now()
        graph.create_view("cores")
        took = now() - start
    check(graph.view("cores").to_arrow(), cores)
    graph.drop_view("cores")
    return took, peel.seconds
