"""What can be declared, what is refused, and declaring a view again."""

import csv
import sys

import pytest

import hgraph
from hgraph.views.truss import room

RATINGS = [(user, item, {"stars": user}) for user in (1, 2, 3) for item in (1, 2)] + [(4, 3)]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"weight": "x", "repeats": True}, "choose one"),
        ({"unit": 0.01}, "needs weight"),
        ({"weight": "x", "unit": 0}, "unit must be a number"),
        ({"weight": "x", "unit": float("nan")}, "unit must be a number"),
        ({"weight": 3}, "name of the records' attribute"),
        ({"weight": "x", "unit": 1, "k": 2.5}, "no multiple of the unit, 1"),
        ({"weight": "x", "k": 1e30}, "more than a view can sum"),
        ({"weight": "x", "unit": 0.5, "k": [2, 1.5]}, "1.5 follows 2"),
        ({"repeats": True, "k": 2.5}, "whole number"),
        ({"repeats": "yes"}, "true or false"),
        ({"direction": "both"}, '"in" or "out"'),
        ({"min_records": 0}, "min_records must be"),
        ({"direction": "in", "method": "hindex"}, "takes no method 'hindex'"),
        ({"k": {"a": 1}, "maintenance": "qnc"}, "takes no maintenance 'qnc'"),
        ({"k": {}}, "1 to 256 sides"),
        ({"k": {"a": 0}}, "bad ladder"),
        ({"k": "a=4%"}, "not a percentile"),
        ({"k": "a=1,a=2"}, "twice"),
        ({"k": "a=1,5"}, "names sides by text"),
        ({"kind": "truss", "weight": "x"}, "takes no weight"),
        ({"kind": "truss", "k": {"a": 1}}, "takes no weight"),
        ({"kind": "truss", "k": "4%"}, "k as numbers"),
        ({"kind": "truss", "materialize": True}, "export its edges"),
        ({"kind": "truss", "maintenance": "relax"}, "takes no maintenance"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(graph, options, reason):
    with pytest.raises(hgraph.InputError, match=reason):
        graph.create_view("v", **options)
    assert (graph.version, graph.views()) == (0, [])


def test_a_kind_refuses_the_questions_of_another(graph):
    plain, tight = graph.create_view("plain"), graph.create_view("tight", kind="truss")
    for question in plain.triangles, plain.edge_levels:
        with pytest.raises(hgraph.InputError, match="only a truss view"):
            question()
    for question in tight.layers, graph.create_view("chatty", repeats=True).corona:
        with pytest.raises(hgraph.InputError, match="only a core view"):
            question()


def test_a_graph_without_cycles_is_said_to_have_no_in_core(graph):
    graph.add_edges([(1, 2), (2, 3), (1, 3)])
    view = graph.create_view("followed", direction="in")
    assert "no cycle" in view.notes[0]
    assert graph.add_edge(3, 1).changes and view.to_networkx().has_edge(3, 1)
    assert not view.to_networkx().has_edge(2, 1)


def test_the_surviving_ratings_are_exported(graph, tmp_path):
    graph.ingest(RATINGS, sides=("user", "item"))
    view = graph.create_view("active", k={"user": 2, "item": 3})
    assert view.ladder == {"user": 2, "item": 3} and len(view.community("item:1")) == 5
    assert (view.level("user:1"), view.level("item:1"), view.level("user:4")) == (2, 3, 0)
    assert (view.crust(), view.shell(3)) == (["item:3", "user:4"], ["item:1", "item:2"])
    assert view.shell() == view.members()
    rows = [(f"user:{u}", f"item:{i}", u) for u, i, _ in RATINGS[:-1]]
    table = view.edges_to_arrow(attributes=True)
    assert sorted(zip(*table.to_pydict().values(), strict=True)) == rows
    view.export(tmp_path / "core.csv")
    with (tmp_path / "core.csv").open() as file:
        written = [row for row in csv.DictReader(file) if row["target"]]
    assert sorted((row["source"], row["target"], int(row["stars"])) for row in written) == rows


def test_a_truss_that_cannot_fit_is_refused_before_anything_changes(graph, monkeypatch):
    monkeypatch.setattr(room, "memory", lambda _: 3 * room.EDGE_BYTES)
    graph.add_edges([(1, 2), (2, 3), (3, 1), (3, 4)])
    with pytest.raises(hgraph.InputError, match=r"truss view tight needs about .* for 4 edges"):
        graph.create_view("tight", kind="truss")
    graph.remove_edge(3, 4)
    view, version = graph.create_view("tight", kind="truss"), graph.version
    with pytest.raises(hgraph.InputError, match="or drop it"):
        graph.add_edge(1, 4)
    assert (graph.version, view.triangles(), graph.has_edge(1, 4)) == (version, 1, False)
    graph.verify()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what a process holds")
def test_what_the_process_already_holds_counts_against_a_new_truss():
    before, held = room.memory(only_free=True), b"x" * (200 << 20)
    assert room.memory(only_free=True) < before - len(held) // 2 < room.memory(only_free=False)


def test_opening_builds_nothing_again(tmp_path):
    with hgraph.open(tmp_path / "g", create=True) as graph:
        graph.ingest([(u, v, {"x": v}) for u in range(30) for v in range(u)])
        graph.create_view("tight", kind="truss"), graph.create_view("money", weight="x")
    with hgraph.open(tmp_path / "g") as graph:
        graph.add_edge(40, 41, x=1)
        assert graph.stats()["visited"] < 5 and graph.view("tight").level(0) == 30


def test_a_cell_can_be_run_again(graph):
    graph.add_edges([(1, 2), (2, 3)])
    options = {"k": ["50%"], "where": "not spam", "window": "1d", "time": "t", "invalid": "skip"}
    graph.create_view("v", **options)
    version = graph.add_edges(
        [(u, v, {"t": "2024-01-01"}) for u in range(5) for v in range(u)]
    ).version
    assert graph.create_view("v", **options | {"window": "24h"}, exist_ok=True).ladder == [1]
    for option, value in {
        "k": 1,
        "where": None,
        "window": "2d",
        "repeats": True,
        "invalid": "refuse",
    }.items():
        with pytest.raises(hgraph.InputError, match=f"with another {option};"):
            graph.create_view("v", **options | {option: value}, exist_ok=True)
    with pytest.raises(hgraph.InputError, match="already a view"):
        graph.create_view("v", **options)
    assert graph.version == version
    with hgraph.open(graph.info()["location"], readonly=True) as reader:
        assert reader.create_view("v", **options, exist_ok=True).ladder == [1]
