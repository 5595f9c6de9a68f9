"""Run the benchmarks, each in a process of its own, and write their page."""

import argparse
import os
import platform
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from importlib import import_module, metadata
from multiprocessing import get_context
from pathlib import Path

import psutil

from bench.workload import Setup, normalise, write_plain
from hgraph.model.generate import social_graph
from hgraph.store.hbase.local import LocalHBase

SECTIONS = {
    "loading": "targets.loading",
    "updating": "targets.updating",
    "growing": "targets.growing",
    "job": "targets.main_job",
    "first-use": "targets.first_use",
    "service": "service.section",
    "truss": "truss.section",
    "construction": "construction.section",
    "maintenance": "maintenance.section",
    "partitions": "partitions.section",
    "cache": "cache.section",
    "memory": "memory.section",
    "scale": "scale.section",
}
PACKAGES = ("numba", "numpy", "pyarrow", "lmdb", "happybase", "networkit", "igraph", "kuzu")


def main() -> None:
    arguments = _parse()
    chosen = arguments.only or list(SECTIONS)
    whole = not (arguments.only or arguments.quick or arguments.no_hbase)
    page = arguments.output or Path("docs" if whole else "build", "performance.md")
    page.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hgraph-bench-")))
        path, name = folder / "graph.txt", "a generated graph"
        if arguments.files:
            name = arguments.files[0].name.partition(".")[0]
            normalise(arguments.files[0], path)
        else:
            write_plain(path, social_graph(200_000, 1_000_000))
        hbase = arguments.hbase
        if not (hbase or arguments.no_hbase):
            server = stack.enter_context(LocalHBase(folder / "hbase", region_servers=2))
            hbase = f"{server.host}:{server.port}"
        setup = Setup(
            path, tuple(arguments.files[1:]), name, folder, page.parent, hbase, arguments.quick
        )
        parts = [_introduce(setup, arguments.credit), *(_run(section, setup) for section in chosen)]
    page.write_text("\n".join(parts), "utf-8")
    print(f"wrote {page}", file=sys.stderr)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument(
        "files", nargs="*", type=Path, help="the graph; then more, for triangles only"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="just these sections")
    parser.add_argument(
        "--quick", action="store_true", help="smaller generated graphs, fewer updates"
    )
    parser.add_argument("--hbase", metavar="HOST:PORT", help="use this HBase, not a new local one")
    parser.add_argument("--no-hbase", action="store_true", help="leave out what needs HBase")
    parser.add_argument("--credit", default="", help="a sentence on where the files come from")
    parser.add_argument(
        "--output", type=Path, help="default: in docs/ for a whole run, else in build/"
    )
    return parser.parse_args()


def _run(section: str, setup: Setup) -> str:
    start = time.monotonic()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        module, _, function = SECTIONS[section].partition(".")
        text = pool.submit(getattr(import_module(f"bench.{module}"), function), setup).result()
    print(text, flush=True)
    print(f"{section} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    return text


def _introduce(setup: Setup, credit: str) -> str:
    edges = setup.edges
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    return f"""# Performance

`make bench FILE=edges.txt` wrote this page in one run, and checked the answers against igraph or a
peer as it went. Unless a section says otherwise, it uses default settings, kernels that are already
compiled, and {setup.name}: {edges.max() + 1:,} vertices and {len(edges):,} edges, as a plain text
file. {credit}

The machine has {os.cpu_count()} cores and {psutil.virtual_memory().total / 2**30:.0f} GiB, and runs
{platform.system()} on {platform.machine()} with Python {platform.python_version()}, {versions}.
HBase has two region servers and shares those cores with its client, as do Dask and the service.
Compare figures within a row: times vary between runs.
"""


if __name__ == "__main__":
    main()
