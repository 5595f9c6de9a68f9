"""Graphs that start empty and grow, and batches that add and remove vertices."""

from itertools import permutations

import pytest

import hgraph

TRIANGLE = [(0, 1), (0, 2), (1, 2)]


@pytest.mark.parametrize("k", [2, [2, 3], [1, 2]], ids=str)
@pytest.mark.parametrize("order", list(permutations(TRIANGLE)), ids=str)
def test_three_edges_make_a_core(graph, order, k):
    view = graph.create_view("v", k)
    for pair in order:
        graph.add_edge(*pair)
    assert view.members(2) == [0, 1, 2]


def test_they_do_beside_a_loaded_graph_that_is_all_core(location):
    with hgraph.open(location, create=True) as graph:
        graph.ingest([(7, 8), (8, 9), (9, 7)])
        view = graph.create_view("v", 2)
        for pair in TRIANGLE:
            graph.add_edge(*pair)
        assert view.members() == [0, 1, 2, 7, 8, 9]


def test_a_vertex_goes_with_the_edges_that_its_batch_gave_it(location):
    with hgraph.open(location, create=True) as graph:
        graph.add_edge(1, 2)
        view = graph.create_view("v", 2)
        commit = graph.apply([("+", 1, 3, {"w": 1}), ("+", 2, 3)], remove_vertices=[3, 3, 99])
        assert (commit.changes, graph.num_vertices, graph.num_edges) == ([], 2, 1)
        for _ in range(2):
            graph.flush()
            graph.add_vertex(3)
            assert graph.records(1, 3) == graph.neighbors(3) == view.members() == []
            graph.verify()


def test_vertices_come_first_and_go_last(graph):
    graph.add_vertex(7, city="Bern")
    view = graph.create_view("v", vertex_where='city != ""')
    described = [8, (9, {"city": "Oslo"}), [8, {"city": "Rome"}], 7]
    graph.apply([("+", 8, 9), ("+", 7, 8)], add_vertices=described, remove_vertices=["7"])
    assert view.levels() == {8: 1, 9: 1} and graph.attributes(8) == {"city": "Rome"}
    graph.apply(add_vertices={5: {"city": "Bern"}})
    assert graph.attributes(5) == {"city": "Bern"}


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ({"add_vertices": "abc"}, "add_vertices is a list"),
        ({"remove_vertices": 3}, "remove_vertices is a list"),
        ({"add_vertices": [(1, 2)]}, r"an id or \(id, attributes\)"),
        ({"remove_vertices": [1.5]}, "an id is an integer or text"),
    ],
)
def test_a_bad_list_of_vertices_changes_nothing(graph, lists, cause):
    with pytest.raises(hgraph.InputError, match=cause):
        graph.apply([("+", 1, 2)], **lists)
    assert graph.version == 0


def test_a_lagging_view_exports_the_edges_of_its_levels(graph, tmp_path):
    graph.apply([("+", *pair, {"w": 1}) for pair in TRIANGLE])
    view = graph.create_view("v", batch_size=100)
    graph.apply([("-", 0, 1), ("+", 2, 3)])
    view.export(path := tmp_path / "v.graphml")
    with hgraph.open(tmp_path / "copy.hg", create=True) as copy:
        copy.ingest(path)
        assert copy.create_view("v").edges() == TRIANGLE
        assert [copy.attributes(v)["level"] for v in range(4)] == [2, 2, 2, 0]
        assert (copy.records(0, 1), copy.records(0, 2)) == ([{}], [{"w": 1}])


def test_a_client_finds_a_materialised_table_by_its_full_name(hbase, hbase_location):
    import happybase

    with hgraph.open(hbase_location, create=True) as graph:
        graph.ingest(TRIANGLE)
        assert graph.create_view("plain").info()["full_table"] is None
        name = graph.create_view("v", 2, materialize=True).info()["full_table"]
    connection = happybase.Connection(hbase.host, hbase.port)
    assert [row for _, row in connection.table(name).scan()] == [{b"d:level": b"2"}] * 6
    connection.close()
