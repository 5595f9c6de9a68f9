"""The cache and its policies, and k_hop through them."""

import random

import networkx as nx
import numpy as np
import pytest

import hgraph
from coprocessor_workers.arrays import Adjacency, offsets_of
from coprocessor_workers.policies import POLICIES
from coprocessor_workers.regions import Hop, MemoryReader
from coprocessor_workers.worker import Worker
from hgraph.model.generate import social_graph
from tests.graphs import Oracle, social

PREFETCHING = sorted(POLICIES.keys() - {"lru"})


class Recorder(MemoryReader):
    def __init__(self, adjacency):
        super().__init__(adjacency)
        self.calls = []

    def read(self, vertices, most=None):
        self.calls.append(vertices.tolist())
        return super().read(vertices, most)


class Rig:
    """A worker whose cache holds `budget` neighbours. Vertex v's are 0 to `sizes[v]` - 1."""

    def __init__(self, policy, budget, sizes, vertices=1000):
        self.sizes = np.array([*sizes, *[0] * (vertices - len(sizes))])
        neighbours = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
        self.reader = Recorder(Adjacency(offsets_of(self.sizes), neighbours))
        self.worker = Worker(0, np.zeros(vertices, np.int16), 4 * budget, policy)
        self.worker.open_projection("p", self.reader, self.sizes)
        self.cache = self.worker.caches["p"]

    def read(self, *vertices, distance=0, onward=False, most=10**6):
        lists = self.worker.run(
            [(Worker.lists, ("p", np.array(vertices), Hop(distance, most, onward)))]
        )
        expected = [w for v in vertices for w in range(min(most, self.sizes[v]))]
        assert lists.neighbours.tolist() == expected

    def read_each(self, *vertices):
        for vertex in vertices:
            self.read(vertex)

    def cached(self):
        return set(np.flatnonzero(self.cache.lists.start >= 0).tolist())

    def counts(self):
        return self.cache.hits, self.cache.misses


@pytest.mark.parametrize(
    ("policy", "evicted"), [("lru", 1), ("lru-sp", 1), ("largest-first", 2), ("smallest-first", 3)]
)
def test_each_baseline_evicts_as_named(policy, evicted):
    rig = Rig(policy, 400, [90, 95, 100, 70, 48])
    rig.read_each(0, 1, 2, 3, 0)
    assert rig.cached() == {0, 1, 2, 3}
    rig.read(4)
    # The newcomer is the smallest of all, so under smallest-first it goes too.
    assert rig.cached() - {4} == {0, 1, 2, 3} - {evicted}


def test_cbga_evicts_the_larger_of_lists_used_alike():
    rig = Rig("cbga", 400, [90, 130, 90, 80, 40])
    rig.read_each(0, 2, 3, 1, 4)
    assert rig.cached() == {0, 2, 3, 4}


def test_cbga_evicts_the_farther_of_lists_alike():
    rig = Rig("cbga", 400, [95] * 4 + [40])
    for vertex, distance in enumerate([0, 1, 2, 1, 0]):
        rig.read(vertex, distance=distance)
    assert rig.cached() == {0, 1, 3, 4}


@pytest.mark.parametrize(("policy", "stays"), [("cbga", True), ("lru", False)])
def test_a_popular_list_outlasts_a_run_of_others_only_in_cbga(policy, stays):
    rig = Rig(policy, 400, [50] * 30)
    rig.read_each(*[0] * 5, *range(1, 30))
    assert (0 in rig.cached()) == stays


def test_cbga_forgets_a_list_that_is_no_longer_used():
    rig = Rig("cbga", 400, [50] * 300)
    rig.read_each(*[0] * 5, *range(1, 300))
    assert 0 not in rig.cached()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_miss_at_the_source_fetches_the_next_hop(policy):
    rig = Rig(policy, 400, [5, 6, 7, 0, 0, 3])
    rig.read(5, onward=True)
    assert rig.cached() == ({0, 1, 2, 5} if policy in PREFETCHING else {5})
    assert rig.counts() == (0, 1)
    rig.read(0, 1, 2, distance=1)
    assert rig.counts() == ((3, 1) if policy in PREFETCHING else (0, 4))
    assert rig.reader.calls == [[5], [0, 1, 2]]


@pytest.mark.parametrize("policy", PREFETCHING)
@pytest.mark.parametrize("hop", [{"onward": False}, {"onward": True, "most": 12}])
def test_nothing_is_fetched_ahead_for_a_search_that_may_end_first(policy, hop):
    rig = Rig(policy, 400, [5, 6, 7, 0, 0, 3])
    rig.read(5, **hop)
    assert rig.reader.calls == [[5]]


def test_a_list_that_is_fetched_and_never_used_hides_no_hit():
    rig = Rig("lru", 400, [5, 6, 7])
    rig.cache.fetch(np.arange(3))
    assert rig.cache.contains(np.array([[0, 4], [0, 5], [0, 1]])).tolist() == [True, False, True]
    assert rig.counts() == (2, 3)


@pytest.mark.parametrize(
    ("policy", "budget", "swept"),
    [("cbga", 2000, True), ("cbga", 900, False), ("lru-sp", 2000, False)],
)
def test_cbga_reads_a_graph_that_fits_once_it_has_missed_often(policy, budget, swept):
    rig = Rig(policy, budget, [1] * 1000)
    rig.read_each(*range(10))
    assert len(rig.cached()) == 10
    rig.read_each(*range(10, 100))
    assert len(rig.cached()) == (1000 if swept else 100)
    assert (len(rig.reader.calls) < 50) == swept


@pytest.mark.parametrize("policy", POLICIES)
def test_a_cache_keeps_its_budget_and_a_read_is_one_call(policy):
    rng = np.random.default_rng(1)
    rig, asked = Rig(policy, 200, [900, *rng.integers(1, 80, 99)]), 0
    for _ in range(200):
        vertices, calls = rng.choice(100, rng.integers(1, 12), replace=False), len(rig.reader.calls)
        rig.read(*vertices)
        asked += len(vertices)
        assert len(rig.cache.lists.arena) <= 200
        assert len(rig.reader.calls) <= calls + 1
    misses = sum(map(len, rig.reader.calls))
    assert rig.counts() == (asked - misses, misses)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_list_longer_than_the_budget_is_held_alone(policy):
    rig = Rig(policy, 200, [900, 10, 10])
    rig.read(1)
    assert rig.cache.contains(np.array([[0, 899], [0, 900]])).tolist() == [True, False]
    assert rig.cached() == {0} and len(rig.cache.lists.arena) == 900
    rig.read(2)
    assert 0 not in rig.cached() and len(rig.cache.lists.arena) <= 200


def test_a_long_list_stays_cached_as_it_grows():
    rig = Rig("cbga", 10**6, [100_000], vertices=200_000)
    rig.read(0)
    for neighbour in range(100_000, 100_003):
        rig.cache.edit(np.array([[0, neighbour, 1]]))
        rig.sizes[0] += 1
        rig.read(0)
    assert rig.reader.calls == [[0]]


def check_hops(found, graph, source, hops, limit):
    distance = nx.single_source_shortest_path_length(graph, source, hops)
    del distance[source]
    expected = sorted(distance.values())[:limit]
    assert found.truncated == (len(expected) < len(distance))
    assert found.vertices == sorted(set(found.vertices))
    assert sorted(distance[vertex] for vertex in found.vertices) == expected


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("workers", "cache_bytes"), [(1, 280), (3, 2000), (2, 1 << 20)])
def test_no_write_leaves_the_cache_stale(tmp_path, policy, workers, cache_bytes):
    """280 bytes are 2% of this graph, and less than its longest list."""
    edges, rng = social(), random.Random(workers)
    oracle = Oracle(edges, seed=workers)
    options = {"workers": workers, "cache_bytes": cache_bytes, "cache_policy": policy}
    with hgraph.open(tmp_path / "g", create=True, **options) as g:
        g.ingest(edges)
        view = g.create_view("cores")
        for step in range(16):
            updates = oracle.updates(rng.choice([1, 1, 5, 200]))
            ends = [vertex for update in updates[:2] for vertex in update[1:]]
            for vertex in ends:
                g.k_hop(vertex, 2)
            g.apply(updates)
            if step % 5 == 4:
                g.flush()
            graph = nx.Graph(oracle.edges)
            graph.add_nodes_from(oracle.vertices)
            for vertex in ends:
                hops, limit = rng.randint(1, 3), rng.choice([None, 5, 100])
                check_hops(g.k_hop(vertex, hops, limit), graph, vertex, hops, limit)
        assert view.levels() == oracle.levels()


def test_a_removed_vertex_leaves_every_cached_list(graph):
    graph.add_edges([(1, 2), (2, 3), (3, 4)])
    assert graph.k_hop(1, 3).vertices == [2, 3, 4]
    graph.remove_vertex(3)
    assert graph.k_hop(1, 3).vertices == [2]
    graph.add_edge(3, 1)
    assert graph.k_hop(2, 3).vertices == [1, 3]


def test_truncated_is_exact_at_every_limit(graph):
    peer = nx.karate_club_graph()
    graph.ingest(np.array(peer.edges))
    for source, hops in [(0, 0), (0, 1), (11, 2), (16, 3), (16, 9)]:
        for limit in range(36):
            check_hops(graph.k_hop(source, hops, limit), peer, source, hops, limit)


def test_a_cut_answer_is_the_same_from_every_handle(location):
    edges = np.concatenate([*social_graph(3000, 12_000)])
    queries = [
        (v, hops, limit) for v in (1, 2, 3) for hops, limit in [(2, 20), (3, 700), (5, 2900)]
    ]
    with hgraph.open(location, create=True) as g:
        g.ingest(edges)
        expected = [g.k_hop(*query) for query in queries]
    peer = nx.Graph(edges.tolist())
    for query, found in zip(queries, expected, strict=True):
        check_hops(found, peer, *query)
    assert sum(found.truncated for found in expected) >= 6
    for options in (
        {"readonly": True},
        {"workers": 3, "cache_bytes": 0},
        {"workers": 2, "cache_bytes": 4000, "cache_policy": "largest-first"},
    ):
        with hgraph.open(location, **options) as g:
            assert [g.k_hop(*query) for query in queries] == expected


def test_stats_count_each_list_once_and_a_hit_reads_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("hgraph.write.writer.TRUST_SECONDS", 3600)
    with hgraph.open(tmp_path / "g", create=True, cache_policy="lru") as g:
        g.ingest(np.array([(0, 1), (0, 2), (0, 3), (3, 4)]))
        g.k_hop(0, 2)
        first = g.stats()
        g.k_hop(0, 2)
        second = g.stats()
    assert (first["cache_hits"], first["cache_misses"]) == (0, 4)
    assert (second["cache_hits"], second["cache_misses"]) == (4, 4)
    assert second["store_reads"] == first["store_reads"]


def test_a_cut_search_leaves_most_of_a_wide_frontier_unread(graph):
    spokes = np.arange(1, 501)
    leaves = np.stack([np.repeat(spokes, 100), 1000 + np.arange(50_000)], axis=1)
    graph.ingest(np.concatenate([np.stack([0 * spokes, spokes], axis=1), leaves]))
    assert graph.k_hop(0, 2, limit=2000).truncated
    assert graph.stats()["cache_hits"] + graph.stats()["cache_misses"] <= 40  # 16 are needed


def test_cbga_misses_no_more_than_lru(tmp_path):
    edges = np.concatenate([*social_graph(5000, 25_000)])
    sources = np.random.default_rng(1).choice(edges.ravel(), 1000).tolist()
    with hgraph.open(tmp_path / "g", create=True) as g:
        g.ingest(edges)
    stats = {}
    for policy in ("cbga", "lru"):
        with hgraph.open(tmp_path / "g", cache_bytes=40_000, cache_policy=policy) as g:
            for source in sources:
                g.k_hop(source, 2)
            stats[policy] = g.stats()
    assert stats["cbga"]["cache_misses"] <= stats["lru"]["cache_misses"]
