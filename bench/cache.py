"""The k-hop workload of Aksu (2014, chapter 6) for each cache policy, with and without batching.

One worker answers `Graph.k_hop` with a limit of 10,000. Each contender is a cache of its own. All
answer each query, in a random order, so that a change in the machine's load falls on all of them.
"""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np

import hgraph
from bench.internals import POLICIES
from bench.internals.caches import SpareCache, stored_adjacency
from bench.markdown import table
from bench.workload import Array, Setup

LIMIT = 10_000
SINGLE, FILLED = "lru, one read for each vertex", "lru, filled"
CONTROL, FILLED_CONTROL = "lru, again", "lru, filled, again"
SOURCES = ("uniform", "by degree")
SHARES = (0.02, 0.1, 0.3)  # of the graph's adjacency
QUERIES = {1: (3000, 800), 2: (1500, 300), 3: (300, 120)}  # by hops: to warm up, and measured
PAPER_BYTES, PAPER_QUERIES = 10 << 20, 10_000
PAPER_WARM_UP = 20  # the paper leaves out one part in so many, its first 500 queries
TURNS = 40  # equal runs of queries, for a median and for the curves
SAMPLE = 5  # SINGLE is slow, so it reads the store for only one query in so many
CHECKED = 25  # one query in so many goes to igraph; all are compared between the contenders
PLOT = "experiments-cache.png"
SECONDS, HITS, MISSES, LISTS, CALLS = range(5)


class Case(NamedTuple):
    hops: int
    sources: str
    cache: str
    figures: dict[str, Array]  # of each contender, a row for each query
    is_warm: bool = True

    def total(self, name: str, column: int) -> int:
        return int(self.figures[name][:, column].sum())

    def hit_ratio(self, name: str) -> float:
        return _hit_ratio(self.figures[name])

    def ratio(self, name: str, other: str, column: int = SECONDS) -> float:
        """Of a warm cache's times the median turn, since one pause of HBase can outweigh a sum."""
        step = SAMPLE if SINGLE in (name, other) else 1
        both = np.stack([self.figures[each][::step, column] for each in (name, other)], axis=1)
        turns = TURNS // step if self.is_warm and column == SECONDS else 1
        return float(np.median([np.divide(*turn.sum(axis=0)) for turn in _turns(both, turns)]))


class Workload:
    def __init__(self, graph: hgraph.Graph, path: Path) -> None:
        self._graph, self.adjacency = graph, stored_adjacency(graph)
        edges = np.loadtxt(path, np.int64, usecols=(0, 1))
        self._ids, ends = np.unique(edges, return_inverse=True)
        self._oracle = igraph.Graph(len(self._ids), ends.reshape(-1, 2)).simplify()
        self._degree = np.array(self._oracle.degree())

    def race(
        self, names: Sequence[str], size: int, sources: str, hops: int, counts: tuple[int, int]
    ) -> dict[str, Array]:
        """Each contender's figures. `counts` are the queries to warm up, and those to measure."""
        (warm_up, queries), random = counts, np.random.default_rng(hops)
        weights = None if sources == "uniform" else self._degree / self._degree.sum()
        drawn = random.choice(self._ids, warm_up + queries, p=weights).tolist()
        own = [name for name in names if name in POLICIES]
        caches = {name: self._warmed(name, size, drawn[:warm_up], hops) for name in own}
        caches |= {name: caches["lru"].twin(name == SINGLE) for name in names if name not in own}
        figures = {name: np.zeros((queries, CALLS + 1)) for name in names}
        for number, source in enumerate(drawn[warm_up:]):
            answers = []
            for name in random.permutation(names).tolist():
                (cache := caches[name]).install(name != SINGLE or number % SAMPLE == 0)
                before, start = cache.counts(), time.perf_counter()
                if not number and name in (FILLED, FILLED_CONTROL):
                    cache.fill()
                answers.append(self._graph.k_hop(source, hops, LIMIT))
                seconds = time.perf_counter() - start
                figures[name][number] = seconds, *np.subtract(cache.counts(), before)
            assert all(answer == answers[0] for answer in answers)
            if number % CHECKED == 0:
                self._check(source, hops, answers[0].vertices, answers[0].truncated)
        return figures

    def _warmed(self, policy: str, size: int, sources: list[int], hops: int) -> SpareCache:
        cache = SpareCache(self._graph, self.adjacency, policy, size)
        cache.install(from_store=False)
        for source in sources:
            self._graph.k_hop(source, hops, LIMIT)
        return cache

    def _check(self, source: int, hops: int, vertices: list[Any], is_cut: bool) -> None:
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
        assert (vertices, is_cut) == (self._ids[sorted(list(found)[:LIMIT])].tolist(), cut)


class Result(NamedTuple):
    graph_bytes: int
    grid: list[Case]
    paper: list[Case]  # from an empty cache
    scale: int  # by which the counts of queries were divided


def measure(location: str, path: Path | str, quick: bool = False) -> Result:
    """Load an edge list of integer ids into a new graph at `location`, race, and drop the graph."""
    try:
        with hgraph.open(location, create=True) as graph:
            graph.ingest(path)
            workload, scale = Workload(graph, Path(path)), 10 if quick else 1
            size = workload.adjacency.neighbours.nbytes
            return Result(size, _grid(workload, scale), _paper(workload, scale), scale)
    finally:
        hgraph.drop(location)


def _grid(workload: Workload, scale: int) -> list[Case]:
    cases = []
    for hops, (warm_up, queries) in QUERIES.items():
        names = [SINGLE, CONTROL, *(POLICIES if hops == 2 else ("lru", "cbga"))]
        for sources in SOURCES:
            for share in SHARES:
                size = int(share * workload.adjacency.neighbours.nbytes)
                counts = warm_up // scale, queries // scale
                figures = workload.race(names, size, sources, hops, counts)
                cases.append(Case(hops, sources, f"{share:.0%}", figures))
    return cases


def _paper(workload: Workload, scale: int) -> list[Case]:
    names, counts = (SINGLE, "lru", "cbga", FILLED, FILLED_CONTROL), (0, PAPER_QUERIES // scale)
    figures = {each: workload.race(names, PAPER_BYTES, each, 2, counts) for each in SOURCES}
    return [Case(2, each, "from empty", own, is_warm=False) for each, own in figures.items()]


def _warm(case: Case) -> Case:
    later = {name: own[len(own) // PAPER_WARM_UP :] for name, own in case.figures.items()}
    return case._replace(cache="warm", figures=later, is_warm=True)


def _describe(result: Result, graph: str) -> str:
    grid, cold, warm = result.grid, result.paper, list(map(_warm, result.paper))
    queries, scale = len(cold[0].figures["lru"]), result.scale
    counts = "; ".join(
        f"{measured // scale:,} {hops}-hop queries after {warm_up // scale:,}"
        for hops, (warm_up, measured) in QUERIES.items()
    )
    fewer = _span(case.ratio("cbga", "lru", LISTS) for case in grid)
    parts = [
        "## The cache",
        f"With the same budget and the same batched reads, CBGA runs at {_speed(grid, 'lru')} the "
        f"speed of LRU in caches smaller than the graph, and reads {fewer} as many lists. A second "
        f"LRU runs at {_speed(grid, 'lru', CONTROL)} the speed of the first, which is the noise. "
        f"In a cache that holds the whole graph, a warm CBGA runs at {_speed(warm, FILLED)} the "
        f"speed of an LRU that was filled by a scan at the start. From empty it runs at "
        f"{_speed(cold, FILLED)}, since it scans only once its misses have cost half as much.",
        f"The queries are `k_hop` with a limit of {LIMIT:,} on {graph}, whose adjacency takes "
        f"{result.graph_bytes / 2**20:.1f} MB, with one worker. Sources are drawn uniformly or by "
        "degree. All contenders answer each query, in a random order. Answers are compared between "
        "them, and a sample with igraph. A ratio of warm caches' times is the median of up to "
        f"{TURNS} runs of queries; from empty, it is that of the totals.",
        "### Caches smaller than the graph",
        f"Each is a share of the adjacency, and is measured after a warm-up: {counts}. Counts are "
        "CBGA's, then LRU's. A list that was fetched ahead is a hit, so the lists read are the "
        "stricter measure. Policy is the speed-up of CBGA over LRU, and control that of the second "
        "LRU. Batching is that of LRU over LRU with one read for each vertex, which is timed on "
        f"one query in {SAMPLE}.",
        table(
            "Hops | Sources | Cache | Hit ratio | Lists read | Store calls | CBGA, ms a query | "
            "Policy | Control | Batching",
            map(_small, grid),
        ),
        "### The paper's setting",
        f"{queries:,} 2-hop queries with a cache of {PAPER_BYTES >> 20} MB; warm is without the "
        f"first {queries // PAPER_WARM_UP:,}, as in the paper. Its baseline is LRU with one read "
        f"for each vertex, over which CBGA's speed-up is {_span(map(_both, warm), 1)} warm and "
        f"{_span(map(_both, cold), 1)} from empty. Where the graph fits, that is no gain of "
        "eviction. It comes from batching, and from filling the cache by scans, which LRU does not "
        "do by itself. The control is a second filled LRU against the first.",
        table(
            "Sources | Cache | Hit ratio | Lists read | Store calls | CBGA, ms a query | "
            "Over filled LRU | Control | Over LRU | Batching | Both",
            map(_large, warm + cold),
        ),
        "### Every policy at 2 hops",
        "The least and the most over both kinds of source and the three smaller caches.",
        table(
            "Policy | Hit ratio | Lists read ÷ LRU's | Store calls ÷ LRU's | Time ÷ LRU's",
            (_policy(name, grid) for name in (SINGLE, CONTROL, *POLICIES) if name != "lru"),
        ),
    ]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _span(values: Iterable[float], digits: int = 2, unit: str = "×") -> str:
    ends = sorted(values)
    return " to ".join(dict.fromkeys(f"{end:.{digits}f}{unit}" for end in (ends[0], ends[-1])))


def _speed(cases: list[Case], baseline: str, name: str = "cbga") -> str:
    return _span(case.ratio(baseline, name) for case in cases)


def _both(case: Case) -> float:
    """In two steps, since SINGLE's sample of the queries may miss CBGA's scans."""
    return case.ratio(SINGLE, "lru") * case.ratio("lru", "cbga")


def _counts(case: Case) -> list[str]:
    return [
        f"{case.hit_ratio('cbga'):.2f} / {case.hit_ratio('lru'):.2f}",
        *(f"{case.total('cbga', each):,} / {case.total('lru', each):,}" for each in (LISTS, CALLS)),
        f"{_milliseconds(case.figures['cbga']):.2f}",
    ]


def _small(case: Case) -> list[Any]:
    close = (f"{case.ratio('lru', name):.2f}×" for name in ("cbga", CONTROL))
    return [*case[:3], *_counts(case), *close, f"{case.ratio(SINGLE, 'lru'):.1f}×"]


def _large(case: Case) -> list[Any]:
    close = (f"{case.ratio(FILLED, name):.2f}×" for name in ("cbga", FILLED_CONTROL))
    far = case.ratio("lru", "cbga"), case.ratio(SINGLE, "lru"), _both(case)
    return [case.sources, case.cache, *_counts(case), *close, *(f"{each:.1f}×" for each in far)]


def _policy(name: str, grid: list[Case]) -> list[str]:
    cases = [case for case in grid if case.hops == 2]
    columns = [[case.hit_ratio(name) for case in cases]] + [
        [case.ratio(name, "lru", column) for case in cases] for column in (LISTS, CALLS, SECONDS)
    ]
    return [name, *(_span(each, unit="") for each in columns)]


def _turns(figures: Array, count: int = TURNS) -> list[Array]:
    return np.array_split(figures, min(count, len(figures)))


def _hit_ratio(figures: Array) -> float:
    return float(figures[:, HITS].sum() / figures[:, [HITS, MISSES]].sum())


def _milliseconds(figures: Array) -> float:
    return 1000 * float(figures[:, SECONDS].mean())


def plot(result: Result, path: Path | str) -> None:
    """The warm-up curve: time and hit ratio as the queries go by."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True, sharey="row").T
    for (times, ratios), case in zip(columns, result.paper, strict=True):
        for name in (SINGLE, "lru", "cbga", FILLED):
            turns = _turns(case.figures[name])
            timed = _turns(case.figures[name][:: SAMPLE if name == SINGLE else 1])
            done = np.cumsum(list(map(len, turns)))
            style = "-" if name in POLICIES else "--"  # over the curve that it shares
            order = 2 if name in POLICIES else 3
            times.semilogy(done, list(map(_milliseconds, timed)), style, label=name, zorder=order)
            ratios.plot(done, list(map(_hit_ratio, turns)), style, zorder=order)
        times.set_title(f"2 hops, {PAPER_BYTES >> 20} MB, sources {case.sources}")
        times.yaxis.set_major_formatter("{x:g}")
        ratios.set_xlabel("queries")
    columns[0][0].set_ylabel("ms a query")
    columns[0][1].set_ylabel("hit ratio")
    figure.legend(*times.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=110)


def section(setup: Setup) -> str:
    store = setup.stores[-1]
    result = measure(setup.fresh(store), setup.path, setup.quick)
    plot(result, setup.plots / PLOT)
    text = _describe(result, f"{setup.name} in {store}")
    return f"{text}\n![The warm-up of each cache]({PLOT})\n"
