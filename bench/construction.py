"""The papers' experiments on building a view."""

from collections import Counter
from contextlib import closing

import matplotlib.pyplot as plt
import numpy as np

import hgraph
from bench.measure import Counted, number, race, seconds, stopwatches, table, times
from bench.workload import LADDER, Setup, check, core_numbers
from coprocessor_workers.arrays import Array
from hgraph.views.cores.state import Board
from hgraph.pool.workers import pool_in_memory
from hgraph.views.cores.methods import CONSTRUCTIONS, hindex, named
from hgraph.pool.runners import Threads
from hgraph.write.bulk.buffer import Stage
from hgraph.model.generate import social_graph
from hgraph.session.jobs import sorted_lists
from hgraph.readers import read
from hgraph.tables.catalog import ViewSpec


def section(setup: Setup) -> str:
    cores = core_numbers(setup.edges)
    with hgraph.open(setup.loaded(), workers=4) as graph:

        def build(k: list[int], method: str) -> tuple[float, dict[str, int]]:
            def once() -> float:
                watched = "method", named(method), "construct"
                with Counted(graph) as work, stopwatches(watched) as spent:
                    graph.create_view("v", k, method=method, maintenance="qnc")
                check(graph.view("v").to_arrow(), cores, k)
                graph.drop_view("v")
                counts.update(work)
                return spent["method"]

            counts: dict[str, int] = {}
            return race(5, once)[0], counts

        ladders = {method: build(LADDER, method) for method in CONSTRUCTIONS}
        single = {
            (k, method): build([k], method)
            for k in LADDER
            for method in ("base", "pruned", "multi")
        }
    methods = [
        [
            f"`{method}`",
            seconds(took),
            *(number(work[key]) for key in ("visited", "supersteps", "messages")),
        ]
        for method, (took, work) in ladders.items()
    ]
    ratios = [
        [
            f"`base` ÷ `pruned`, k = {k}",
            times(single[k, "base"][0] / single[k, "pruned"][0]),
            times(single[k, "base"][1]["visited"] / max(1, single[k, "pruned"][1]["visited"])),
            "up to about 10×",
        ]
        for k in LADDER
    ]
    for method in ("multi", "base"):
        took, visited = zip(
            *((t, w["visited"]) for t, w in (single[k, method] for k in LADDER)), strict=True
        )
        ratios.append(
            [
                f"`{method}` for one k at a time ÷ `multi`",
                times(sum(took) / ladders["multi"][0]),
                times(sum(visited) / ladders["multi"][1]["visited"]),
                "at most 3×",
            ]
        )
    return f"""## The papers: construction

With 4 workers on threads, the graph in their caches, and the ladder {LADDER}. Times are of the
method alone: storing the view and its counts costs the same for each. Aksu's methods scan HBase
in every round, so skipping vertices saves far more there than in a cache.

{table("Method | Time | Visited | Supersteps | Messages", methods)}
{table("Comparison | In time | In vertices visited | Aksu, in time", ratios)}
{_convergence(setup, cores)}"""


def _rounds(edges: Array, cores: Array) -> tuple[list[float], Counter[str]]:
    """The share of the vertices that are final after each round of `hindex`, from round 0."""
    stats: Counter[str] = Counter()
    with closing(Threads(4)) as runner:
        pool = pool_in_memory(runner, "graph", sorted_lists(Stage(read(edges))), stats)
        board = Board(pool, ViewSpec("v", [], projection="graph"))
        hindex.start_at_degrees(board)
        shares = [float(np.mean(board.level == cores))]
        shares += [float(np.mean(board.level == cores)) for _ in hindex.fall(board, board.everyone)]
    assert shares[-1] == 1
    return shares, stats


def _convergence(setup: Setup, cores: Array) -> str:
    shares, _ = _rounds(setup.edges, cores)
    rows = []
    for size in (10**4, 10**5, 10**6, 4 * 10**6)[: 2 if setup.quick else None]:
        edges = np.concatenate([*social_graph(size // 10, size)])
        own, stats = _rounds(edges, core_numbers(edges))
        rows.append(
            [
                number(size),
                len(own) - 1,
                number(stats["messages"]),
                number(stats["messages"] / size),
            ]
        )
    figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
    axes.plot(100 * np.array(shares), marker=".")
    axes.set(xlabel="round", ylabel="vertices that are final (%)", title=f"hindex on {setup.name}")
    axes.grid(alpha=0.3)
    figure.savefig(setup.plots / "performance-hindex.png", dpi=90)
    shown = [turn for turn in (1, 2, 5, 10, 20) if turn < len(shares) - 1] + [len(shares) - 1]
    finals = [["Final", *(f"{shares[turn]:.1%}" for turn in shown)]]
    return f"""### `hindex`

Mandal finds that most vertices are final long before the last round.

{table("Round | " + " | ".join(map(str, shown)), finals)}
![The share of the vertices that are final after each round](performance-hindex.png)

Messages on generated graphs with ten edges for each vertex, and 4 workers:

{table("Edges | Rounds | Messages | For each edge", rows)}"""
