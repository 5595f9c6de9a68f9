"""The Python interface: writing, reading, ids and bad input."""

import datetime
import enum
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hgraph
from hgraph.store import open_store
from hgraph.store.protocol import GRAPH
from hgraph.versions import journal
from hgraph.write.bulk import buffer, sorter
from tests.graphs import Oracle, read_edges, social

TRIANGLE = [(1, 2), (2, 3), (3, 1)]


def test_the_main_job(location):
    """Load a real graph, build views, stream updates and reopen."""
    oracle = Oracle(edges := read_edges("graphs/loc-gowalla.txt.gz"))
    with hgraph.open(location, create=True, regions=4, workers=2) as graph:
        graph.ingest(edges)
        assert (graph.num_vertices, graph.num_edges) == (196_591, 950_327)
        assert max(graph.create_view("all").levels().values()) == 51
        graph.create_view("ladder", [13, 24, 40])
        for update in oracle.updates(1000):
            graph.apply([update])
        for _ in range(9):
            graph.apply(oracle.updates(1000))
    with hgraph.open(location, workers=2) as graph:
        assert len(graph.info()["regions"]) == 4
        assert graph.view("all").levels() == oracle.levels()
        assert graph.view("ladder").levels() == oracle.levels([13, 24, 40])
        assert graph.stats()["visited"] == 0
        graph.verify()


def test_each_step_reports_its_changes(location):
    with hgraph.open(location, create=True) as graph:
        graph.ingest([("a", "b"), ("b", "c"), ("c", "d")])
        view = graph.create_view("v")
        assert graph.add_edge("d", "a").changes == [("v", vertex, 1, 2) for vertex in "abcd"]
        assert graph.remove_edge("b", "c").changes == [("v", vertex, 2, 1) for vertex in "abcd"]
        assert graph.remove_vertex("a").changes == [("v", "a", 1, 0), ("v", "b", 1, 0)]
        assert view.levels() == {"b": 0, "c": 1, "d": 1}


def test_a_batch_equals_its_updates_in_order(graph):
    graph.add_edges(TRIANGLE)
    graph.apply([("+", 1, 2), ("-", 1, 2), ("-", 2, 3), ("+", 3, 2), ("+", 8, 9), ("-", 9, 8)])
    assert [graph.has_edge(*pair) for pair in [*TRIANGLE, (8, 9)]] == [False, True, True, False]
    assert (graph.num_vertices, graph.num_edges) == (5, 2)
    graph.remove_edges(np.array([[3, 2], [77, 78]]))
    assert (graph.num_vertices, graph.num_edges) == (5, 1)


def test_a_write_that_changes_nothing_is_no_commit(graph):
    assert graph.remove_edge(1, 2).version == graph.apply([]).version == 0
    version = graph.ingest(TRIANGLE).version
    for commit in (
        graph.ingest(TRIANGLE),
        graph.add_edge(1, 2),
        graph.add_edge(1, 1),
        graph.add_vertex(3),
        graph.remove_edge(1, 99),
        graph.remove_edge(1, "x"),
        graph.remove_vertex(99),
        graph.add_edges(np.empty((0, 2), int)),
    ):
        assert (commit.version, commit.changes) == (version, [])


def test_loops_and_repeats_are_noted(graph):
    notes = graph.ingest([(0, 1), (0, 1), (1, 0), (1, 2), (2, 0), (0, 0), (7, 7)]).notes
    assert notes[-1] == "dropped 2 self-loops and 1 repeated record"
    assert graph.create_view("v").levels() == {0: 2, 1: 2, 2: 2, 7: 0}
    assert (graph.num_edges, graph.triangles()) == (3, 1)
    assert graph.trussness()["trussness"].to_pylist() == [3, 3, 3]


def test_ids_stay_as_written(graph, tmp_path):
    (tmp_path / "edges").write_text("01 1\n1 001\n001 01\n1 1234567890123456789012\n")
    graph.ingest(tmp_path / "edges")
    levels = graph.create_view("v").levels()
    assert levels == {"001": 2, "01": 2, "1": 2, "1234567890123456789012": 1}
    assert graph.degree(1) == 3


def test_all_of_int64_fits_and_sorts(location):
    ids = [-(2**63), -1, 0, 999_999_999_999, 2**63 - 1]
    with hgraph.open(location, create=True) as graph:
        graph.ingest([(ids[0], vertex) for vertex in ids[1:3]])
        graph.add_edges([(ids[0], vertex) for vertex in ids[3:]])
    with hgraph.open(location, readonly=True) as graph:
        assert graph.neighbors(ids[0]) == ids[1:]
        graph.verify()


def test_an_id_that_does_not_fit_is_refused_by_name(tmp_path):
    with hgraph.open(tmp_path / "ints", create=True) as graph:
        graph.add_edge(1, 2)
        for bad in ("ada", "01", 2**63):
            with pytest.raises(hgraph.InputError, match=f"'{bad}' is not an integer"):
                graph.apply([("+", 5, 6), ("+", 1, bad)])
        assert graph.num_vertices == 2
    with hgraph.open(tmp_path / "text", create=True, id_width=40) as graph:
        graph.add_edge("a", "b" * 20)
        graph.add_edge("a", "c" * 40)
        with pytest.raises(hgraph.InputError, match=f"'{'c' * 41}' is longer"):
            graph.add_edge("a", "c" * 41)
        assert not graph.has_vertex("c" * 41)


def test_id_options_are_kept_and_cannot_change(tmp_path):
    hgraph.open(tmp_path / "g", create=True, id_type="text", id_width=255).close()
    with hgraph.open(tmp_path / "g") as graph:
        graph.ingest([(1, 2)])
        graph.add_edge("é" * 127, "z" * 255)
        graph.flush()
        assert graph.neighbors("1") == ["2"]
        graph.verify()
    with pytest.raises(hgraph.InputError, match="text ids of width 255"):
        hgraph.open(tmp_path / "g", id_type="int")
    hgraph.open(tmp_path / "g", id_type="text").close()


@pytest.mark.parametrize(
    "call",
    [
        lambda g: g.apply([("+", 5, 6), ("*", 1, 2)]),
        lambda g: g.apply([("+", 5, 6), ("+", 1)]),
        lambda g: g.apply([("+", 5, 6), "+12"]),
        lambda g: g.apply([("+", 5, 6), ("+", 1, 2, 3)]),
        lambda g: g.apply([("+", 5, 6), ("+", 1, 2, {"a": object()})]),
        lambda g: g.apply(7),
        lambda g: g.add_edge(1.5, 2),
        lambda g: g.add_edge(None, 2),
        lambda g: g.add_edge(True, 2),
        lambda g: g.add_edge("", 2),
        lambda g: g.add_edge(5, 6, text="x" * 1_200_000),
        lambda g: g.add_edge(5, 6, text="\ud800"),
        lambda g: g.add_vertex(5, size=object()),
        lambda g: g.remove_edge(1, 2, rating=99),
        lambda g: g.add_edges(np.zeros((3, 5, 2), int)),
        lambda g: g.ingest("no-such-file.txt"),
        lambda g: g.ingest([(5, 6)], colour="red"),
        lambda g: g.k_hop(1, -1),
        lambda g: g.export(None),
        lambda g: g.create_view("v"),
        lambda g: g.create_view("no spaces"),
        lambda g: g.create_view("w", method="magic"),
        lambda g: g.create_view("w", batch_size=0),
        lambda g: g.create_view("w", batch_seconds=-1),
        *(
            lambda g, k=k: g.create_view("w", k)
            for k in (0, -1, 1.5, True, None, [], [3, 2], [2, 2], "some", "0%", "101%", ["all", 2])
        ),
    ],
)
def test_bad_input_changes_nothing(graph, call):
    graph.ingest(TRIANGLE)
    graph.create_view("v")
    before = graph.info()
    with pytest.raises(hgraph.InputError):
        call(graph)
    assert graph.info() == before
    graph.verify()


def test_a_bad_line_loads_nothing(graph, tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n4 5 6 7\n")
    for vertices in (0, 2):
        with pytest.raises(hgraph.InputError, match=r"edges.txt.*line 3"):
            graph.ingest(tmp_path / "edges.txt")
        assert graph.num_vertices == vertices
        graph.add_edge(8, 9)


def test_unknown_things_are_named(graph, tmp_path):
    graph.add_edges(TRIANGLE)
    view = graph.create_view("v")
    for call in (view.level, view.community, graph.degree, graph.neighbors, graph.attributes):
        with pytest.raises(hgraph.NotFoundError, match="no vertex 'x'"):
            call("x")
    for call in (graph.view, graph.drop_view):
        with pytest.raises(hgraph.NotFoundError, match=r"no view 'w' \(views: v\)"):
            call("w")
    for readonly in (False, True):
        with pytest.raises(hgraph.NotFoundError):
            hgraph.open(tmp_path / "absent", readonly=readonly)
    assert not (tmp_path / "absent").exists()


@pytest.mark.parametrize(
    "options",
    [
        {"regions": 0},
        {"workers": 0},
        {"workers": "many"},
        {"cache_policy": "mru"},
        {"id_width": 256},
    ],
)
def test_bad_options_make_no_graph(tmp_path, options):
    with pytest.raises(hgraph.InputError, match=next(iter(options))):
        hgraph.open(tmp_path / "g", create=True, **options)
    assert not (tmp_path / "g").exists()


def test_read_only_and_closed_handles_refuse(graph, tmp_path):
    graph.add_edge(1, 2)
    with hgraph.open(tmp_path / "graph.hg", readonly=True) as reader:
        assert reader.has_edge(2, 1)
        with pytest.raises(hgraph.WriterError, match="read-only"):
            reader.add_edge(2, 3)
    graph.close()
    for handle in (graph, reader):
        with pytest.raises(hgraph.WriterError, match="closed"):
            handle.has_edge(1, 2)


def test_a_newer_format_is_refused(graph, tmp_path, monkeypatch):
    graph.close()
    monkeypatch.setattr(journal, "FORMAT", 1)
    for readonly in (False, True):
        with pytest.raises(hgraph.HGraphError, match="format version 3"):
            hgraph.open(tmp_path / "graph.hg", readonly=readonly)


def test_drop_deletes_the_graph(location):
    with hgraph.open(location, create=True) as graph:
        graph.add_edge(1, 2)
    hgraph.drop(location)
    with pytest.raises(hgraph.NotFoundError):
        hgraph.open(location)


def test_regions_start_at_vertices_and_hold_like_shares(location):
    with hgraph.open(location, create=True, regions=4) as graph:
        graph.ingest(social(2000))
    store = open_store(location, readonly=True)
    regions = store.regions(GRAPH)
    assert [len(region.start) for region in regions] == [0, 8, 8, 8]
    sizes = [sum(len(cells.rows) for cells in store.scan(GRAPH, *region[:2])) for region in regions]
    assert max(sizes) < 1.3 * min(sizes)
    store.close()


@pytest.mark.parametrize("rich", [False, True])
def test_a_load_that_spills_to_disk(graph, monkeypatch, tmp_path, rich):
    monkeypatch.setattr(buffer, "MEMORY_BYTES", 1000)
    monkeypatch.setattr(sorter, "RUN_SIZE", 500)
    edges, files = social(), []
    for number, part in enumerate([*np.array_split(edges, 5), edges[:50]]):
        frame = pd.DataFrame(part, columns=["source", "target"])
        if rich:
            frame["w"] = part[:, 0] % 3
        frame.to_csv(path := tmp_path / f"{number}.csv", index=False)
        files.append(path)
    graph.ingest(files)
    assert graph.create_view("v").levels() == Oracle(edges).levels()
    assert len(graph.to_arrow()) == len({(u, v) for u, v in edges.tolist() if u != v})
    graph.verify()


def test_integer_and_text_files_make_one_text_graph(graph, tmp_path):
    (tmp_path / "a.txt").write_text("1 2\n2 10\n")
    (tmp_path / "b.txt").write_text("10 x\n1 10\n")
    graph.ingest([tmp_path / "a.txt", tmp_path / "b.txt"])
    assert graph.neighbors("10") == ["1", "2", "x"]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml"])
def test_a_whole_graph_exports_and_loads_unchanged(graph, tmp_path, location, suffix):
    graph.add_edge("=1+1", "a,b", text="two\nlines", on=datetime.date(2020, 1, 2))
    graph.add_edge("a,b", "=1+1", rating=5.0, source="web")
    graph.add_edge("007", "a,b")
    graph.add_vertex("alone", age=7, ok=True)
    graph.export(path := tmp_path / f"all.{suffix}")
    with hgraph.open(location.replace("graph.hg", "copy.hg"), create=True) as copy:
        copy.ingest(path)
        assert nx.utils.graphs_equal(copy.to_networkx(), graph.to_networkx())
        for pair in (("=1+1", "a,b"), ("007", "a,b")):
            found, given = (
                [(r.source, repr(sorted(r.items()))) for r in g.records(*pair)]
                for g in (copy, graph)
            )
            assert found == given
    assert not list(tmp_path.glob(".hgraph-*"))


def test_graphs_from_and_for_other_libraries(graph):
    karate = nx.karate_club_graph()
    graph.ingest(karate)
    assert graph.attributes(0) == {"club": "Mr. Hi"}
    assert nx.utils.edges_equal(graph.to_networkx().edges(data=True), karate.edges(data=True))
    matrix, ids = graph.to_scipy()
    assert (matrix != nx.to_scipy_sparse_array(karate, ids, weight=None)).nnz == 0
    assert hgraph.cores(matrix)["level"].to_pylist() == list(nx.core_number(karate).values())


def test_loading_and_reading_need_no_numba(graph, tmp_path):
    graph.add_edges(TRIANGLE)
    graph.create_view("v")
    script = f"""
import sys, hgraph
with hgraph.open({str(tmp_path / "other")!r}, create=True) as g:
    g.ingest([(1, 2)])
with hgraph.open({str(tmp_path / "graph.hg")!r}, readonly=True) as g:
    assert g.view("v").members(2) == [1, 2, 3] and g.info()
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_handle_is_refused_after_a_fork(location):
    script = f"""
import os, sys, hgraph
with hgraph.open({location!r}, create=True) as graph:
    graph.ingest([(1, 2)])
    if not os.fork():
        for call in (lambda: graph.add_edge(8, 9), lambda: graph.has_edge(1, 2)):
            try:
                call()
            except hgraph.WriterError as error:
                print(error)
        sys.exit()
    os.wait()
    print(graph.add_vertex(3).version, graph.num_vertices)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("before a fork") == 2 and done.stdout.endswith("2 3\n")


def test_an_export_keeps_the_link_and_the_mode_of_its_target(graph, tmp_path):
    graph.add_edge(1, 2)
    (real := tmp_path / "real.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    graph.export(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert real.read_text().split() == ["source,target", "1,2"]


def test_ids_and_edges_in_other_libraries_types(graph):
    number = enum.IntEnum("Number", {"SEVEN": 7})
    graph.add_edge(number.SEVEN, np.int8(1))
    graph.add_edges(nx.path_graph(3).edges)
    graph.ingest(vertices=pd.DataFrame({"age": [51, 52]}, index=[7, 6]))
    assert graph.neighbors(1) == [0, 2, 7] and graph.attributes(6) == {"age": 52}
