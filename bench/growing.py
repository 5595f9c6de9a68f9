"""How times change with ten times the edges, and with a second worker."""

from functools import partial
from pathlib import Path

import hgraph
from bench.markdown import COMPARISON, Row, compared, table
from bench.measure import Builds, clock, mean_update, race
from bench.workload import LADDER, Array, Setup, Stream, check, core_numbers, read_plain


def section(setup: Setup) -> str:
    (small, small_update), (large, large_update) = (_at_size(setup, n) for n in (10**6, 10**7))
    rows = [
        compared("Load and build, 10M edges", large, "1M edges", small),
        compared("One update, 10M edges", large_update, "1M edges", small_update),
        _two_workers(setup, setup.name, setup.path),
        _two_workers(setup, "10M edges", setup.generated(10**7)),
    ]
    return f"""## Size and workers

On LMDB; both sizes are generated, with ten edges per vertex. The update is a mean of 10,000 after
reopening, with the ladder {LADDER} alone. Workers build from their caches.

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


def _two_workers(setup: Setup, name: str, path: Path) -> Row:
    cores = core_numbers(read_plain(path))
    with (
        hgraph.open(setup.loaded(data=path), workers=1) as one,
        hgraph.open(setup.loaded(data=path), workers=2) as two,
    ):
        alone, together = race(9, partial(_build, one, cores), partial(_build, two, cores))
    return compared(f"Build, 2 workers, {name}", together, "1 worker", alone)


def _build(graph: hgraph.Graph, cores: Array) -> float:
    took = clock(lambda: graph.create_view("cores"))
    check(graph.view("cores").to_arrow(), cores)
    graph.drop_view("cores")
    return took
