"""The k-hop workload of Aksu (2014, chapter 6) for each cache policy, with and without batching.

One worker answers `Graph.k_hop` with a limit of 10,000. Each contender is a cache of its own, and
they take turns at the same queries, so that a change in the machine's load falls on all of them.
"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import igraph
import numpy as np

import hgraph
from bench.internals import POLICIES, SpareCache, stored_adjacency
from bench.markdown import table
from bench.workload import Array, Setup

LIMIT = 10_000
SINGLE = "lru, one read for each vertex"
MAIN = (SINGLE, "lru", "cbga")
SOURCES = ("uniform", "by degree")
SHARES = (0.02, 0.1, 0.3)  # of the graph's adjacency
QUERIES = {1: (3000, 400), 2: (1500, 200), 3: (300, 40)}  # by hops: to warm up, and measured
PAPER_BYTES, PAPER_QUERIES = 10 << 20, 10_000
CURVE_POINTS, PAPER_WARM_UP = 40, 2  # turns; the paper leaves out its first 500 queries
CHECKED = 10  # queries of each turn go to igraph; all are compared between the contenders
PLOT = "experiments-cache.png"
Figures = dict[str, float]


class Workload:
    def __init__(self, graph: hgraph.Graph, path: Path) -> None:
        self._graph, self.adjacency = graph, stored_adjacency(graph)
        edges = np.loadtxt(path, np.int64, usecols=(0, 1))
        self._ids, ends = np.unique(edges, return_inverse=True)
        self._oracle = igraph.Graph(len(self._ids), ends.reshape(-1, 2)).simplify()
        self._degree = np.array(self._oracle.degree())

    def race(
        self, names: Sequence[str], size: int, sources: str, hops: int, counts: tuple[int, int, int]
    ) -> dict[str, list[Figures]]:
        """Each contender's figures for each turn. `counts` are warm-up queries, queries, turns."""
        warm_up, queries, turns = counts
        weights = None if sources == "uniform" else self._degree / self._degree.sum()
        drawn = np.random.default_rng(hops).choice(self._ids, warm_up + queries, p=weights)
        caches = {name: self._warmed(name, size, drawn[:warm_up], hops) for name in names}
        figures: dict[str, list[Figures]] = {name: [] for name in names}
        for turn, batch in enumerate(np.array_split(drawn[warm_up:], turns)):
            digests = []
            for name in np.roll(names, turn).tolist():
                own, counted = self._turn(caches[name], batch.tolist(), hops)
                digests.append(own)
                figures[name].append(counted)
            assert all(own == digests[0] for own in digests)
            for source, digest in zip(batch[:CHECKED].tolist(), digests[0], strict=False):
                self._check(source, hops, digest)
        return figures

    def _warmed(self, name: str, size: int, sources: Array, hops: int) -> SpareCache:
        """The warm-up reads a copy in memory, which leaves the cache as the store would."""
        policy = "lru" if name == SINGLE else name
        cache = SpareCache(self._graph, self.adjacency, policy, size, single=name == SINGLE)
        cache.install()
        for source in sources.tolist():
            self._graph.k_hop(source, hops, LIMIT)
        cache.read_from_store()
        return cache

    def _turn(self, cache: SpareCache, sources: list[int], hops: int) -> tuple[list[int], Figures]:
        def totals() -> Figures:
            stats, meter = self._graph.stats(), cache.meter
            hits, misses = stats["cache_hits"], stats["cache_misses"]
            return {"hits": hits, "misses": misses, "calls": meter.calls, "lists": meter.lists}

        cache.install()
        before, digests, seconds = totals(), [], 0.0
        for source in sources:
            start = time.perf_counter()
            found = self._graph.k_hop(source, hops, LIMIT)
            seconds += time.perf_counter() - start
            digests.append(hash((*found.vertices, found.truncated)))
        gained = {key: value - before[key] for key, value in totals().items()}
        return digests, gained | {"seconds": seconds, "queries": len(sources)}

    def _check(self, source: int, hops: int, digest: int) -> None:
        """A cut answer holds the first vertices met, with each hop walked in the order of ids."""
        found: dict[int, None] = {}
        frontier = [start := int(self._ids.searchsorted(source))]
        for _ in range(hops):
            met = len(found)
            for vertex in frontier:
                if len(found) <= LIMIT:
                    found |= dict.fromkeys(w for w in self._oracle.neighbors(vertex) if w != start)
            frontier = sorted(list(found)[met:])
        cut = len(found) > LIMIT
        if not cut:
            assert found.keys() == set(self._oracle.neighborhood(start, hops, mindist=1))
        assert digest == hash((*self._ids[sorted(list(found)[:LIMIT])].tolist(), cut))


def measure(location: str, path: Path | str, quick: bool = False) -> dict[str, Any]:
    """Load an edge list of integer ids into a new graph at `location`, race, and drop the graph."""
    try:
        with hgraph.open(location, create=True) as graph:
            graph.ingest(path)
            workload, scale = Workload(graph, Path(path)), 10 if quick else 1
            return {
                "graph_bytes": workload.adjacency.neighbours.nbytes,
                "grid": _grid(workload, scale),
                "paper": _paper(workload, scale),
            }
    finally:
        hgraph.drop(location)


def _grid(workload: Workload, scale: int) -> list[dict[str, Any]]:
    rows = []
    for hops, counts in QUERIES.items():
        warm_up, queries = (count // scale for count in counts)
        names = [SINGLE, *POLICIES] if hops == 2 else MAIN
        for sources in SOURCES:
            for share in SHARES:
                size = int(share * workload.adjacency.neighbours.nbytes)
                turns = workload.race(names, size, sources, hops, (warm_up, queries, 4))
                case = {"hops": hops, "sources": sources, "cache": f"{share:.0%}"}
                rows.append(case | {"warm_up": warm_up, "totals": _totals(turns)})
    return rows


def _paper(workload: Workload, scale: int) -> list[dict[str, Any]]:
    """From an empty cache, and with every read from the store."""
    rows = []
    for sources in SOURCES:
        counts = 0, PAPER_QUERIES // scale, CURVE_POINTS
        turns = workload.race(MAIN, PAPER_BYTES, sources, 2, counts)
        case = {"hops": 2, "sources": sources, "cache": f"{PAPER_BYTES >> 20} MB"}
        curve = {name: [_summed([turn]) for turn in own] for name, own in turns.items()}
        later = _totals({name: own[PAPER_WARM_UP:] for name, own in turns.items()})
        rows.append(case | {"totals": _totals(turns), "after_warm_up": later, "curve": curve})
    return rows


def _totals(turns: dict[str, list[Figures]]) -> dict[str, Figures]:
    return {name: _summed(own) for name, own in turns.items()}


def _summed(turns: list[Figures]) -> Figures:
    keys = ("queries", "seconds", "hits", "misses", "lists", "calls")
    return {key: sum(turn[key] for turn in turns) for key in keys}


def _describe(result: dict[str, Any]) -> str:
    grid, paper = result["grid"], result["paper"]
    cold = [row | {"cache": f"{row['cache']}, from empty"} for row in paper]
    warm = [row | {"totals": row["after_warm_up"]} for row in paper]
    rows, queries = grid + warm + cold, cold[0]["totals"]["lru"]["queries"]
    counts = "; ".join(
        f"{row['totals']['lru']['queries']:,} {hops}-hop queries after {row['warm_up']:,}"
        for hops, row in {row["hops"]: row for row in grid}.items()
    )
    worse = sum(row["totals"]["cbga"]["misses"] > row["totals"]["lru"]["misses"] for row in rows)
    parts = [
        "## The cache",
        f"`k_hop` with a limit of {LIMIT:,} on {result['graph']}, whose adjacency takes "
        f"{result['graph_bytes'] / 2**20:.1f} MB, with one worker. Caches given as a share of that "
        f"are measured after a warm-up: {counts}. The "
        f"{paper[0]['cache']} cache is the paper's setting: {queries:,} queries, given without the "
        f"first {queries - warm[0]['totals']['lru']['queries']:,} as in the paper, and also from "
        "empty, which includes the scans by which CBGA reads a graph that fits. Sources are drawn "
        "uniformly or by degree. Answers are compared between the contenders, and a sample with "
        "igraph.",
        f"At 2 hops, against LRU with one read for each vertex, CBGA's speed-up is {_span(warm)} "
        f"in the paper's setting, {_span(cold)} from empty, and {_span(grid)} with the smaller "
        f"caches. It has more misses than LRU with the same batching in "
        f"{worse} of {len(rows)} cases.",
        "### Batching and policy apart",
        "Batching is the speed-up of LRU over LRU with one read for each vertex, and policy that "
        "of CBGA over LRU. Counts are CBGA's, then LRU's. A list that was fetched ahead is a hit, "
        "so the lists read are the stricter measure; LRU without batching makes a call for each.",
        table(
            "Hops | Sources | Cache | Hit ratio | Misses | Lists read | Store calls | "
            "CBGA, ms a query | Batching | Policy | Both",
            map(_effects, rows),
        ),
        "### Every policy at 2 hops",
        "The least and the most over both kinds of source and the three smaller caches.",
        table(
            "Policy | Hit ratio | Lists read ÷ LRU's | Store calls ÷ LRU's | Time ÷ LRU's",
            (_policy(name, grid) for name in (SINGLE, *POLICIES)),
        ),
    ]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _span(rows: list[dict[str, Any]]) -> str:
    ratios = [_ratio(row, SINGLE, "cbga") for row in rows if row["hops"] == 2]
    return f"{min(ratios):.1f}× to {max(ratios):.1f}×"


def _effects(row: dict[str, Any]) -> list[Any]:
    ours, lru = row["totals"]["cbga"], row["totals"]["lru"]
    pairs = (SINGLE, "lru"), ("lru", "cbga"), (SINGLE, "cbga")
    return [
        *(row[key] for key in ("hops", "sources", "cache")),
        f"{_hit_ratio(ours):.2f} / {_hit_ratio(lru):.2f}",
        *(f"{ours[key]:,} / {lru[key]:,}" for key in ("misses", "lists", "calls")),
        f"{_milliseconds(ours):.2f}",
        *(f"{_ratio(row, *pair):.1f}×" for pair in pairs),
    ]


def _policy(name: str, grid: list[dict[str, Any]]) -> list[str]:
    cases = [row["totals"] for row in grid if row["hops"] == 2]
    columns = [[_hit_ratio(case[name]) for case in cases]] + [
        [case[name][key] / case["lru"][key] for case in cases]
        for key in ("lists", "calls", "seconds")
    ]
    ends = (dict.fromkeys(f"{pick(each):.2f}" for pick in (min, max)) for each in columns)
    return [name, *map(" to ".join, ends)]


def _hit_ratio(figures: Figures) -> float:
    return figures["hits"] / (figures["hits"] + figures["misses"])


def _milliseconds(figures: Figures) -> float:
    return 1000 * figures["seconds"] / figures["queries"]


def _ratio(row: dict[str, Any], slower: str, faster: str) -> float:
    return row["totals"][slower]["seconds"] / row["totals"][faster]["seconds"]


def plot(result: dict[str, Any], path: Path | str) -> None:
    """The warm-up curve: time and hit ratio as the queries go by."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True, sharey="row").T
    for (times, ratios), row in zip(columns, result["paper"], strict=True):
        for name, turns in row["curve"].items():
            done = np.cumsum([turn["queries"] for turn in turns])
            style = "--" if name == SINGLE else "-"  # its hit ratio is that of lru
            order = 3 if name == SINGLE else 2
            times.semilogy(done, list(map(_milliseconds, turns)), style, label=name, zorder=order)
            ratios.plot(done, list(map(_hit_ratio, turns)), style, zorder=order)
        times.set_title(f"2 hops, {row['cache']}, sources {row['sources']}")
        times.yaxis.set_major_formatter("{x:g}")
        ratios.set_xlabel("queries")
    columns[0][0].set_ylabel("ms a query")
    columns[0][1].set_ylabel("hit ratio")
    figure.legend(*times.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)


def section(setup: Setup) -> str:
    store = setup.stores[-1]
    result = measure(setup.fresh(store), setup.path, setup.quick) | {
        "graph": f"{setup.name} in {store}"
    }
    plot(result, setup.plots / PLOT)
    return f"{_describe(result)}\n![The warm-up of each cache]({PLOT})\n"
