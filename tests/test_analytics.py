"""Triangles, truss and the report through the API, on each store."""

import json

import networkx as nx

import hgraph
from hgraph.cli import run
from tests.graphs import social
from tests.model import Model


def test_projections_match_networkx(location, capfd):
    updates = [("+", u, v, {"w": (u + 2 * v) % 4}) for u, v in social(60).tolist()]
    (model := Model()).apply(updates)
    with hgraph.open(location, create=True, workers=3) as graph:
        graph.apply(updates)
        graph.create_view("stored", where="w >= 2")
        with hgraph.open(location, readonly=True) as reader:
            for filters in ({}, {"where": "w >= 2"}, {"reciprocal": True}):
                oracle = model.project(**filters)
                truss = sorted(tuple(sorted(edge)) for edge in nx.k_truss(oracle, 3).edges)
                for handle in (graph, reader):
                    assert handle.triangles(**filters) == sum(nx.triangles(oracle).values()) // 3
                    rows = handle.trussness(3, **filters).to_pylist()
                    assert [(row["u"], row["v"]) for row in rows] == truss
    assert run(["report", location, "--json"]) == 0
    innermost = json.loads(capfd.readouterr().out)["innermost_core"]
    assert innermost["k"] == max(nx.core_number(model.project()).values())
