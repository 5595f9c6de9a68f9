"""The pages: where they go, their sections, and how they open."""

import os
import platform
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import psutil

from bench.workload import Setup

PACKAGES = ("numba", "numpy", "pyarrow", "lmdb", "happybase", "networkit", "igraph", "kuzu")
_QUICK = "**This was a quick run: some graphs and counts are smaller than stated.**"


class Page(NamedTuple):
    path: Path
    opening: Callable[[Setup, str], str]
    sections: tuple[str, ...]  # modules of `bench`, each with a function `section`


def _performance(setup: Setup, credit: str) -> str:
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    return f"""# Performance

{_method(setup, credit)}

The machine has {_machine()}, {versions}.
HBase has two region servers and shares those cores with its client.
Compare figures within a row: times vary between runs. Other pages have
[workers](../bench/workers.md), [kinds and triangles](../bench/kinds.md), and the papers'
[experiments](../bench/experiments.md).
"""


def _payments(setup: Setup, credit: str) -> str:
    return f"""# The payments graph

Real graphs have text ids and attributes. This one has the edges of {setup.name}, shuffled, with a
UUID for each vertex, and on each record an `amount`, a `kind` and a `time`. {credit}
[Performance](../docs/performance.md) has the figures for its *bare* edges.

`make bench FILE=edges.txt` wrote this page in one run, checking answers against igraph.
The machine has {_machine()}.
{_QUICK if setup.quick else "Compare figures within a row: times vary between runs."}
"""


def _workers(setup: Setup, credit: str) -> str:
    return f"""# Workers

{_method(setup, credit)}

The machine has {_machine()}.
Compare figures within a row: times vary between runs.
"""


def _kinds(setup: Setup, credit: str) -> str:
    return f"""# Kinds of view

{_method(setup, credit)}

The machine has {_machine()}.
Compare figures within a row: times vary between runs.
"""


def _service(setup: Setup, credit: str) -> str:
    return f"""# The service

{_method(setup, credit)}

The machine has {_machine()}.
The service, its clients and HBase's two region servers share those cores. Compare figures within a
table: times vary between runs.
"""


def _experiments(setup: Setup, credit: str) -> str:
    return f"""# Experiments

These repeat the papers' experiments on the [methods](../docs/methods.md) and the
[cache](../docs/cache.md). [Performance](../docs/performance.md) has the figures for everyday use,
and the libraries' versions.

{_method(setup, credit)}

The machine has {_machine()}.
Dask and HBase's two region servers share those cores. Compare figures within a table: times vary
between runs.
"""


def _method(setup: Setup, credit: str) -> str:
    graph = f"{setup.name}: {setup.edges.max() + 1:,} vertices and {len(setup.edges):,} edges"
    return f"""`make bench FILE=edges.txt` wrote this page in one run, checking answers against
igraph or a peer. Unless stated, it uses default settings, compiled kernels, and a plain text file
of {graph}. {credit} {_QUICK if setup.quick else ""}""".rstrip()


def _machine() -> str:
    return (
        f"{os.cpu_count()} cores and {psutil.virtual_memory().total / 2**30:.0f} GiB, and runs "
        f"{platform.system()} on {platform.machine()} with Python {platform.python_version()}"
    )


PERFORMANCE = Page(
    Path("docs/performance.md"),
    _performance,
    ("loading", "updating", "job", "first-use", "memory", "scale"),
)
EXPERIMENTS = Page(
    Path("bench/experiments.md"),
    _experiments,
    ("construction", "maintenance", "partitions", "cache"),
)
PAYMENTS = Page(
    Path("bench/payments.md"), _payments, ("payments", "windows", "later-loads", "costs")
)
KINDS = Page(Path("bench/kinds.md"), _kinds, ("kinds", "truss"))
SERVICE = Page(Path("bench/service.md"), _service, ("latency", "service", "remote"))
WORKERS = Page(Path("bench/workers.md"), _workers, ("workers", "growing"))
PAGES = (PAYMENTS, WORKERS, KINDS, SERVICE, PERFORMANCE, EXPERIMENTS)
