"""The Python client, beside the same calls on an embedded graph."""

import subprocess
import sys
from collections import defaultdict
from functools import partial
from statistics import median

import numpy as np

import hgraph
from bench.heap import Heap
from bench.markdown import COMPARISON, compared, size, table
from bench.measure import clock
from bench.payments import Payments
from bench.service import server
from bench.workload import Setup

ROUNDS, CALLS = 3, 500


def section(setup: Setup) -> str:
    payments, spent = Payments(setup), defaultdict(list)
    for _ in range(ROUNDS):
        with server("hgraph", "serve", setup.fresh(), "--port", "0") as (port, _):
            for location in (f"http://127.0.0.1:{port}", setup.fresh()):
                for work, took in _work(location, payments).items():
                    spent[work].append(took)
    rows = [
        compared(work, median(own[0::2]), "Embedded", median(own[1::2]))
        for work, own in spent.items()
    ]
    return f"""## The Python client

The same calls through a service on LMDB and on an embedded graph, with the
[payments graph](payments.md); medians of {ROUNDS} runs.

{table(COMPARISON, rows)}
{_memory(setup, payments)}
"""


def _work(location: str, payments: Payments) -> dict[str, float]:
    ids = payments.ids[:CALLS].to_pylist()
    with hgraph.open(location, create=True) as graph:
        spent = {
            f"Load {size(payments.path.stat().st_size)}": clock(lambda: graph.ingest(payments.path))
        }
        view = graph.create_view("cores")
        payments.check(*view.to_arrow().columns, np.ones(len(payments.edges), bool))
        spent["Every level, as Arrow"] = clock(view.to_arrow)
        spent["One level"] = median(clock(partial(view.level, vertex)) for vertex in ids)
        spent["One update"] = median(
            clock(partial(graph.add_edge, *ends)) for ends in zip(ids, ids[::-1], strict=True)
        )
        graph.verify()
    return spent


def _memory(setup: Setup, payments: Payments) -> str:
    """Of the client and of the service, for a file and for one with four times its records."""
    peaks = []
    for times in (1, 4):
        moved = (payments.table["time"].to_numpy() + turn for turn in range(times))
        parts = (payments.table.set_column(4, "time", [each]) for each in moved)
        path = payments.write(setup.folder / "upload.csv", parts)
        with (
            server("hgraph", "serve", setup.fresh(), "--port", "0") as (port, pid),
            Heap(pid) as own,
        ):
            command = sys.executable, "-m", "bench.heap", f"http://127.0.0.1:{port}", path
            client = int(subprocess.check_output(command))
        peaks.append([size(each) for each in (path.stat().st_size, client, own.peak)])
    return table("A load of | Peak heap of the client | Of the service", peaks).rstrip()
