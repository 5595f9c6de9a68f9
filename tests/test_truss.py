import pickle
import tracemalloc
from collections import Counter
from contextlib import closing, contextmanager
from itertools import combinations
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coprocessor_workers.arrays import adjacency_of, distinct
from coprocessor_workers.regions import MemoryReader
from coprocessor_workers.truss import worker as work
from coprocessor_workers.worker import Worker
from hgraph.errors import InputError
from hgraph.model.options import Options
from hgraph.pool.runners import Threads
from hgraph.pool.workers import WorkerPool, pool_in_memory
from hgraph.views.truss.decomposition import count_triangles, truss_community, trussness
from tests.data import INDEX, shared_file

METHODS = ["peel", "hindex"]


class Posted(Threads):
    """Sends calls and answers as a cluster does: pickled, with arrays that arrive read-only."""

    def run(self, calls, heavy):
        return self._carry(super().run(self._carry(calls), heavy))

    @staticmethod
    def _carry(message):
        buffers = []
        head = pickle.dumps(message, 5, buffer_callback=buffers.append)
        return pickle.loads(head, buffers=[bytes(buffer.raw()) for buffer in buffers])


def adjacency(edges, size):
    u, v = np.array(edges, np.int64).reshape(-1, 2).T
    arcs = np.concatenate([u << 32 | v, v << 32 | u])[np.tile(u != v, 2)]
    return adjacency_of(np.arange(size), distinct(arcs))


@contextmanager
def pool_of(edges, size, workers=1):
    with closing(Threads(workers)) as runner:
        yield pool_in_memory(runner, "p", adjacency(edges, size), Counter())


def by_edge(edges, values):
    answer = dict(zip(map(tuple, edges.tolist()), values.tolist(), strict=True))
    assert len(answer) == len(edges)
    return answer


def networkx_trussness(graph):
    values, k = {}, 2
    while (graph := nx.k_truss(graph, k)).number_of_edges():
        values.update({(min(edge), max(edge)): k for edge in graph.edges})
        k += 1
    return values


def check_against_networkx(pool, graph):
    found = count_triangles(pool, "p")
    triangles = nx.triangles(graph)
    assert found.total == sum(triangles.values()) // 3
    assert found.per_vertex.tolist() == [triangles[v] for v in range(pool.size)]
    assert by_edge(found.edges, found.support) == {
        (min(u, v), max(u, v)): len(set(graph[u]) & set(graph[v])) for u, v in graph.edges
    }
    expected = networkx_trussness(graph)
    for method in METHODS:
        result = trussness(pool, "p", method)
        assert by_edge(result.edges, result.values) == expected
    assert not jobs(pool)


def _jobs(worker):
    return list(worker.jobs)


def jobs(pool):
    return [job for own in pool.broadcast(_jobs) for job in own]


@st.composite
def graphs(draw):
    """Sparse to dense, with planted cliques and perhaps a hub whose list dwarfs the others."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.integers(0, 36))
    graph = nx.gnp_random_graph(size, draw(st.floats(0, 1)) ** 2, seed=int(rng.integers(2**31)))
    for _ in range(draw(st.integers(0, 3))):
        members = rng.permutation(size)[: rng.integers(3, 9)].tolist()
        graph.add_edges_from(combinations(members, 2))
    if size and draw(st.booleans()):
        graph.add_edges_from((0, v) for v in range(1, size + 200))
        graph.add_edges_from((v, v + 1) for v in range(size, size + 199) if rng.random() < 0.9)
    return nx.relabel_nodes(graph, dict(enumerate(rng.permutation(len(graph)).tolist())))


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(graphs(), st.integers(1, 4))
def test_every_edge_matches_networkx(graph, workers):
    with pool_of(list(graph.edges), len(graph), workers) as pool:
        check_against_networkx(pool, graph)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(graphs(), st.integers(1, 4), st.integers(0, 2**32))
def test_any_owners_with_a_tiny_cache_and_read_only_messages(graph, workers, seed):
    lists = adjacency(list(graph.edges), len(graph))
    owner = np.random.default_rng(seed).integers(workers, size=len(graph))
    options = Options(cache_bytes=256, cache_policy="lru")
    with closing(Posted(workers)) as runner:
        with mock.patch("hgraph.pool.workers.assign_owners", return_value=owner):
            pool = WorkerPool(runner, lists.degrees, {}, options, Counter())
        pool.post_all(Worker.open_projection, "p", MemoryReader(lists), lists.degrees)
        check_against_networkx(pool, graph)


def test_edges_come_in_one_order_for_any_pool_and_only_pools_send_messages():
    graph = nx.powerlaw_cluster_graph(300, 5, 0.6, seed=1)
    orders = []
    for workers in (1, 2, 4):
        with pool_of(list(graph.edges), 300, workers) as pool:
            orders += [trussness(pool, "p").edges, count_triangles(pool, "p").edges]
            assert (pool.stats["messages"] > 0) == (workers > 1)
    assert all(np.array_equal(order, orders[0]) for order in orders)


def test_vertices_added_after_opening_are_counted():
    with pool_of([(0, 1)], 2, 2) as pool:
        pool.grow(4)
        for number, edits in pool.split(
            np.array([(0, 2, 1), (2, 0, 1), (1, 2, 1), (2, 1, 1)])
        ).items():
            pool.post(number, Worker.edit, "p", edits)
        pool.post_all(_reopen_reader, MemoryReader(adjacency([(0, 1)], 4)))
        assert count_triangles(pool, "p").per_vertex.tolist() == [1, 1, 1, 0]
        assert trussness(pool, "p").values.tolist() == [3, 3, 3]


def _reopen_reader(worker, reader):
    worker.caches["p"].reader = reader


@pytest.mark.parametrize("method", METHODS)
def test_loops_and_repeats_make_one_triangle(method):
    with pool_of([(0, 1), (0, 1), (1, 0), (1, 2), (2, 0), (0, 0)], 3) as pool:
        assert count_triangles(pool, "p").total == 1
        assert trussness(pool, "p", method).values.tolist() == [3, 3, 3]


@pytest.mark.parametrize("method", METHODS)
def test_a_truss_counts_k_minus_two(method):
    clique = list(combinations(range(4), 2))
    with pool_of([*clique, (3, 4), (2, 4), (4, 5)], 7, 2) as pool:
        result = trussness(pool, "p", method)
    expected = dict.fromkeys(clique, 4) | {(2, 4): 3, (3, 4): 3, (4, 5): 2}
    assert by_edge(result.edges, result.values) == expected
    sizes = [len(truss_community(result, 0, k)) for k in (2, 3, 4, 5)]
    assert sizes == [6, 5, 4, 0]
    assert not len(truss_community(result, 6, 2))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**31), st.integers(2, 5))
def test_communities_are_the_components_of_the_truss(seed, k):
    graph = nx.random_geometric_graph(60, 0.17, seed=seed)
    with pool_of(list(graph.edges), 60) as pool:
        result = trussness(pool, "p")
    truss = nx.k_truss(graph, k)
    for v in graph:
        expected = sorted(nx.node_connected_component(truss, v)) if v in truss else []
        assert truss_community(result, v, k).tolist() == expected


@pytest.mark.parametrize("method", METHODS)
def test_two_hubs_that_share_all_their_neighbours(method):
    leaves = np.arange(2, 200_002)
    spokes = [np.column_stack([np.full(len(leaves), hub), leaves]) for hub in (0, 1)]
    with pool_of(np.concatenate([[(0, 1)], *spokes]), len(leaves) + 2, 2) as pool:
        assert count_triangles(pool, "p").support.max() == len(leaves)
        assert (trussness(pool, "p", method).values == 3).all()


@pytest.mark.parametrize("method", METHODS)
def test_memory_does_not_follow_the_triangles(method):
    edges = np.column_stack(np.triu_indices(500, 1))  # 166 triangles for each edge
    with pool_of(edges, 500) as pool:
        trussness(pool, "p", method)  # compiles
        tracemalloc.start()
        try:
            assert (trussness(pool, "p", method).values == 500).all()
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < 120 * len(edges)


def test_an_unknown_method_is_refused():
    with pool_of([(0, 1)], 2) as pool, pytest.raises(InputError, match=r"'fast'.*peel, hindex"):
        trussness(pool, "p", "fast")


def test_a_failure_leaves_nothing_on_the_workers(monkeypatch):
    def fail(worker, *arguments):
        raise MemoryError

    with pool_of(list(combinations(range(6), 2)), 6, 3) as pool:
        monkeypatch.setattr(work, "peel", fail)
        with pytest.raises(MemoryError):
            trussness(pool, "p")
        assert not jobs(pool)
        monkeypatch.undo()
        assert (trussness(pool, "p").values == 6).all()


@pytest.mark.parametrize(
    "row", [row for row in INDEX if row["max_truss"]], ids=lambda row: row["file"]
)
def test_real_graphs(row):
    rows = pd.read_csv(
        shared_file(row["file"]), sep=r"\s+", comment="#", header=None, usecols=[0, 1]
    )
    serials, ids = pd.factorize(rows.to_numpy().ravel())
    small = int(row["edges"]) < 200_000
    with pool_of(serials, len(ids), 3 if small else 1) as pool:
        found, result = count_triangles(pool, "p"), trussness(pool, "p")
        if small:
            assert np.array_equal(trussness(pool, "p", "hindex").values, result.values)
    assert (len(found.edges), found.total) == (int(row["edges"]), int(row["triangles"]))
    assert result.values.max() == int(row["max_truss"])
    if "gowalla" in row["file"]:
        assert found.support.max() == 1297
