"""What people in notebooks ask for."""

import datetime

import pytest

import hgraph


def test_members_come_with_their_attributes(graph):
    graph.add_edges([(1, 2), (2, 3), (3, 1), (3, 4)])
    born = datetime.date(2000, 1, 2)
    described = [
        (1, {"level": "gold", "born": born}),
        (2, {"n": 1}),
        (3, {"n": 2.5}),
        (4, {"x": 1}),
    ]
    graph.apply(add_vertices=described)
    view, version = graph.create_view("v"), graph.version
    assert view.to_arrow(2, attributes=True).to_pydict() == {
        "vertex": [1, 2, 3],
        "level": [2, 2, 2],
        "level_": ["gold", None, None],
        "born": [born, None, None],
        "n": [None, 1, 2.5],
    }
    graph.remove_vertex(1)
    assert view.to_arrow(2, attributes=True).num_rows == 0
    assert view.to_arrow(2, attributes=True, at=version)["n"].to_pylist() == [None, 1, 2.5]


def test_a_small_core_is_read_without_a_scan(graph, monkeypatch):
    graph.ingest([(1, 2, {"x": 1}), (2, 3), (3, 1), *((v, v + 1) for v in range(3, 999))])
    view = graph.create_view("v")
    for scan in "all_records", "all_vertex_records":
        monkeypatch.delattr(f"hgraph.versions.snapshot.Snapshot.{scan}")
    assert view.to_networkx(2).edges[1, 2] == {"x": 1}
    assert view.to_arrow(2, attributes=True).num_rows == 3


def test_repr_shows_sizes_and_never_fails(graph):
    view = graph.create_view("v")
    assert repr(view) == "<hgraph.View 'v': no members>"
    graph.add_edges([(1, 2), (2, 3), (3, 1), (3, 4)])
    assert repr(view) == "<hgraph.View 'v': 4 members, 3 in the 2-core>"
    assert repr(graph).endswith("graph.hg': 4 vertices, 4 edges, 1 view>")
    graph.drop_view("v")
    assert "there is no view" in repr(view)
    graph.close()
    assert "closed" in repr(graph)


def test_a_second_writer_learns_that_the_holder_is_this_process(location):
    with (
        hgraph.open(location, create=True),
        pytest.raises(hgraph.WriterError, match="this process"),
    ):
        hgraph.open(location)


def test_the_report_is_a_call(graph, tmp_path):
    graph.ingest([(u, v, {"x": v}) for u in range(9) for v in range(u)])
    figures = graph.report(tmp_path / "report.html", compare=["x > 2"], min_records=1)
    assert figures == graph.report(compare="x > 2")
    assert "x &gt; 2" in (tmp_path / "report.html").read_text()
