"""Aridhi's experiments: updates inside and across partitions, as the workers multiply."""

from collections.abc import Iterator
from typing import Any

from distributed import LocalCluster

import hgraph
from bench.internals.updates import owners
from bench.markdown import Row, number, seconds, table
from bench.measure import Counted, mean_update
from bench.workload import Setup, Stream

WORKERS = (1, 2, 4, 8)
LOOPBACK: dict[str, Any] = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def section(setup: Setup) -> str:
    template, rows = setup.loaded(regions=8), []
    for count in WORKERS:
        rows += [["threads", count, *row] for row in _rows(setup, template, count, "order", 500)]
    with LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster:
        for count in WORKERS[: 2 if setup.quick else None]:
            cluster.scale(count)
            cluster.wait_for_workers(count)
            address = cluster.scheduler_address
            rows += [["Dask", count, *row] for row in _rows(setup, template, address, "order", 100)]
    methods = [
        [f"`{maintenance}`", *row]
        for maintenance in ("order", "qnc", "subcore")
        for row in _rows(setup, template, 8, maintenance, 200)
    ]
    columns = "Insertion | Time | Supersteps | Messages | Bytes | Visited"
    return f"""## Partitions

Means for one insertion into a view for all k, with its ends in one worker's partition or in two.
The graph has 8 regions. Aridhi et al. find that an insertion across partitions costs more. A
message is a row sent to one worker, and all pass through the coordinator. Up to eight
Dask processes share this machine's cores.

{table(f"Workers on | Count | {columns}", rows)}
The methods, with 8 workers on threads:

{table(f"Method | {columns}", methods)}"""


def _rows(
    setup: Setup, template: str, workers: int | str, maintenance: str, count: int
) -> Iterator[Row]:
    location, stream = setup.copy(template), Stream(setup.edges)
    with hgraph.open(location, workers=workers) as graph:
        view = graph.create_view("v", maintenance=maintenance)
        mean_update(graph, stream.mixed(40))  # loads the kernels
        owner = owners(graph)
        for across in (False, True) if owner.any() else (False,):
            updates = stream.insertions(count, owner, across)
            with Counted(graph) as work:
                took = mean_update(graph, updates)
            means = (
                number(work[key] / count)
                for key in ("supersteps", "messages", "message_bytes", "visited")
            )
            yield ["across" if across else "inside", seconds(took), *means]
        stream.check(view)
    hgraph.drop(location)
