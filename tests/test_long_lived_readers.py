"""A read-only handle remembers what its brief calls read, and still answers as of now."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

import hgraph
from hgraph.model import arrays
from hgraph.store.protocol import GRAPH, Cells
from hgraph.versions import brief, follower
from tests.faults.injection import open_faulty


def path(size):
    return np.arange(size)[:, None] + [0, 1]


def reads(handle, call, *arguments):
    before = handle.stats()["store_reads"]
    call(*arguments)
    return handle.stats()["store_reads"] - before


def test_a_level_takes_two_calls_and_one_when_it_was_asked_before(location):
    with hgraph.open(location, create=True) as graph:
        graph.ingest(np.delete(path(2000), 10, 0))  # so that the updates move no vertex beyond
        graph.create_view("v")
        with hgraph.open(location, readonly=True) as reader:
            level = reader.view("v").level
            assert [reads(reader, level, v) for v in (0, 0, 100)] == [3, 1, 3]
            assert [reads(reader, level, v) for v in (200, 300, 0, 100, 300)] == [2, 2, 1, 1, 1]
            for step in range(6):
                graph.add_edges([(0, 3000 + step), (1, 3000 + step)])
                if step % 2:
                    graph.flush()
                assert reads(reader, level, 400 + 100 * step) == 2
                assert [reads(reader, level, v) for v in (0, 300, 3000 + step)] == [1, 1, 1]
                assert (level(0), level(300), level(3000 + step)) == (2, 1, 2)
            graph.add_edge(4000, 4001)
            assert reads(reader, level, 4000) == 1


@pytest.mark.parametrize(("cache_bytes", "lookups"), [(1 << 20, 9), (100_000, 20)])
def test_ids_are_loaded_once_that_pays_and_if_they_fit(graph, monkeypatch, cache_bytes, lookups):
    monkeypatch.setattr(brief, "SMALL", 1000)
    graph.ingest(path(10_000))
    graph.create_view("v")
    reader, store = open_faulty(graph._location, readonly=True, cache_bytes=cache_bytes)
    with reader:
        view = reader.view("v")
        assert [view.level(v) for v in range(0, 10_000, 500) for _ in range(2)] == [1] * 40
    assert store.calls.count(("get", GRAPH)) == lookups
    assert store.calls.count(("scan", "aux")) == (lookups < 20)


@pytest.mark.parametrize("cache_bytes", [0, 20_000])
def test_remembered_cells_keep_to_the_budget(graph, cache_bytes):
    graph.ingest(path(3000))
    with hgraph.open(graph._location, readonly=True, cache_bytes=cache_bytes) as reader:
        for vertex in range(1, 3000, 40):
            assert reader.degree(vertex) == 2
            assert reader._session._follower._memory.bytes <= cache_bytes // 4
        assert reads(reader, reader.degree, vertex) == (1 if cache_bytes else 3)


def put_serial(graph, vertex, serial):
    writer = graph._session.writer
    (row,) = writer.catalog.codec.pad(np.array([vertex])).tolist()
    cells = Cells._make(map(arrays.from_list, ([row], [b"serial"], [serial])))
    writer.store.put(GRAPH, cells, writer.stamp())


def test_verify_reads_anew_and_a_repair_reaches_what_was_remembered(graph):
    graph.ingest(path(100))
    with (
        hgraph.open(graph._location, readonly=True) as before,
        hgraph.open(graph._location, readonly=True) as after,
    ):
        assert before.degree(0) == 1
        put_serial(graph, 0, b"5")
        with pytest.raises(hgraph.DamageError):
            before.verify()
        assert after.degree(0) == 2
        graph.repair()
        assert after.degree(0) == 1


def test_nothing_is_remembered_of_a_namesake(hbase_location):
    def make(edges):
        with hgraph.open(hbase_location, create=True) as graph:
            graph.ingest(edges)

    make([(1, 2), (2, 3)])
    with hgraph.open(hbase_location, readonly=True) as reader:
        assert [reader.degree(v) for v in (1, 2, 3)] == [1, 2, 1]
        hgraph.drop(hbase_location)
        make([(3, 2), (3, 4)])
        assert (reader.degree(3), reader.degree(2), reader.has_vertex(1)) == (2, 1, False)


@pytest.mark.parametrize("seed", range(6))
def test_a_long_lived_reader_follows_a_model(graph, monkeypatch, seed):
    """Some of the writer's steps come between two of the reader's calls to the store."""
    monkeypatch.setattr("hgraph.write.ingest.FEW_ROWS", 0)
    monkeypatch.setattr(follower, "OUTLAST_BYTES", [4 << 20, 3000][seed % 2])
    monkeypatch.setattr("hgraph.versions.journal.KEEP_SECONDS", 0 if seed == 4 else 1000)
    rng, model, ids = random.Random(seed), nx.gnm_random_graph(70, 140, seed), range(100)
    model.remove_nodes_from(list(nx.isolates(model)))
    graph.ingest(list(model.edges))
    view = graph.create_view("v")

    def add(method, count):
        edges = [tuple(rng.sample(ids, 2)) for _ in range(count)]
        method(edges)
        model.add_edges_from(edges)

    def remove_edges():
        graph.remove_edges(edges := rng.sample(sorted(model.edges), 3))
        model.remove_edges_from(edges)

    def replace_vertex():
        graph.remove_vertex(vertex := rng.choice(sorted(model)))
        model.remove_node(vertex)
        if rng.random() < 0.5:
            graph.add_vertex(vertex)
            model.add_node(vertex)

    usual = [lambda: add(graph.add_edges, 5), remove_edges, replace_vertex, graph.flush]
    rare = [view.rebuild, graph.compact, graph.repair, lambda: add(graph.ingest, 40)]

    def step(*_):
        rng.choice(rare if rng.random() < 0.06 else usual)()
        if rng.random() < 0.3:
            graph.flush()

    def expected(v, w):
        if v not in model:
            return [None, None, None, False]
        return [nx.core_number(model)[v], model.degree(v), sorted(model[v]), model.has_edge(v, w)]

    budget = [1 << 20, 1 << 20, 4000][seed % 3]  # the last has no room for the ids
    reader, store = open_faulty(graph._location, readonly=True, cache_bytes=budget)
    with reader:
        level = reader.view("v").level
        questions = [level, reader.degree, reader.neighbors, lambda v: reader.has_edge(v, w)]
        for turn, which in itertools.product(range(80), range(4)):
            if not which:
                step()
            v, w = rng.sample(ids, 2)
            allowed = [expected(v, w)[which]]
            store.arm(rng.randrange(8), step)
            try:
                answer = questions[which](v)
            except hgraph.NotFoundError:
                answer = None
            store.disarm()
            assert answer in [*allowed, expected(v, w)[which]], (turn, which, v)
        reader.verify()


def test_a_reader_outlives_a_drop_by_its_own_process(tmp_path):
    with hgraph.open(path := tmp_path / "g", create=True) as graph:
        graph.add_edges([(1, 2), (1, 4)])
    with hgraph.open(path, readonly=True) as reader:
        assert reader.degree(1) == 2
        hgraph.drop(path)
        with pytest.raises(hgraph.NotFoundError, match="no graph"):
            reader.degree(1)
        with hgraph.open(path, create=True) as graph:
            graph.add_edge(1, 3)
            assert reader.neighbors(1) == [3]
