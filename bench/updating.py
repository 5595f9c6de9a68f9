"""Updates alone and in batches, beside the store's bare write; and reading a level."""

import cProfile
from collections.abc import Iterator
from functools import partial
from statistics import mean

import numpy as np

import hgraph
from bench import peers
from bench.markdown import COMPARISON, Row, compared, number, seconds, table
from bench.measure import Counted, clock, mean_update, one_by_one
from bench.workload import Setup, Stream, Update

COUNTED = 2000  # updates


def section(setup: Setup) -> str:
    rows = [row for store in setup.stores for row in _rows(setup, store)]
    return f"""## Updates and reads

The graph has a view for all k and was just reopened, so its cache is empty. Insertions and
deletions alternate: 10,000 alone, then five batches of 10,000, each flushed. Means include flushes.
Bare durable writes are timed after every 1,000 updates. Calls are counted by cProfile, with
built-ins, over {COUNTED:,} more updates, when the cache has filled. Supersteps are over as many.

{table(COMPARISON, rows)}"""


def _rows(setup: Setup, store: str) -> Iterator[Row]:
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
        calls = _calls(graph, stream.mixed(COUNTED))
    with hgraph.open(location, workers=2) as graph, Counted(graph) as work:
        one_by_one(graph, stream.mixed(COUNTED))
    with hgraph.open(location) as graph:
        batched = mean(mean_update(graph, stream.mixed(10_000), 10_000) for _ in range(5))
        stream.check(graph.view("cores"))
    with hgraph.open(location, readonly=True) as graph:
        view = graph.view("cores")
        read = mean(clock(partial(view.level, u)) for _, u, _ in updates[:2000])
    hgraph.drop(location)
    slow, slow_bare = (float(np.percentile(each, 99)) for each in (singles, bare))
    yield compared(f"One update, {store}", single, "bare write", mean(bare))
    yield compared("Its 99th percentile", slow, "bare write's", slow_bare)
    yield ["Its calls", number(calls)]
    yield ["Its supersteps, with 2 workers", number(work["supersteps"] / COUNTED)]
    yield compared(f"Batched update, {store}", batched, "one update", single)
    yield [f"`view.level`, read-only handle, {store}", seconds(read)]


def _calls(graph: hgraph.Graph, updates: list[Update]) -> float:
    """`pstats` would count too few, since it keeps just one of the functions that share a name."""
    with cProfile.Profile() as profile:
        for update in updates:
            graph.apply([update])
    return sum(entry.callcount for entry in profile.getstats()) / len(updates)
