"""The peel of a build, however it is shared out, and the sort that feeds it."""

from collections import Counter
from contextlib import closing

import igraph
import numpy as np
import pytest

import hgraph
from coprocessor_workers.arrays import adjacency_of
from coprocessor_workers.cores import building
from coprocessor_workers.pairs import pack
from hgraph.model import together
from hgraph.pool.runners import Threads
from hgraph.pool.workers import pool_in_memory
from hgraph.views.cores.methods import multi, named
from hgraph.views.cores.state import CoreState
from hgraph.write.bulk.sorter import Sorter
from tests.graphs import Oracle, social

GRAPHS = {
    "empty": igraph.Graph(0),
    "no edges": igraph.Graph(3),
    "one edge": igraph.Graph(2, [(0, 1)]),
    "star": igraph.Graph.Star(200),
    "path": igraph.Graph.Ring(150, circular=False),
    "gaps in k": igraph.Graph.Full(30) + igraph.Graph.Ring(5) + igraph.Graph.Full(12) + 2,
    "social": igraph.Graph(300, social()).simplify(),
}


@pytest.fixture(params=[0, 1500, multi.FEW_ARCS], ids=["never", "midway", "at once"])
def handing_over(request, monkeypatch):
    monkeypatch.setattr(multi, "FEW_ARCS", request.param)
    monkeypatch.setattr(building, "OUTBOX", 64)


def built(graph, workers, ladder, method="multi"):
    arcs = np.array(graph.as_directed().get_edgelist(), np.int64).reshape(-1, 2)
    lists = adjacency_of(np.arange(graph.vcount()), np.sort(pack(*arcs.T)))
    with closing(Threads(workers)) as runner:
        state = CoreState(pool := pool_in_memory(runner, "g", lists, Counter()), "v", "g", ladder)
        named(method).construct(state)
        return state, arcs, pool.stats + pool.worker_stats()


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("method", ["multi", "partitioned"])
def test_levels_are_right_and_in_a_peel_order(handing_over, method, name):
    graph = GRAPHS[name]
    cores, size = np.array(graph.coreness(), int), graph.vcount()
    for workers in range(1, 9):
        for ladder in ([], [2, 7], [5, 2**31 - 1]):
            state, arcs, _ = built(graph, workers, ladder, method)
            rungs = np.array([0, *(ladder or range(1, size + 1)), 2**40])
            at = rungs.searchsorted(cores, "right")
            assert state.level.tolist() == rungs[at - 1].tolist()
            place = np.lexsort((state.rank, state.level)).argsort()
            later = np.bincount(arcs[place[arcs[:, 1]] > place[arcs[:, 0]], 0], minlength=size)
            assert (later < rungs[at]).all()
            assert ((state.front <= state.rank) & (state.rank < state.back)).all()


@pytest.mark.parametrize("workers", [1, 3])
def test_each_list_is_needed_once(handing_over, workers):
    *_, stats = built(graph := GRAPHS["social"], workers, [])
    assert stats["cache_hits"] + stats["cache_misses"] == stats["visited"] == graph.vcount()


def test_a_k_that_removes_nothing_costs_no_superstep():
    few, many = (built(igraph.Graph.Full(size), 1, [])[2]["supersteps"] for size in (5, 50))
    assert few == many


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_a_grown_graph_with_a_tiny_cache(handing_over, tmp_path, workers):
    """Vertices that come later are dealt out in turn, so no worker's are a range."""
    oracle = Oracle(edges := social())
    with hgraph.open(tmp_path / "g", create=True, workers=workers, cache_bytes=300) as graph:
        graph.ingest(edges[:60])
        graph.create_view("first")
        graph.apply([("+", u, v) for u, v in edges[60:].tolist()])
        views = [graph.create_view(method, method=method) for method in ("multi", "partitioned")]
        graph.verify()
        graph.apply(oracle.updates(30))
        assert all(view.levels() == oracle.levels() for view in views)


def test_workers_that_share_no_memory(tmp_path, dask, monkeypatch):
    monkeypatch.setattr(multi, "FEW_ARCS", 1500)
    with hgraph.open(tmp_path / "g", create=True, workers=dask.scheduler.address) as graph:
        graph.ingest(edges := social())
        assert graph.create_view("v").levels() == Oracle(edges).levels()
        assert graph.stats()["supersteps"] > 10
        graph.verify()


@pytest.mark.parametrize("threads", [1, 2, 3, 4])
@pytest.mark.parametrize("run_size", [700, 10**6])
def test_a_sort_on_threads_gives_the_lists(monkeypatch, threads, run_size):
    monkeypatch.setattr(together, "THREADS", threads)
    monkeypatch.setattr(together, "LARGE", 2)
    edges = (edges := social())[edges[:, 0] != edges[:, 1]]
    sorter = Sorter(310, run_size)
    for part in np.array_split(edges, 7):
        sorter.add(*part.T)
    sorter.finish()
    found = [
        own.tolist()
        for _, lists in sorter.lists()
        for own in np.split(lists.neighbours, lists.offsets[1:-1])
    ]
    assert found == list(map(sorted, igraph.Graph(310, edges).simplify().get_adjlist()))
