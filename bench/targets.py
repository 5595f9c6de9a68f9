"""Loading, building and updating, beside the peers."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np
from pyarrow import csv

import hgraph
from bench import peers
from bench.measure import (
    Counted,
    Heap,
    at_least,
    at_most,
    clock,
    mean_update,
    number,
    one_by_one,
    process,
    race,
    seconds,
    size,
    table,
    times,
)
from bench.workload import LADDER, Setup, Stream, check, core_numbers, read_plain

HGRAPH = (sys.executable, "-m", "hgraph")
HEADER = "Work | hgraph | Beside | Its figure | Ratio | Target | Met"
Rows = Iterator[list[str]]


def loading(setup: Setup) -> str:
    rows = [*_cores(setup), *_on_lmdb(setup), *(_on_hbase(setup) if setup.hbase else ())]
    return f"""## Loading and building

A view is for all k. Ingest and build include opening and closing the graph, and on HBase making
its tables; the peers' times leave out the like. `hgraph cores` prints its answer as text to a
file, where the peers save theirs in binary. Times are medians of runs taken in turn.

{table(HEADER, rows)}"""


def updating(setup: Setup) -> str:
    rows = [row for store in setup.stores for row in _updates(setup, store)]
    return f"""## Updates and reads

The graph has a view for all k and was just reopened, so the cache starts empty. Updates are
insertions and deletions in turn, 10,000 alone and then five batches of 10,000. Means include the
flushes, and one follows each batch. Bare writes are timed between every 1,000 updates.

{table(HEADER, [*rows, *_visited(setup)])}"""


def growing(setup: Setup) -> str:
    small, large = (_at_size(setup, edges) for edges in (10**6, 10**7))
    rows = [
        [
            work,
            seconds(large[index]),
            "1M edges",
            seconds(small[index]),
            *at_most(large[index] / small[index], target),
        ]
        for index, (work, target) in enumerate(
            [("Load and build, 10M edges", 13), ("One update, 10M edges", 1.5)]
        )
    ]
    return f"""## Size and workers

The two sizes are generated graphs with ten edges for each vertex, on LMDB. The update is a mean of
10,000 after reopening, with the ladder {LADDER} alone.

{table(HEADER, [*rows, *_two_workers(setup)])}"""


def main_job(setup: Setup) -> str:
    rows = [_main_job(setup, store) for store in setup.stores]
    header = (
        "Store | Ingest | View, all k | View, ladder | One update | In bare writes (at most 5) | "
        "Verify | Peak heap (at most 1 GB)"
    )
    return f"""## The whole job

With 4 regions and 2 workers: ingest, views for all k and for {LADDER}, 10,000 single updates,
reopen and verify. The heap is the process's anonymous memory, with the benchmark's own arrays and
the peers' libraries.

{table(header, rows)}"""


def first_use(setup: Setup) -> str:
    environment = os.environ | {"NUMBA_CACHE_DIR": setup.fresh()}
    cold, warm = (process(*HGRAPH, "demo", env=environment) for _ in range(2))
    location, page = setup.fresh(), setup.folder / "report.html"
    load = process(*HGRAPH, "ingest", location, setup.path)
    report = process(*HGRAPH, "report", location, "-o", page)
    rows = [
        [
            "Compiling, in the first `hgraph demo`",
            seconds(cold - warm),
            "the whole of that run; the next",
            f"{seconds(cold)}; {seconds(warm)}",
            "",
            "under 30 s",
            "yes" if cold - warm < 30 else "**no**",
        ],
        [
            "`hgraph report`, whole process",
            seconds(report),
            "`hgraph ingest`",
            seconds(load),
            *at_most(report / load, 10),
        ],
    ]
    return f"## First use, and the report\n\n{table(HEADER, rows)}"


def _main_job(setup: Setup, store: str) -> list[str]:
    location, stream = setup.fresh(store), Stream(setup.edges)
    updates = stream.mixed(10_000)
    with Heap() as heap:
        with hgraph.open(location, create=True, regions=4, workers=2) as graph:
            steps = [
                clock(lambda: graph.ingest(setup.path)),
                clock(lambda: graph.create_view("all")),
                clock(lambda: graph.create_view("ladder", LADDER)),
                mean_update(graph, updates),
            ]
        graph = hgraph.open(location, workers=2)
        verify = clock(graph.verify)
    with graph, peers.bare_writes(setup, store) as write:
        for name in graph.views():
            stream.check(graph.view(name))
        bare = mean(clock(write) for _ in range(2000))
    hgraph.drop(location)
    return [store, *map(seconds, steps), times(steps[-1] / bare), seconds(verify), size(heap.peak)]


def _cores(setup: Setup) -> Rows:
    path, printed = setup.generated(10**7), setup.folder / "cores.tsv"
    answers = {peer: setup.folder / f"{peer}.npy" for peer in peers.SCRIPTS}
    ours, networkit, igraph = race(
        3,
        lambda: process(*HGRAPH, "cores", path, output=printed),
        *(lambda peer=peer: peers.cores_process(peer, path, answers[peer]) for peer in answers),
    )
    levels = csv.read_csv(
        printed, csv.ReadOptions(column_names=["vertex", "level"]), csv.ParseOptions(delimiter="\t")
    )
    for answer in answers.values():
        check(levels, np.load(answer))
    work = "`hgraph cores`, 10M generated edges, whole process"
    yield [
        work,
        seconds(ours),
        "NetworKit: read, cores",
        seconds(networkit),
        *at_least(networkit / ours, 2),
    ]
    yield [
        "The same",
        seconds(ours),
        "igraph: read, cores",
        seconds(igraph),
        f"{times(igraph / ours)} faster",
    ]


class _Ours:
    """Each build is of the last graph that was ingested."""

    def __init__(self, setup: Setup, store: str, path: Path) -> None:
        self.setup, self.store, self.path, self.location = setup, store, path, ""
        self.cores = core_numbers(read_plain(path))

    def ingest(self) -> float:
        if self.location:
            hgraph.drop(self.location)
        return clock(lambda: setattr(self, "location", self.setup.loaded(self.store, self.path)))

    def build(self) -> float:
        def job() -> None:
            with hgraph.open(self.location) as graph:
                graph.create_view("cores")

        took = clock(job)
        with hgraph.open(self.location) as graph:
            check(graph.view("cores").to_arrow(), self.cores)
            graph.drop_view("cores")
        return took


def _on_lmdb(setup: Setup) -> Rows:
    ours, kuzu = _Ours(setup, "LMDB", setup.path), peers.Kuzu(setup)
    ingest, copy, build, decompose, networkit = race(
        5,
        ours.ingest,
        kuzu.copy,
        ours.build,
        lambda: kuzu.cores(ours.cores),
        lambda: peers.networkit_cores(setup.path),
    )
    yield ["Ingest, LMDB", seconds(ingest), "Kuzu: COPY", seconds(copy), *at_most(ingest / copy, 3)]
    work = "Build and store a view, LMDB"
    yield [
        work,
        seconds(build),
        "Kuzu: k_core_decomposition",
        seconds(decompose),
        *at_most(build / decompose, 1),
    ]
    yield [
        "The same",
        seconds(build),
        "NetworKit: read, cores",
        seconds(networkit),
        *at_most(build / networkit, 2),
    ]


def _on_hbase(setup: Setup) -> Rows:
    ours = _Ours(setup, "HBase", setup.path)
    ingest, batch, build, bare = race(
        3,
        ours.ingest,
        lambda: peers.happybase_ingest(setup),
        ours.build,
        lambda: peers.happybase_scan_and_write(setup),
    )
    hgraph.drop(ours.location)
    yield [
        "Ingest, HBase",
        seconds(ingest),
        "happybase: a batch of the edge rows",
        seconds(batch),
        *at_least(batch / ingest, 2),
    ]
    peer = "happybase: scan and write a row for each vertex"
    yield [
        "Build and store a view, HBase",
        seconds(build),
        peer,
        seconds(bare),
        *at_most(build / bare, 1.5),
    ]


def _updates(setup: Setup, store: str) -> Rows:
    location, stream = setup.loaded(store), Stream(setup.edges)
    with hgraph.open(location) as graph:
        graph.create_view("cores")
        mean_update(graph, stream.mixed(2000))  # loads the kernels, and warms up Java
    singles, bare, updates = [], [], stream.mixed(10_000)
    with hgraph.open(location) as graph, peers.bare_writes(setup, store) as write:
        for first in range(0, len(updates), 1000):
            singles += one_by_one(graph, updates[first : first + 1000])
            bare += [clock(write) for _ in range(300)]
        single = (sum(singles) + clock(graph.flush)) / len(singles)
    with hgraph.open(location) as graph:
        batched = mean(mean_update(graph, stream.mixed(10_000), 10_000) for _ in range(5))
        stream.check(graph.view("cores"))
    with hgraph.open(location, readonly=True) as graph:
        view = graph.view("cores")
        read = mean(clock(lambda u=u: view.level(u)) for _, u, _ in updates[:2000])
    hgraph.drop(location)
    slow, slow_bare = (np.percentile(each, 99) for each in (singles, bare))
    yield [
        f"One update, mean, {store}",
        seconds(single),
        "a bare durable write",
        seconds(mean(bare)),
        *at_most(single / mean(bare), 3),
    ]
    yield [
        "Its 99th percentile",
        seconds(slow),
        "that of a bare write",
        seconds(slow_bare),
        f"{times(slow / slow_bare)} the time",
    ]
    yield [
        f"An update in a batch, {store}",
        seconds(batched),
        "one update",
        seconds(single),
        *at_least(single / batched, 15, "cheaper"),
    ]
    yield [f"`view.level`, read-only handle, {store}", seconds(read)]


def _visited(setup: Setup) -> Rows:
    visited = {}
    for maintenance in ("order", "qnc"):
        stream = Stream(setup.edges)
        taken = stream.deletions(2000)
        with hgraph.open(setup.loaded()) as graph:
            graph.apply(taken)
            view = graph.create_view("cores", LADDER, maintenance=maintenance)
            with Counted(graph) as work:
                one_by_one(graph, stream.put_back(taken))
            stream.check(view)
        visited[maintenance] = work["visited"] / len(taken)
    ratio = visited["qnc"] / max(visited["order"], 1 / len(taken))
    work_name = f"Vertices visited by `order` to put back one of 2,000 edges, ladder {LADDER}"
    yield [
        work_name,
        number(visited["order"]),
        "`qnc`",
        number(visited["qnc"]),
        *at_least(ratio, 100, "fewer"),
    ]


def _at_size(setup: Setup, edges: int) -> tuple[float, float]:
    path = setup.generated(edges)
    ours, stream = _Ours(setup, "LMDB", path), Stream(read_plain(path))
    (both,) = race(3, lambda: ours.ingest() + ours.build())
    with hgraph.open(ours.location) as graph:
        graph.create_view("cores", LADDER)
        mean_update(graph, stream.mixed(200))
    with hgraph.open(ours.location) as graph:
        update = mean_update(graph, stream.mixed(10_000))
        stream.check(graph.view("cores"))
    hgraph.drop(ours.location)
    return both, update


def _two_workers(setup: Setup) -> Rows:
    for name, path in ((setup.name, setup.path), ("10M edges", setup.generated(10**7))):
        cores = core_numbers(read_plain(path))
        with (
            hgraph.open(setup.loaded(data=path), workers=1) as one,
            hgraph.open(setup.loaded(data=path), workers=2) as two,
        ):

            def build(graph: hgraph.Graph, cores: np.ndarray = cores) -> float:
                took = clock(lambda: graph.create_view("cores"))
                check(graph.view("cores").to_arrow(), cores)
                graph.drop_view("cores")
                return took

            alone, together = race(9, lambda: build(one), lambda: build(two))
        yield [
            f"Build with 2 workers, {name} in the cache",
            seconds(together),
            "1 worker",
            seconds(alone),
            *at_most(together / alone, 1),
        ]
