"""`to_networkx` loses no record's value, and a view's weights add up in it."""

import networkx as nx
import pytest

PAYMENTS = [
    ("a", "b", {"amount": 900}),
    ("a", "b", {"amount": 5.5}),
    ("b", "a", {"amount": 900}),
    ("b", "c", {"amount": 1}),
    ("c", "a", {"amount": 2}),
]


def weights(graph, u, v, name="weight"):
    return sorted(edge[name] for edge in graph[u][v].values())


def test_records_that_share_no_attribute_are_merged(graph):
    graph.add_edges([("a", "b", {"amount": 900}), ("b", "a", {"memo": "x"}), ("a", "b", {})])
    merged = graph.to_networkx()
    assert type(merged) is nx.Graph and merged.edges["a", "b"] == {"amount": 900, "memo": "x"}


def test_equal_amounts_both_ways_are_two_edges_unless_the_view_has_a_direction(graph):
    graph.add_edges([PAYMENTS[0], PAYMENTS[2]])
    assert graph.to_networkx().size(weight="amount") == 1800
    assert type(graph.create_view("out", direction="out").to_networkx(0)) is nx.DiGraph


def test_each_payment_is_an_edge(graph):
    graph.add_edges(PAYMENTS)
    for exported in (graph.to_networkx(), graph.create_view("cores").to_networkx()):
        assert type(exported) is nx.MultiGraph and exported.number_of_edges() == 5
        assert weights(exported, "a", "b", "amount") == [5.5, 900, 900]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"weight": "amount", "unit": 0.5}, [5.5, 900, 900]),
        ({"weight": "amount", "unit": 100}, [0, 0, 1800]),
        ({"repeats": True}, [1, 1, 1]),
        ({"weight": "amount", "unit": 0.5, "direction": "in"}, [5.5, 900]),
        ({"weight": "amount", "unit": 0.5, "direction": "out"}, [5.5, 900]),
    ],
)
def test_a_pairs_edges_share_its_weight(graph, options, expected):
    graph.add_edges(PAYMENTS)
    view = graph.create_view("money", **options)
    exported = view.to_networkx(0)
    assert type(exported) is (nx.MultiDiGraph if "direction" in options else nx.MultiGraph)
    assert weights(exported, "a", "b") == expected
    assert exported.size(weight="weight") == sum(view.edges_to_arrow(0)["weight"].to_pylist())


def test_each_edge_of_a_truss_has_its_pairs_level(graph):
    graph.add_edges(PAYMENTS)
    exported = graph.create_view("tight", kind="truss").to_networkx()
    assert weights(exported, "a", "b", "level") == [3, 3, 3]
