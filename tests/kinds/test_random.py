"""Graphs that are large enough for long cascades, wide weights, evictions and rebuilds."""

import random

import igraph
import networkx as nx
import pytest

import hgraph
from tests.model import Model
from tests.oracles import levels_of, trussness_of

VIEWS = {
    "wide": {"weight": "w", "unit": 0.01},
    "rungs": {"weight": "w", "k": [10, 1000, 10**6]},
    "paid": {"weight": "w", "direction": "in", "batch_size": 40},
    "chatty": {"repeats": True},
    "in": {"direction": "in"},
    "out": {"direction": "out"},
    "sides": {"k": {"a": 5, "b": 8}},
    "spent": {"k": {"a": 30.5, "b": 400}, "weight": "w", "unit": 0.5, "materialize": True},
    "tight": {"kind": "truss"},
}


def follow(location, seed, steps, **handle):
    chance, model = random.Random(seed), Model()
    ids, fame = range(60), [1 / (3 + v) for v in range(60)]

    def update():
        weight = chance.randint(1, 10 ** chance.randint(1, 9)) / 100
        sign = chance.choice("++-")
        return (sign, *chance.choices(ids, fame, k=2), {"w": weight} if sign == "+" else {})

    graph = hgraph.open(location, create=True, **handle)
    for step in range(steps):
        if step == seed % 2:
            for name, options in VIEWS.items():
                graph.create_view(name, **options)
            model.is_directed = True
        updates = [update() for _ in range(chance.choice([1, 1, 1, 5, 40, 200]) if step else 900)]
        vertices = {
            "add_vertices": [
                (v, {"side": chance.choice("aabbc")}) for v in chance.sample(ids, 2 if step else 60)
            ],
            "remove_vertices": chance.sample(ids, chance.random() < 0.1),
        }
        graph.apply(updates, **vertices)
        model.apply(updates, **vertices)
        if step % 7 == 6:
            graph.close()
            graph = hgraph.open(location, **handle)
        if step % 4 == 3:
            graph.view("paid").refresh()
            check(graph, model)
    graph.close()


def check(graph, model):
    graph.verify()
    for name, options in VIEWS.items():
        k = options.get("k", "all")
        seen = model.project(sides=k if isinstance(k, dict) else None, **options)
        assert graph.view(name).levels() == levels_of(seen, k), name
    whole, tight = model.project(), graph.view("tight")
    assert {frozenset(edge): k for edge, k in tight.edge_levels().items()} == trussness_of(whole)
    assert tight.triangles() == sum(nx.triangles(whole).values()) // 3
    arcs = [record[:2] for own in model.records.values() for record in own]
    peers = {
        "chatty": igraph.Graph(60, arcs).coreness(),
        **{way: igraph.Graph(60, set(arcs), True).coreness(way) for way in ("in", "out")},
    }
    for name, cores in peers.items():
        assert graph.view(name).levels() == {v: cores[v] for v in model.vertices}


@pytest.mark.parametrize("seed", range(6))
def test_with_any_workers_and_cache(tmp_path, seed, monkeypatch):
    from hgraph.views.cores import maintainer

    monkeypatch.setattr(maintainer, "REBUILD_EDGES", 200)
    cache_bytes = [1 << 20, 2000, 0][seed // 2]
    follow(tmp_path / "g", seed, 16, workers=1 + seed % 4, cache_bytes=cache_bytes)


def test_on_dask(tmp_path, dask):
    follow(tmp_path / "g", 7, 4, workers=dask.scheduler.address)


def test_on_hbase(hbase_location):
    follow(hbase_location, 9, 8, workers=2)
