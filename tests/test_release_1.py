"""Graphs that release 1 itself wrote: their migration, and the repair of what it damaged."""

import contextlib
import datetime
import itertools
import shutil

import networkx as nx
import pytest

import hgraph
from tests.faults import injection
from tests.releases import Release

GHOST = """
    graph.add_edge(1, 2)
    graph.create_view("cores", materialize=True)
    graph.create_view("heavy", where="w > 1")
    graph.create_view("later", batch_size=100)
    post([["+", 1, 3, {"w": 2}], ["+", 3, 2]], remove_vertices=[3])
"""
TRIANGLE = """
    graph.create_view("two", 2, materialize=True)
    graph.create_view("ladder", [2, 3])
    for pair in (0, 1), (0, 2), (1, 2):
        graph.add_edge(*pair)
    assert graph.view("two").members() == []
"""
DATES = """
    day = datetime.date(2024, 1, 1)
    graph.apply([("+", u, v, {"closed": day}) for u, v in ((1, 2), (2, 3), (3, 1))])
    graph.apply([("+", u, v, {"closed": "never"}) for u, v in ((4, 5), (6, 7), (5, 6))])
    graph.create_view("shut", where='closed != "open"')
    graph.create_view("all")
    graph.create_view("later", batch_size=100, materialize=True)
    graph.add_edge(7, 4)
    crash()
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(1, tmp_path_factory.mktemp("release"))


def facts(graph):
    views = [graph.view(name) for name in graph.views()]
    return (
        graph.version,
        graph.to_arrow().sort_by([("source", "ascending"), ("target", "ascending")]),
        [(view.levels(), view.edges(), view.lag, view.version, view.changes()) for view in views],
    )


def stays_exact(graph):
    """Through a clique that grows on old vertices and new."""
    for pair in itertools.combinations((9, 1, 2, 3, 8), 2):
        graph.add_edge(*pair)
        graph.verify()


def test_a_sound_graph_keeps_its_version_views_backlog_and_feed(release, location):
    release.write(
        location,
        """
        graph.create_view("later", 2, batch_size=3, materialize=True)
        graph.create_view("all", where="not hidden")
        for pair in (0, 1), (0, 2), (0, 3), (3, 4):
            graph.add_edge(*pair)
        graph.remove_edge(0, 1)
        crash()
        """,
    )
    with hgraph.open(location, readonly=True) as reader:
        before = facts(reader)
        assert (reader.info()["format"], reader.view("later").lag) == (1, 2)
        with hgraph.open(location) as graph:
            assert facts(graph) == facts(reader) == before
            assert graph.info()["format"] == reader.info()["format"] == 3
            reader.verify()
            stays_exact(graph)
            assert facts(graph) == facts(reader)


def test_ranks_in_no_order_are_replaced_before_they_do_harm(release, tmp_path):
    release.write(tmp_path, 'graph.create_view("two", 2); post([["+", 0, 1]]); post([["+", 0, 2]])')
    with hgraph.open(tmp_path, readonly=True) as reader:
        with pytest.raises(hgraph.DamageError, match="wrong rank"):
            reader.verify()
        with hgraph.open(tmp_path) as graph:
            assert graph.version == 3
            reader.verify()
            assert [change.vertex for change in graph.add_edge(1, 2).changes] == [0, 1, 2]


def test_wrong_levels_are_corrected_by_one_commit(release, location):
    release.write(location, TRIANGLE)
    with hgraph.open(location) as graph:
        assert graph.version == 6
        for name in graph.views():
            assert graph.view(name).changes() == [(6, vertex, 0, 2) for vertex in range(3)]
        assert graph.repair().changes == []
        stays_exact(graph)


def test_a_misread_filter_is_corrected_through_any_crash(release, tmp_path):
    release.write(first := tmp_path / "first", DATES)
    for number in itertools.count():
        location = shutil.copytree(first, tmp_path / str(number))
        with contextlib.suppress(injection.InjectedError):
            graph, store = injection.open_faulty(location, (number, injection.after))
            store.disarm()
            graph.close()
            break
        with hgraph.open(location) as graph:
            graph.verify()
            assert graph.view("shut").changes() == [(7, vertex, 0, 2) for vertex in (1, 2, 3)]
            assert (graph.version, graph.view("later").lag, graph.info()["format"]) == (7, 1, 3)
            assert graph.records(1, 2) == [{"closed": datetime.date(2024, 1, 1)}]
    assert number > 20


@pytest.mark.parametrize("end", ["", "crash()"])
@pytest.mark.parametrize(
    ("then", "edges"),
    [
        ("", [(1, 2)]),
        ("graph.add_vertex(3)", [(1, 2)]),
        ("graph.flush(); graph.add_edge(3, 4)", [(1, 2), (3, 4)]),
        ("graph.add_edge(3, 2)", [(1, 2), (2, 3)]),
        ("graph.remove_vertex(2)", []),
        ("try: graph.flush(); graph.repair()\nexcept hgraph.DamageError: pass", [(1, 2)]),
    ],
)
def test_the_edges_of_a_removed_vertex_are_repaired_away(release, tmp_path, then, edges, end):
    check_ghost(release, tmp_path, f"{then}\n{end}", edges)


def test_they_are_on_hbase_too(release, hbase_location):
    check_ghost(release, hbase_location, "graph.add_edge(3, 4)", [(1, 2), (3, 4)])


def check_ghost(release, location, then, edges):
    release.write(location, f"{GHOST}    exec({then!r})")
    with hgraph.open(location) as graph:
        with pytest.raises(hgraph.DamageError, match="run hgraph repair"):
            graph.verify()
        with pytest.raises(hgraph.DamageError, match="run hgraph repair"):
            graph.add_edge(1, 3, new=1)
        graph.repair()
        for _ in range(2):
            graph.verify()
            assert graph.info()["format"] == 3 and graph.num_edges == len(edges)
            assert graph.view("cores").edges() == edges and graph.view("heavy").edges() == []
            assert len(graph.to_arrow()) == len(edges)
            assert graph.view("later").levels() == nx.core_number(graph.to_networkx())
            graph.add_vertex(3)
            graph.flush()
            assert graph.records(1, 3) == []
        assert {c.vertex: c.new for c in graph.view("cores").changes()}[3] <= 1
        stays_exact(graph)


@pytest.mark.parametrize("vertex", [0, 4])
@pytest.mark.parametrize("end", ["", "crash()"])
def test_miscounted_vertices_are_counted_again(release, tmp_path, caplog, vertex, end):
    check_miscount(release, tmp_path, vertex, end)
    assert "run hgraph repair" in caplog.text


def test_they_are_counted_on_hbase_too(release, hbase_location):
    check_miscount(release, hbase_location, 4, "")


def check_miscount(release, location, vertex, end):
    release.write(
        location,
        f"""
        graph.ingest([(1, 2), (2, 3), (3, 1), (3, {vertex})])
        graph.create_view("cores")
        post(remove_vertices=[{vertex}, {vertex}])
        assert graph.num_vertices == 2
        {end}
        """,
    )
    with hgraph.open(location) as graph:
        graph.repair()
        assert graph.num_vertices == 3 and graph.view("cores").members(2) == [1, 2, 3]
        assert graph.view("cores").changes() == [(3, vertex, 1, 0)]
        stays_exact(graph)


def test_times_that_were_compared_as_text_are_corrected(release, location):
    script = """
    times = ["2024-03-01 10:00:00", 1709287200, "3/13/2023"]
    graph.ingest([(2 * at, 2 * at + 1, {"t": t}) for at, t in enumerate(times)])
    assert graph.create_view("v", where='t >= "2024-03-01T09:00:00"').members() == [4, 5]
    """
    release.write(location, script)
    with hgraph.open(location) as graph:
        assert graph.view("v").members() == [0, 1, 2, 3]
        assert len(graph.view("v").changes(2)) == 6
        graph.verify()


def test_its_keys_widen_and_its_feed_outlives_a_rewrite(release, location):
    script = """
    graph.create_view("all")
    graph.create_view("two", 2)
    graph.apply([("+", *pair, {"w": 1.0}) for pair in ("ab", "bc", "ca", "cd")])
    graph.flush()
    graph.remove_vertex("d")
    graph.apply([("+", "a", "b", {"n": n}) for n in range(100)])
    """
    release.write(location, script)
    with hgraph.open(location, readonly=True) as reader:
        before = facts(reader)
        with hgraph.open(location) as graph:
            graph.compact()
            assert facts(reader) == before
            assert graph.ingest([("a", "b", {"w": 1}), ("a", "b", {"n": 5})]).version == before[0]
            graph.add_edge("a", "b", n=100)
            graph.add_edge("a", "x" * 36)
        assert reader.view("all").changes()[:-1] == before[2][0][-1]
        assert len(reader.records("a", "b")) == 102
        reader.verify()


def test_a_copy_is_migrated_and_its_source_is_not(release, location, tmp_path):
    release.write(location, TRIANGLE)
    hgraph.copy(location, tmp_path / "copy")
    with hgraph.open(tmp_path / "copy", readonly=True) as copied:
        assert (copied.info()["format"], copied.view("two").members()) == (3, [0, 1, 2])
        copied.verify()
    with hgraph.open(location, readonly=True) as source:
        assert source.info()["format"] == 1
