"""Real graphs through 10,000 mixed updates and a reopening. HGRAPH_TEST_HBASE adds that store."""

import gzip
import heapq
import os
import random
from collections import Counter, defaultdict

import igraph
import networkx as nx
import numpy as np
import pytest

import hgraph
from tests.data import shared_file
from tests.oracles import trussness_of

STORES = ["lmdb", "hbase"] if os.environ.get("HGRAPH_TEST_HBASE") else ["lmdb"]
BATCHES = [1] * 1000 + [10] * 100 + [100] * 10 + [2000]  # on each side of the reopening


@pytest.fixture(params=STORES)
def place(request, tmp_path):
    return request.getfixturevalue("hbase_location") if request.param == "hbase" else tmp_path / "g"


def churn(place, arcs, attributes, check, is_directed=False):
    """`arcs` has the attributes of each one's record. New ones close paths, as real ones do."""
    chance, listed = random.Random(17), list(arcs)
    ordered = sorted(listed)

    def update():
        if chance.random() < 0.5:
            u, v = chance.choice(listed)
            for arc in [(u, v)] if is_directed else [(u, v), (v, u)]:
                arcs.pop(arc, None)
            return "-", u, v
        at = chance.randrange(len(ordered) - 1)
        u, v = ordered[at][1], ordered[at + 1][1]
        if u != v:
            listed.append((u, v))
            arcs.setdefault((u, v), attributes(chance))
        return "+", u, v, arcs.get((u, v), {})

    for workers in (1, 2):
        with hgraph.open(place, workers=workers) as graph:
            for size in BATCHES:
                graph.apply([update() for _ in range(size)])
            check(graph)
            if workers == 2:
                graph.verify()


def positive(view):
    return {vertex: level for vertex, level in view.levels().items() if level}


def test_bitcoinotc_by_its_ratings(place):
    path = shared_file("rich/soc-sign-bitcoinotc.csv.gz")
    with gzip.open(path, "rt") as file:
        rows = [line.split(",") for line in file]
    arcs = {(int(u), int(v)): {"rating": int(r), "time": float(t)} for u, v, r, t in rows}
    with hgraph.open(place, create=True) as graph:
        graph.ingest(path, columns="source,target,rating,time")
        with pytest.raises(hgraph.InputError, match="as 'rating', which is negative"):
            graph.create_view("trust", weight="rating")
        assert graph.create_view("trust", weight="rating", invalid="skip").info()["skipped"] == 3563

    def check(graph):
        weights = defaultdict(Counter)
        for (u, v), record in arcs.items():
            weights[u][v] = weights[v][u] = weights[u][v] + max(0, record["rating"])
        left = {v: own.total() for v, own in weights.items()}
        heap, levels, k = sorted((total, v) for v, total in left.items()), {}, 0
        while heap:
            total, v = heapq.heappop(heap)
            if left.pop(v, None) is not None:
                levels[v] = k = max(k, total)
                for w in weights[v].keys() & left.keys():
                    left[w] -= weights[v][w]
                    heapq.heappush(heap, (left[w], w))
        assert positive(graph.view("trust")) == {v: k for v, k in levels.items() if k} != {}

    churn(place, arcs, lambda chance: {"rating": chance.randint(-10, 10)}, check)


def test_ego_twitter_by_direction(place):
    ends = np.loadtxt(shared_file("graphs/ego-twitter.rebuilt.txt.gz"), np.int64)
    ids, places = np.unique(ends[ends[:, 0] != ends[:, 1]], return_inverse=True)
    columns = ids.astype(object)[places.reshape(-1, 2).T]  # one object for each vertex
    arcs = dict.fromkeys(zip(*columns, strict=True), {})  # noqa: RUF024
    index = {vertex: number for number, vertex in enumerate(ids.tolist())}
    with hgraph.open(place, create=True) as graph:
        graph.ingest(ends)
        graph.create_view("followed", direction="in")

    def check(graph):
        whole = igraph.Graph(len(index), ((index[u], index[v]) for u, v in arcs), True)
        expected = {v: k for v, k in zip(index, whole.coreness("in"), strict=True) if k}
        assert positive(graph.view("followed")) == expected != {}

    churn(place, arcs, lambda chance: {}, check, is_directed=True)


def test_ca_hepth_by_trussness(place):
    ends = np.loadtxt(shared_file("graphs/ca-HepTh.txt.gz"), np.int64)
    arcs = {(u, v): {} for u, v in ends.tolist() if u != v}
    with hgraph.open(place, create=True) as graph:
        graph.ingest(ends)
        tight = graph.create_view("tight", kind="truss")
        assert (tight.triangles(), max(tight.sizes())) == (28339, 32)

    def check(graph):
        whole, tight = nx.Graph(list(arcs)), graph.view("tight")
        assert {frozenset(e): k for e, k in tight.edge_levels().items()} == trussness_of(whole)
        assert tight.triangles() == sum(nx.triangles(whole).values()) // 3

    churn(place, arcs, lambda chance: {}, check)
