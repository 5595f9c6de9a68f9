"""A call reads what it answers: counted in bytes from the store, at two sizes of graph."""

import itertools

import networkx as nx
import numpy as np
import pytest

import hgraph
from hgraph import support
from hgraph.store.lmdb import pages as leaves
from hgraph.store.lmdb import tables

CLIQUE = list(itertools.combinations(range(0, 600, 100), 2))


@pytest.fixture
def bytes_read(monkeypatch):
    """By a call, from any LMDB table."""
    sizes = []

    def counting(method, values, owner=tables.Table):
        real = getattr(owner, method)

        def call(*arguments):
            sizes.extend(map(len, filter(None, values(answer := real(*arguments)))))
            return answer

        monkeypatch.setattr(owner, method, call)

    counting("read_rows", dict.values)
    counting("read_cells", lambda answer: answer[1])
    counting("read_batch", lambda answer: answer[0][1])
    counting("read_batch", lambda answer: answer.values.to_pylist() if answer else (), leaves)

    def measure(call):
        sizes.clear()
        call()
        return sum(sizes)

    return measure


def path(size, first=0):
    return np.arange(first, first + size)[:, None] + [0, 1]


def crowded_pair(graph, size):
    graph.create_view("large", where="n < 0")
    graph.create_view("mutual", reciprocal=True)
    graph.apply([("+", 1, 2, {"n": n}) for n in range(size // 4)])
    numbers = itertools.count(size)
    return lambda: (graph.add_edge(1, 2, n=next(numbers)), graph.has_edge(2, 1), graph.flush())


def small_core(graph, size):
    graph.ingest(np.concatenate([path(size), CLIQUE]))
    view = graph.create_view("v")
    return lambda: (view.members(5), view.sizes(), view.shell(), view.to_arrow(5), view.edges(5))


def pages(graph, size):
    graph.ingest(np.concatenate([path(size), CLIQUE]))
    view = graph.create_view("v")
    return lambda: [support.page(view, k, 50, 10) for k in (0, 1, 5)]


def expiry(graph, size):
    """Of a crowded pair's records, among many others that stay."""
    start, crowded = 1_700_000_000, [(1, 2, {"t": 1_700_000_000 + n}) for n in range(size // 4)]
    graph.ingest(crowded + [(u, v, {"t": start}) for u, v in path(5, 10).tolist()])
    graph.create_view("all")
    graph.create_view("v", window=f"{size // 4}s", time="t")
    graph.retain(f"{size // 4}s", time="t")
    times = itertools.count(start + size // 4)
    return lambda: [graph.add_edge(3, 4, t=next(times)) for _ in range(3)]


def past(graph, size):
    view = graph.create_view("v")
    version = graph.add_edge(-1, -2).version
    graph.add_edges(path(size))
    graph.remove_edge(-1, -2)
    return lambda: (view.history(-1), view.level(-1, at=version))


def quiet_feed(graph, size):
    graph.create_view("busy")
    view = graph.create_view("quiet", 5)
    graph.add_edges(CLIQUE)
    graph.add_edges(path(size, 1000))
    return view.changes


def long_backlog(graph, size):
    graph.ingest(np.concatenate([path(50_000, 1000), CLIQUE]))
    view = graph.create_view("v", batch_size=10**9)
    graph.add_edges(np.add(path(size, 1000), [0, 1]))
    return lambda: (view.community(0), view.qnc(0, 3))


@pytest.mark.parametrize(
    "scene", [crowded_pair, expiry, past, small_core, pages, quiet_feed, long_backlog]
)
def test_ten_times_the_size_reads_no_more_than_twice(tmp_path, bytes_read, scene):
    read = []
    for size in (4000, 40_000):
        with hgraph.open(tmp_path / str(size), create=True) as graph:
            call = scene(graph, size)
            graph.flush()
            call()
            read.append(bytes_read(call))
    assert 0 < read[1] <= 2 * read[0]


def test_a_community_along_a_path_takes_few_reads(graph):
    graph.ingest(np.concatenate([path(3000), path(10, 5000)]))
    view = graph.create_view("v")
    before = graph.stats()["store_reads"]
    assert view.community(1500) == list(range(3001))
    assert graph.stats()["store_reads"] - before < 100


@pytest.mark.parametrize("seed", range(3))
def test_small_cores_and_pages_are_right_between_flushes(tmp_path, seed):
    random, model = np.random.default_rng(seed), nx.path_graph(range(0, 12_000, 2))
    with (
        hgraph.open(tmp_path, create=True) as graph,
        hgraph.open(tmp_path, readonly=True) as reader,
    ):
        graph.ingest(list(model.edges))
        graph.create_view("v")
        for step in range(12):
            some = random.choice(12_000, 6, replace=False).tolist()
            gone = random.choice(
                [v for v in model if model.degree(v) > 2] or list(model), 2
            ).tolist()
            graph.apply([("+", *pair) for pair in itertools.combinations(some, 2)], [], gone)
            model.add_edges_from(itertools.combinations(some, 2))
            model.remove_nodes_from(gone)
            if step % 3 == 1:
                graph.flush()
            levels, after = nx.core_number(model), int(random.integers(12_000))
            for view, k in itertools.product((graph.view("v"), reader.view("v")), (0, 1, 2, 3, 5)):
                members = sorted(v for v in model if levels[v] >= k)
                later, page = [v for v in members if v > after], support.page(view, k, after, 9)
                assert view.members(k) == members
                assert (page.ids, page.total, page.more) == (
                    later[:9],
                    len(members),
                    len(later) > 9,
                )
        reader.verify()
