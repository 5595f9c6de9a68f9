"""Every construction with every maintenance, on threads and on Dask."""

import itertools

import networkx as nx
import numpy as np
import pytest

import hgraph
from hgraph.views.cores import maintainer
from hgraph.views.cores.methods import CONSTRUCTIONS, MAINTENANCES
from tests.graphs import Oracle, read_edges, social

PAIRS = [
    (method, maintenance, k)
    for method, maintenance in itertools.product(CONSTRUCTIONS, MAINTENANCES)
    for k in ("all", [3, 5, 8])
    if k == "all" or maintenance in ("order", "qnc")
]


def check_all_pairs(location, edges, singles, batch, pairs=PAIRS, **options):
    oracle = Oracle(edges)
    with hgraph.open(location, create=True, **options) as graph:
        graph.ingest(edges)
        views = [
            (graph.create_view(f"v{number}", k, method=method, maintenance=maintenance), k)
            for number, (method, maintenance, k) in enumerate(pairs)
        ]
        for size in (0, *[1] * singles, batch):
            graph.apply(oracle.updates(size))
            if size != 1:
                expected = {"all": oracle.levels(), "fixed": oracle.levels([3, 5, 8])}
                for view, k in views:
                    assert view.levels() == expected["all" if k == "all" else "fixed"], view.info()
        graph.verify()


@pytest.mark.parametrize("workers", [1, 3])
def test_all_pairs_on_threads(tmp_path, workers):
    check_all_pairs(tmp_path / "g", social(), 20, 200, workers=workers)


def test_all_pairs_on_a_real_graph(tmp_path):
    check_all_pairs(tmp_path / "g", read_edges("graphs/ca-HepTh.txt.gz"), 10, 500, workers=2)


def test_all_pairs_with_a_cache_of_two_percent_and_a_larger_hub(tmp_path):
    hub = np.column_stack([np.zeros(250, np.int64), np.arange(1, 251)])
    edges = np.concatenate([social(), hub])
    check_all_pairs(tmp_path / "g", edges, 3, 50, workers=2, cache_bytes=len(edges) * 8 // 50)


def test_all_pairs_on_dask(tmp_path, dask):
    edges = read_edges("graphs/ca-HepTh.txt.gz")
    check_all_pairs(tmp_path / "g", edges, 2, 100, workers=dask.scheduler.address)


@pytest.mark.hbase
def test_every_method_on_dask_and_hbase(hbase_location, dask):
    pairs = zip(CONSTRUCTIONS, [*MAINTENANCES, "qnc"], [*["all"] * 4, [3, 5, 8]], strict=True)
    check_all_pairs(hbase_location, social(), 10, 100, list(pairs), workers=dask.scheduler.address)


@pytest.mark.parametrize("maintenance", ["subcore", "relax"])
def test_a_pair_that_the_ladder_rules_out_is_refused(graph, maintenance):
    with pytest.raises(hgraph.InputError, match='needs k="all"'):
        graph.create_view("v", [2, 3], maintenance=maintenance)
    assert graph.views() == []


@pytest.mark.parametrize("k", ["all", [3, 5, 8]])
def test_a_large_batch_rebuilds_by_itself(graph, monkeypatch, k):
    monkeypatch.setattr(maintainer, "REBUILD_EDGES", 100)
    oracle = Oracle(edges := social())
    graph.ingest(edges)
    view = graph.create_view("v", k, materialize=True)
    before, visited = view.levels(), graph.stats()["visited"]
    changes = graph.apply(oracle.updates(600)).changes
    assert graph.stats()["visited"] - visited == graph.num_vertices
    assert before | {change.vertex: change.new for change in changes} == oracle.levels(k)
    graph.apply(oracle.updates(20))
    assert view.levels() == oracle.levels(k)
    graph.verify()


def test_hindex_stopped_early_gives_falling_upper_bounds():
    edges, notes = social(), []
    exact = np.array(list(Oracle(edges).levels().values()))
    bounds = [
        hgraph.cores(edges, method="hindex", rounds=rounds, notes=notes)["level"].to_numpy()
        for rounds in (0, 1, 2, 100)
    ]
    assert all((upper >= lower).all() for upper, lower in itertools.pairwise(bounds))
    assert (bounds[1] > exact).any() and (bounds[-1] == exact).all()
    assert "upper bounds" in notes[-1]
    three = hgraph.cores(edges, method="hindex", rounds=2, workers=3)["level"].to_numpy()
    assert (three == bounds[2]).all()


def test_percentiles_become_degrees(graph):
    graph.ingest(edges := social())
    degrees = sorted((d for _, d in nx.Graph(Oracle(edges).edges).degree), reverse=True)
    view = graph.create_view("v", ["4%", "50%"])
    assert view.ladder == [degrees[149], degrees[11]]
    assert view.levels() == Oracle(edges).levels(view.ladder)


def test_order_visits_far_fewer_vertices_than_qnc(tmp_path):
    visited, edges = {}, social(2000)
    for maintenance in ("order", "qnc"):
        with hgraph.open(tmp_path / maintenance, create=True) as graph:
            graph.ingest(edges[200:])
            graph.create_view("v", [4, 8], maintenance=maintenance)
            before = graph.stats()["visited"]
            for u, v in edges[:200].tolist():
                graph.add_edge(u, v)
            visited[maintenance] = graph.stats()["visited"] - before
    assert 0 < 15 * visited["order"] < visited["qnc"]


def test_the_common_update_calls_only_the_owners_of_its_ends(tmp_path, monkeypatch):
    with hgraph.open(tmp_path / "g", create=True, workers=4) as graph:
        graph.ingest([(v, (v + 1) % 400) for v in range(400)])
        graph.create_view("v", [5, 9])
        pool, called = graph._session.writer.engine().pool, set()
        run = pool._runner.run
        monkeypatch.setattr(
            pool._runner, "run", lambda calls, heavy: called.update(calls) or run(calls, heavy)
        )
        graph.add_edge(10, 390)
        graph.remove_edge(10, 390)
        assert called and called <= {pool.owner[10], pool.owner[390]} == {0, 3}


def test_workers_own_whole_regions(tmp_path):
    with hgraph.open(tmp_path / "g", create=True, regions=6, workers=3) as graph:
        graph.ingest(social())
        writer = graph._session.writer
        starts = {int.from_bytes(region.start) for region in writer.store.regions("adj")}
        cuts = np.flatnonzero(np.diff(writer.engine().pool.owner)) + 1
        assert len(starts) == 6 and len(cuts) == 2 and set(cuts) <= starts


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_the_partitions_are_the_regions_whoever_owns_them(tmp_path, workers):
    """Only edges between regions are left to insert, and only their insertion visits again."""
    visited = {}
    for regions in (1, 4):
        with hgraph.open(tmp_path / str(regions), True, regions=regions, workers=workers) as graph:
            graph.ingest(edges := social())
            view = graph.create_view("v", method="partitioned")
            assert view.levels() == Oracle(edges).levels()
            visited[regions] = graph.stats()["visited"] / graph.num_vertices
            graph.verify()
    assert visited[1] == 1 and visited[4] > 2
