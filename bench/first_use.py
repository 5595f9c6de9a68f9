"""What a newcomer waits for: compiling the kernels, and a report."""

import os

from bench.markdown import seconds
from bench.measure import HGRAPH, process
from bench.workload import Setup


def section(setup: Setup) -> str:
    environment = os.environ | {"NUMBA_CACHE_DIR": setup.fresh()}
    cold, warm = (process(*HGRAPH, "demo", env=environment) for _ in range(2))
    location, page = setup.fresh(), setup.folder / "report.html"
    load = process(*HGRAPH, "ingest", location, setup.path)
    report = process(*HGRAPH, "report", location, "-o", page)
    return f"""## First use

The first `hgraph demo` takes {seconds(cold)} and the next {seconds(warm)}, so compiling takes \
{seconds(cold - warm)}.
As whole processes, `hgraph ingest` takes {seconds(load)} and `hgraph report` {seconds(report)}.
"""
