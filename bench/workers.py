"""Work on the payments graph's rows, with two workers against one."""

import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

from distributed import LocalCluster

import hgraph
from bench.markdown import ratio, seconds, table, times
from bench.measure import clock, race
from bench.partitions import LOOPBACK
from bench.payments import Ours, Payments
from bench.workload import Setup

RUNS = 5
MALLOC = {"MALLOC_TRIM_THRESHOLD_": "268435456", "MALLOC_MMAP_THRESHOLD_": "33554432"}
HEADER = "Work | 1 thread | 2 threads | Ratio | 1 Dask worker | 2 Dask workers | Ratio"


def section(setup: Setup) -> str:
    payments = Payments(setup)
    ours = Ours(setup, "LMDB", payments.path, len(payments.edges))
    jobs = {
        "Filtered view": partial(ours.view, payments),
        "Verify": ours.verify,
        "Export to Parquet": ours.export,
    }
    ours.load()
    rows = []
    with ExitStack() as stack:
        with patch.dict(os.environ, MALLOC):
            clusters = [LocalCluster(n_workers=n, threads_per_worker=1, **LOOPBACK) for n in (1, 2)]
        choices = [1, 2, *(stack.enter_context(each).scheduler_address for each in clusters)]
        for work, job in jobs.items():
            turns = [partial(job, workers) for workers in choices]
            race(1, *turns[1:])  # loads the kernels
            took, row = race(RUNS, *turns), [work]
            for one, two in took[:2], took[2:]:
                row += seconds(one), seconds(two), ratio(two, one)
            rows.append(row)
    ceiling = _ceiling(ours.location)
    hgraph.drop(ours.location)
    return f"""## Two workers against one

The [payments graph](payments.md) on LMDB, with opening and closing it; medians of {RUNS} runs taken
in turn. Dask's workers have the [allocator's settings](../docs/operations.md#dask-workers), and its
scheduler shares the coordinator's process. Two processes that each verify the whole graph get
{times(ceiling)} as much done as one, which is the most that this machine's second core gives.

{table(HEADER, rows)}"""


def _ceiling(location: str) -> float:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:

        def at_once(count: int) -> float:
            return clock(lambda: list(pool.map(_verify, [location] * count)))

        at_once(2)
        one, two = race(3, partial(at_once, 1), partial(at_once, 2))
    return 2 * one / two


def _verify(location: str) -> None:
    with hgraph.open(location, readonly=True) as graph:
        graph.verify()
