"""The papers' experiments on building a view."""

from collections import Counter

import matplotlib.pyplot as plt
import numpy as np

import hgraph
from bench.internals import CONSTRUCTIONS, social_graph
from bench.internals.builds import FEW_EDGES, Cost, hindex_rounds, method_alone
from bench.markdown import Row, number, seconds, table, times
from bench.measure import race
from bench.workload import LADDER, Array, Setup, check, core_numbers

WORKERS = REGIONS = 4
PLOT = "experiments-hindex.png"


def section(setup: Setup) -> str:
    cores = core_numbers(setup.edges)
    with hgraph.open(setup.loaded(regions=REGIONS), workers=WORKERS) as graph:
        ladders = {method: _build(graph, LADDER, method, cores) for method in CONSTRUCTIONS}
        single = {
            (k, method): _build(graph, [k], method, cores)
            for k in LADDER
            for method in ("base", "pruned", "multi")
        }
    methods = [
        [
            f"`{method}`",
            seconds(cost.seconds),
            *(number(cost.work[key]) for key in ("lists", "supersteps", "messages")),
        ]
        for method, cost in ladders.items()
    ]
    ratios = [
        [
            f"`base` ÷ `pruned`, k = {k}",
            *_ratios([single[k, "base"]], single[k, "pruned"]),
            "up to about 10×",
        ]
        for k in LADDER
    ] + [
        [
            f"`{method}` for one k at a time ÷ `multi`",
            *_ratios([single[k, method] for k in LADDER], ladders["multi"]),
            "at most 3×",
        ]
        for method in ("multi", "base")
    ]
    return f"""## Construction

With {WORKERS} workers on threads, the graph in their caches, and the ladder {LADDER}. All figures
are of the method alone, and times are medians of 5: storing the view and its counts costs the same
for each. The caches count every neighbour list that a method reads. Aksu's methods scan HBase in
every round, so skipping lists saves far more there than in a cache. `partitioned` takes the graph's
{REGIONS} regions as its partitions. Its workers and `multi`'s hand the last {number(FEW_EDGES)}
edges to the coordinator, with a message for each arc.

{table("Method | Time | Lists read | Supersteps | Messages", methods)}
{table("Comparison | In time | In lists read | Aksu, in time", ratios)}
{_convergence(setup, cores)}"""


def _build(graph: hgraph.Graph, k: list[int], method: str, cores: Array) -> Cost:
    def once() -> float:
        with method_alone(method) as cost:
            graph.create_view("v", k, method=method, maintenance="qnc")
        check(graph.view("v").to_arrow(), cores, k)
        graph.drop_view("v")
        costs.append(cost)
        return cost.seconds

    costs: list[Cost] = []
    return Cost(race(5, once)[0], costs[-1].work)


def _ratios(several: list[Cost], one: Cost) -> Row:
    return [
        times(sum(each.seconds for each in several) / one.seconds),
        times(sum(each.work["lists"] for each in several) / max(1, one.work["lists"])),
    ]


def _rounds(edges: Array, cores: Array) -> tuple[list[float], Counter[str]]:
    """The share of the vertices that are final after each round of `hindex`, from round 0."""
    stats: Counter[str] = Counter()
    shares = [float(np.mean(each == cores)) for each in hindex_rounds(edges, WORKERS, stats)]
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
    figure.savefig(setup.plots / PLOT, dpi=90)
    shown = [turn for turn in (1, 2, 5, 10, 20) if turn < len(shares) - 1] + [len(shares) - 1]
    finals = [["Final", *(f"{shares[turn]:.1%}" for turn in shown)]]
    return f"""### `hindex`

Mandal finds that most vertices are final long before the last round.

{table("Round | " + " | ".join(map(str, shown)), finals)}
![The share of the vertices that are final after each round]({PLOT})

Messages on generated graphs with ten edges for each vertex, and {WORKERS} workers:

{table("Edges | Rounds | Messages | For each edge", rows)}"""
