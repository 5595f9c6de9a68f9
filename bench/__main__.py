"""Run the benchmarks, each in a process of its own, and write their pages."""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from bench.internals import social_graph
from bench.pages import EXPERIMENTS, PAGES
from bench.workload import Setup, normalise, write_plain
from hgraph.store.hbase.local import LocalHBase

SECTIONS = [section for page in PAGES for section in page.sections]


def main() -> None:
    arguments = _parse()
    whole = not (arguments.only or arguments.quick or arguments.no_hbase)
    root = arguments.output or Path("." if whole else "build")
    for page in PAGES:
        (root / page.path).parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        setup = _prepare(arguments, (root / EXPERIMENTS.path).parent, stack)
        for page in PAGES:
            if chosen := [each for each in page.sections if each in (arguments.only or SECTIONS)]:
                parts = [page.opening(setup, arguments.credit)]
                parts += [_run(section, setup) for section in chosen]
                (root / page.path).write_text("\n".join(parts), "utf-8")
                print(f"wrote {root / page.path}", file=sys.stderr)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument(
        "files", nargs="*", type=Path, help="the graph; then more, for triangles and direction"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="just these sections")
    parser.add_argument(
        "--quick", action="store_true", help="smaller generated graphs, fewer updates"
    )
    parser.add_argument("--hbase", metavar="HOST:PORT", help="use this HBase, not a new local one")
    parser.add_argument("--no-hbase", action="store_true", help="leave out what needs HBase")
    parser.add_argument("--baseline", type=Path, help="a checkout, to time its plain views too")
    parser.add_argument("--credit", default="", help="a sentence on where the files come from")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FOLDER",
        help=f"gets {', '.join(str(page.path) for page in PAGES)}; "
        "default: . for a whole run, else build",
    )
    return parser.parse_args()


def _prepare(arguments: argparse.Namespace, plots: Path, stack: ExitStack) -> Setup:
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
    others = tuple(arguments.files[1:])
    return Setup(path, others, name, folder, plots, hbase, arguments.quick, arguments.baseline)


def _run(section: str, setup: Setup) -> str:
    start, module = time.monotonic(), import_module(f"bench.{section.replace('-', '_')}")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        text = pool.submit(module.section, setup).result()
    print(text, flush=True)
    print(f"{section} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    return text


if __name__ == "__main__":
    main()
