"""Weighted, directed and truss views, and what they have cost the plain core."""

import gc
import heapq
import json
import os
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import igraph
import numpy as np
import pyarrow.compute as pc

import hgraph
from bench.internals.builds import adjacency_of, lifting_part, truss_jobs
from bench.markdown import COMPARISON, Row, compared, table
from bench.measure import clock, one_by_one, race, stopwatches
from bench.payments import Payments
from bench.workload import Array, Setup, Stream, check
from hgraph import support

BLOCK = 250  # updates that one graph gets before it is the other's turn


def section(setup: Setup) -> str:
    count = 1000 if setup.quick else 10_000
    follows = setup.others[0].name.partition(".")[0] if setup.others else "the same graph"
    weighted = [row for store in setup.stores for row in _weighted(setup, store, count)]
    truss = [row for store in setup.stores for row in _truss(setup, store, count)]
    return f"""## Direction

An in-core view of {follows}, with one worker; medians of 5. The first row is the levels alone,
with the graph in the cache, as it is in igraph's memory. The second adds reading the records, and
storing their tallies, the lists and the view.

{table(COMPARISON, _directed(setup))}
## Weights

The [payments graph](payments.md) has one view for all k: by `amount` in cents, or plain. Each gets
the same {count:,} durable updates, insertions and deletions in turn, with the graph in the cache.
Means include flushes.{"" if setup.hbase else " This run left out HBase."}

{table(COMPARISON, weighted)}
## Truss

{count:,} durable updates of {setup.name} with a truss view, as above, beside `peel` computing all
trussness from the cache and storing nothing.

{table(COMPARISON, truss)}
{_truss_memory(setup)}
{_against_baseline(setup, count)}"""


def _directed(setup: Setup) -> list[Row]:
    arcs = setup.edges.copy()
    if setup.others:
        arcs = np.loadtxt(setup.others[0], np.int64, usecols=(0, 1))
        arcs = np.unique(arcs, return_inverse=True)[1].reshape(-1, 2)
    else:
        arcs[::2] = arcs[::2, ::-1]
    peer = igraph.Graph(arcs, directed=True).simplify()
    with hgraph.open(setup.loaded(data=arcs)) as graph:

        def whole(**options: Any) -> float:
            took = clock(partial(graph.create_view, "whole", **options))
            graph.drop_view("whole")
            return took

        def levels() -> float:
            with stopwatches(lifting_part()) as spent:
                view.rebuild()
            return spent["lifting"]

        whole(direction="in")  # compiles
        directed, plain = race(5, partial(whole, direction="in"), partial(whole, reciprocal=True))
        view = graph.create_view("followed", direction="in")
        ours, theirs = race(5, levels, lambda: clock(partial(peer.coreness, "in")))
        check(view.to_arrow(), np.array(peer.coreness("in")))
    return [
        compared("Its levels", ours, 'igraph\'s `coreness("in")`', theirs),
        compared("`create_view`", directed, "a `reciprocal` view's", plain),
    ]


def _weighted(setup: Setup, store: str, count: int) -> Iterator[Row]:
    payments, random = Payments(setup), np.random.default_rng(1)
    ids, pairs = payments.ids.to_pylist(), map(tuple, np.sort(payments.edges).tolist())
    cents = dict(zip(pairs, (100 * payments.table["amount"].to_numpy()).round(), strict=True))
    updates: list[Any] = []
    for sign, u, v in Stream(setup.edges).mixed(BLOCK + count):
        amount = round(random.lognormal(3, 1), 2)
        cents[u, v] = round(100 * amount) * (sign == "+")
        record = {"amount": amount, "kind": "card", "time": 1_720_000_000}
        updates.append((sign, ids[u], ids[v], record if sign == "+" else None))
    with hgraph.open(setup.loaded(data=payments.table[:100])) as graph:  # compiles
        graph.create_view("v", weight="amount", unit=0.01, where="amount > 0")
    places = [setup.loaded(store, payments.path) for _ in range(2)]
    with ExitStack() as stack:
        ours, plain = graphs = [stack.enter_context(hgraph.open(each)) for each in places]
        build = clock(partial(ours.create_view, "v", weight="amount", unit=0.01))
        filtered = clock(partial(plain.create_view, "v", where="amount > 0"))
        plain.drop_view("v")
        plain.create_view("v")
        weighted, bare = _in_turns(graphs, updates)
        found = ours.view("v").to_arrow()
    level = _peeled(cents, len(ids))[pc.index_in(found["vertex"], payments.ids).to_numpy()]
    np.testing.assert_array_equal(found["level"], level / 100)
    for place in places:
        hgraph.drop(place)
    yield compared(f"One update, {store}", mean(weighted), "a plain view's", mean(bare))
    yield compared("Its 99th percentile", _slow(weighted), "a plain view's", _slow(bare))
    yield compared(f"`create_view`, once, {store}", build, "a filtered view's", filtered)


def _truss(setup: Setup, store: str, count: int) -> Iterator[Row]:
    stream, location = Stream(setup.edges), setup.loaded(store)
    with truss_jobs(adjacency_of(setup.edges), 1) as jobs, hgraph.open(location) as graph:
        again = partial(clock, jobs["peel"])
        graph.create_view("tight", kind="truss")  # compiles
        graph.drop_view("tight")
        before, build = again(), clock(partial(graph.create_view, "tight", kind="truss"))
        (took,) = _in_turns([graph], stream.mixed(BLOCK + count))
        peel = median([before, again(), again()])
        assert graph.view("tight").edges_to_arrow(0).columns == graph.trussness().columns
        assert graph.view("tight").triangles() == graph.triangles()
    with hgraph.open(location) as graph:
        opening = clock(partial(support.warm, graph))
    hgraph.drop(location)
    yield compared(f"One update, {store}", mean(took), "`peel`", peel)
    yield compared("Its 99th percentile", _slow(took), "`peel`", peel)
    yield compared(f"`create_view`, once, {store}", build, "`peel`", peel)
    yield compared(f"Loading it into a writer, once, {store}", opening, "`peel`", peel)


def _truss_memory(setup: Setup) -> str:
    def traced(job: Any) -> tuple[float, ...]:
        tracemalloc.start()
        job()
        gc.collect()
        found = tuple(each / len(setup.edges) for each in tracemalloc.get_traced_memory())
        tracemalloc.stop()
        return found

    with hgraph.open(location := setup.loaded()) as graph:
        _, building = traced(partial(graph.create_view, "tight", kind="truss"))
    with hgraph.open(location) as graph:
        held, opening = traced(partial(graph.apply, Stream(setup.edges).mixed(100)))
    return (
        f"By tracemalloc, a writer holds {held:.0f} bytes for each edge, with the graph's own "
        f"lists and ids.\nIt peaks at {building:.0f} in the build, and at {opening:.0f} as it "
        "opens.\n"
    )


def _against_baseline(setup: Setup, count: int) -> str:
    if not setup.baseline:
        return ""
    stream, file = Stream(setup.edges), setup.folder / "updates.json"
    file.write_text(json.dumps(stream.mixed(count // 2)))
    roots = Path(__file__).parents[1], setup.baseline

    def run(root: Path) -> list[float]:
        command = sys.executable, "-P", roots[0] / "bench/plain.py", setup.path, file
        place, environment = setup.fresh(), os.environ | {"PYTHONPATH": str(root)}
        printed = subprocess.check_output([*command, place], env=environment)
        with hgraph.open(place, readonly=True) as graph:
            stream.check(graph.view("v"))
        return json.loads(printed)

    runs = [list(map(run, roots[::way]))[::way] for way in (1, -1) * 5]
    ours, theirs = np.median(runs, axis=0)
    commit = subprocess.check_output(["git", "-C", roots[1], "rev-parse", "--short", "HEAD"])
    rows = [
        compared(work, ours[at], commit.decode().strip(), theirs[at])
        for at, work in enumerate(["Building a plain view", "One update of it"])
    ]
    return f"""## The plain core

Beside the checkout that `--baseline` named, which has no other kind of view. These are medians of
ten processes of each, taken in turn, on LMDB.

{table(COMPARISON, rows)}"""


def _in_turns(graphs: Sequence[hgraph.Graph], updates: Sequence[Any]) -> list[list[float]]:
    """The time of each update in each graph. The first block only compiles."""
    took: list[list[float]] = [[] for _ in graphs]
    for graph in graphs:
        support.warm(graph)
        one_by_one(graph, updates[:BLOCK])
        graph.flush()
    for first in range(BLOCK, len(updates), BLOCK):
        for graph, own in zip(graphs, took, strict=True):
            own += one_by_one(graph, updates[first : first + BLOCK])
    for graph, own in zip(graphs, took, strict=True):
        own[-1] += clock(graph.flush)
    return took


def _slow(took: list[float]) -> float:
    return float(np.percentile(took, 99))


def _peeled(weights: dict[Any, Any], size: int) -> Array:
    """Weighted core numbers, by taking the weakest vertex again and again."""
    near: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for (u, v), weight in weights.items():
        near[u].append((v, int(weight)))
        near[v].append((u, int(weight)))
    left = {v: sum(weight for _, weight in own) for v, own in enumerate(near)}
    heap, level, k = sorted((total, v) for v, total in left.items()), np.zeros(size, np.int64), 0
    while heap:
        total, v = heapq.heappop(heap)
        if left.pop(v, None) is not None:
            level[v] = k = max(k, total)
            for w, weight in near[v]:
                if w in left:
                    left[w] -= weight
                    heapq.heappush(heap, (left[w], w))
    return level
