"""Removals, the edges of undirected formats, and sides."""

from datetime import UTC, datetime

import networkx as nx
import pandas as pd
import pytest

import hgraph
from hgraph.write import ingest
from tests.door.support import RING, refused


def ways(graph, u, v):
    return [(each.source, each.target, dict(each)) for each in graph.records(u, v)]


def test_a_removal_with_attributes_goes_its_own_way_first(graph):
    graph.add_edges([("a", "b", {"n": 40}), ("b", "a", {"n": 40}), ("b", "a", {"n": 5})])
    graph.remove_edge("a", "b", n=40)
    assert ways(graph, "a", "b") == [("b", "a", {"n": 40}), ("b", "a", {"n": 5})]
    graph.remove_edge("a", "b", n=40.0)
    assert ways(graph, "a", "b") == [("b", "a", {"n": 5})]


def test_a_removal_that_matches_nothing_is_refused_unless_the_pair_is_gone(graph):
    graph.add_edge("a", "b", tx=1, sent="2024-03-01T10:00Z")
    with refused(
        graph, "from 'a' to 'b' matches no record: its 'tx' is 2, and the nearest .* is 1"
    ):
        graph.apply([("+", "x", "y"), ("-", "a", "b", {"tx": 2}), ("-", "a", "b")])
    with refused(graph, "its 'sent' is missing"):
        graph.remove_edge("a", "b", tx=1, sent=None)
    for _ in range(2):
        graph.remove_edge("a", "b", TX=1, sent=datetime(2024, 3, 1, 10, tzinfo=UTC), fee=None)
    assert graph.num_edges == 0


@pytest.mark.parametrize("as_table", [False, True])
def test_remove_edges_matches_on_further_columns_and_their_gaps(graph, as_table):
    graph.add_edges([("a", "b", {"tx": 1, "fee": 3}), ("a", "b", {"tx": 1}), ("a", "b", {"tx": 2})])
    removal = [("a", "b", {"tx": 1, "fee": None})]
    table = pd.DataFrame({"source": ["a"], "target": ["b"], "tx": [1], "fee": [None]})
    graph.remove_edges(table if as_table else removal)
    assert graph.records("a", "b") == [{"tx": 1, "fee": 3}, {"tx": 2}]
    graph.remove_edges(table[["source", "target"]])
    assert graph.num_edges == 0


@pytest.mark.parametrize("options", [{"direction": "in"}, {"reciprocal": True}, None])
def test_in_a_directed_graph_a_removal_goes_one_way_for_good(tmp_path, options):
    with hgraph.open(tmp_path / "g.hg", create=True, directed=not options) as graph:
        graph.add_edges([("a", "b"), ("b", "a")])
        if options:
            graph.drop_view(graph.create_view("v", **options).name)
    hgraph.copy(tmp_path / "g.hg", tmp_path / "copy.hg")
    with hgraph.open(tmp_path / "copy.hg") as graph:
        graph.remove_edge("a", "b"), graph.remove_edges([("a", "b")])
        assert ways(graph, "a", "b") == [("b", "a", {})]
        with refused(graph, "directed, and the pair's records all go from 'b' to 'a'"):
            graph.remove_edge("a", "b", n=None)
        graph.verify()


@pytest.mark.parametrize("is_declared_first", [False, True])
def test_an_undirected_edge_is_one_record_and_counts_both_ways(graph, is_declared_first):
    friends = nx.Graph([(*pair, {"w": 5}) for pair in RING])
    declared = {"in": {"direction": "in"}, "mutual": {"reciprocal": True}, "w": {"weight": "w"}}
    declared["out"] = {"direction": "out", "weight": "w"}
    steps = [
        lambda: graph.ingest(friends),
        lambda: [graph.create_view(name, **options) for name, options in declared.items()],
    ]
    for step in steps[:: -1 if is_declared_first else 1]:
        step()
    assert [graph.view(name).level("a") for name in declared] == [2, 2, 10, 10]
    assert hgraph.cores(friends, direction="in")["level"].to_pylist() == [2] * 3
    assert graph.triangles(reciprocal=True, where="w > 0") == 1
    with refused(graph, "cannot mix records that have a direction"):
        graph.add_edge("a", "d", w=1)
    graph.ingest([("a", "d", {"w": 1})], directed=False)
    graph.remove_edges([("b", "a"), ("b", "c")])
    assert graph.view("in").levels() == {"a": 1, "b": 0, "c": 1, "d": 1}
    graph.verify()


def test_a_graph_with_both_kinds_of_record_refuses_a_direction(graph):
    graph.ingest(nx.Graph(RING))
    graph.add_edge("a", "d")
    with refused(graph, "cannot mix"):
        graph.create_view("v", direction="in")
    assert graph.create_view("v").level("a") == 2


@pytest.mark.parametrize("rows", [0, 1000])
def test_later_loads_and_updates_keep_the_sides(graph, monkeypatch, rows):
    monkeypatch.setattr(ingest, "FEW_ROWS", rows)
    graph.ingest(pd.DataFrame({"user": [1], "item": [1]}), sides=("user", "item"))
    view = graph.create_view("v", {"user": 2, "item": 2})
    graph.ingest([(1, 2), (3, 3)])
    graph.add_edges(pd.DataFrame({"item": [1], "user": [2]}))
    graph.add_edge("item:2", 2)
    assert view.members() == ["item:1", "item:2", "user:1", "user:2"]
    assert [graph.attributes(v) for v in ("item:3", "user:2")] == [
        {"side": "item"},
        {"side": "user"},
    ]
    graph.remove_edge(1, 2)
    assert (view.members(), graph.info()["sides"]) == ([], [["user", "item"]])
    for write in lambda: graph.remove_vertex(1), lambda: graph.add_edge("user:1", "tag:5"):
        with refused(graph, "nothing says which one .* is on; write 'item:"):
            write()
    graph.verify()


def test_an_id_gives_its_side_and_a_view_needs_some_vertex_on_its_sides(graph):
    view = graph.create_view("v", {"user": 1, "item": 1})
    with refused(graph, "no vertex has the side 'item'; load with `sides`"):
        graph.add_edge("u1", "i1")
    with refused(graph, "no vertex has the side 'item'; the sides here are 'movie', 'user'"):
        graph.add_edge("user:1", "movie:1")
    graph.add_edges([("user:1", "item:1"), ("user:1", "movie:1")])
    assert view.members() == graph.create_view("w", {"user": 1, "item": 1}, where="True").members()
    assert view.members() == ["item:1", "user:1"]


def test_a_side_alone_does_not_keep_a_vertex_from_the_retention(graph):
    graph.ingest([("ann", "d1", {"t": "2024-03-01"})], sides=("account", "device"))
    graph.add_vertex("account:ann", city="Oslo")
    graph.retain("2d", time="t")
    graph.add_edges([("bo", "d2", {"t": "2024-03-02"}), ("bo", "d2", {"t": "2024-03-04"})])
    assert (graph.has_vertex("account:ann"), graph.has_vertex("device:d1")) == (True, False)


def test_a_load_makes_the_graph_directed_only_if_it_goes_through(graph):
    graph.add_edges([(1, 2), (2, 1)])
    with refused(graph, "nowhere.csv"):
        graph.ingest("nowhere.csv", directed=True)
    with refused(graph, "is not directed"):
        graph.remove_edges([(1, 2)], directed=True)
    graph.add_edges([(1, 2)], directed=True)
    graph.remove_edges([(1, 2)], directed=True)
    assert graph.to_arrow().to_pylist() == [{"source": 2, "target": 1}]


def test_networkx_gets_both_ways_of_an_edge_without_a_direction(graph):
    graph.ingest(nx.complete_graph(3))
    view = graph.create_view("paid", direction="in")
    assert dict(view.to_networkx(2).in_degree) == view.levels() == {0: 2, 1: 2, 2: 2}
    with refused(graph, "has the latter; add these by ingest, with `directed=False`"):
        graph.add_edge(0, 3)
    graph.ingest([(0, 3)], directed=False)
    assert view.level(3) == 1


def test_a_null_in_a_file_or_a_list_of_removals_never_takes_the_whole_pair(graph, tmp_path):
    graph.add_edges([(1, 2, {"tx": 7}), (1, 2)])
    with refused(graph, "is for a table"):
        graph.remove_edges([(1, 2, {"tx": None})], missing="")
    (path := tmp_path / "gone.jsonl").write_text('{"source": 1, "target": 2, "tx": null}')
    graph.remove_edges(path)
    assert graph.records(1, 2) == [{"tx": 7}]


def test_sides_that_are_named_like_opposite_ends(graph):
    graph.ingest(pd.DataFrame({"payer": [1], "payee": [1]}), sides=("payer", "payee"))
    graph.add_edges(pd.DataFrame({"payee": [1], "payer": [2]}))
    assert graph.neighbors("payee:1") == ["payer:1", "payer:2"]
