"""One suite for every way to a graph. Answers come from networkx, or are worked out by hand."""

import inspect
import math
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hgraph
from hgraph import Change, InputError, LevelChange, NotFoundError, WriterError
from tests.readers.support import exactly

KARATE = nx.Graph(nx.karate_club_graph().edges)
VALUES = {
    "day": date(2024, 3, 1),
    "at": datetime(2024, 3, 1, 12, 30, 0, 5),
    "zoned": datetime(2024, 3, 1, tzinfo=UTC),
    "raw": b"\0\xff",
    "far": -math.inf,
    "big": 2**63 - 1,
    "whole": 5.0,
    "flag": True,
    "mixed": [1, None, "é", [date(2024, 1, 1)]],
    "text": '<b>"\n\u2028',
}


@pytest.fixture
def graph(place):
    with hgraph.open(place, create=True) as handle:
        assert isinstance(handle, hgraph.Graph)
        yield handle


def rows(table):
    return list(zip(*table.to_pydict().values(), strict=True))


def pairs(edges):
    return sorted(tuple(sorted(edge)) for edge in edges)


def test_every_public_method_is_in_this_file():
    text = Path(__file__).read_text("utf-8")
    names = {name for owner in (hgraph.Graph, hgraph.View) for name, _ in inspect.getmembers(owner)}
    assert [name for name in names if name[0] != "_" and f".{name}" not in text] == []


def test_a_graph_and_its_cores(graph):
    assert (graph.version, graph.num_vertices, graph.num_edges, graph.views()) == (0, 0, 0, [])
    assert graph.add_edges([]) == graph.remove_edges([]) == graph.apply() == hgraph.Commit(0)
    assert graph.to_arrow().num_rows == len(graph.to_networkx()) == graph.ingest([]).version == 0
    view = graph.create_view("kärnor")
    assert isinstance(view, hgraph.View) and (view.levels(), view.sizes()) == ({}, {})
    commit, cores = graph.add_edges(np.array(KARATE.edges)), nx.core_number(KARATE)
    assert commit.changes == [Change("kärnor", v, 0, cores[v]) for v in sorted(cores)]
    assert repr(graph).endswith(": 34 vertices, 78 edges, 1 view>")
    assert repr(view) == "<hgraph.View 'kärnor': 34 members, 10 in the 4-core>"
    assert (view.ladder, view.lag, view.version, view.now) == ("all", 0, 2, None)
    assert graph.info()["views"] == [view.info()] and graph.view("kärnor").name == "kärnor"

    assert view.levels() == cores and view.level(np.int64(0)) == 4
    assert view.sizes() == {k: len(nx.k_core(KARATE, k)) for k in range(1, 5)}
    assert view.members(3) == sorted(nx.k_core(KARATE, 3))
    assert view.shell(2) == sorted(nx.k_shell(KARATE, 2))
    assert view.crust() == sorted(nx.k_crust(KARATE))
    assert view.corona(3) == sorted(nx.k_corona(KARATE, 3))
    assert view.layers() == nx.onion_layers(KARATE)
    assert view.qnc(0, 5) == sum(KARATE.degree[w] >= 5 for w in KARATE[0])
    assert view.edges(4) == rows(view.edges_to_arrow(4)) == pairs(nx.k_core(KARATE).edges)
    assert view.community(0) == sorted(nx.k_core(KARATE)) == list(view.communities(4))
    assert dict(view.to_networkx(4).nodes(data="level")) == dict.fromkeys(nx.k_core(KARATE), 4)

    assert graph.neighbors(0) == sorted(KARATE[0]) and graph.degree(0) == 16
    assert graph.has_vertex(33) and graph.has_edge(1, 0) and not graph.has_edge(0, "x")
    near = nx.single_source_shortest_path_length(KARATE, 16, 2)
    assert graph.k_hop(16, 2, limit=None) == hgraph.Neighbourhood(sorted(near.keys() - {16}), False)
    assert pairs(graph.to_networkx().edges) == pairs(rows(graph.to_arrow())) == pairs(KARATE.edges)
    matrix, ids = graph.to_scipy()
    assert (matrix != nx.to_scipy_sparse_array(KARATE, ids)).nnz == 0

    visited = graph.stats()["visited"]
    assert Change("kärnor", 11, 1, 0) in graph.remove_edges([(0, 11)]).changes
    assert graph.stats()["visited"] > visited
    assert view.rebuild().changes == graph.repair().changes == []
    assert graph.compact() == []
    assert graph.flush() is graph.verify() is graph.drop_view("kärnor") is None
    assert graph.views() == [] and "there is no view" in repr(view)


def test_triangles_trusses_and_files(graph):
    graph.ingest(KARATE)
    assert graph.triangles() == 45 and dict(rows(graph.vertex_triangles())) == nx.triangles(KARATE)
    support = [(u, v, len(set(KARATE[u]) & set(KARATE[v]))) for u, v in pairs(KARATE.edges)]
    assert rows(graph.edge_triangles()) == support
    trussness = {edge: k for k in range(2, 6) for edge in pairs(nx.k_truss(KARATE, k).edges)}
    assert {(u, v): k for u, v, k in rows(graph.trussness(method="hindex"))} == trussness
    assert graph.truss_community(0, 5) == sorted(nx.k_truss(KARATE, 5))
    tight = graph.create_view("tight", kind="truss")
    assert tight.edge_levels() == trussness and tight.triangles() == 45
    assert tight.to_networkx(5).edges[0, 1] == {"level": 5}

    for name in ("all.csv", "all.parquet", "all.graphml"):
        graph.export(name)
        assert dict(rows(hgraph.cores(name))) == nx.core_number(KARATE)
    tight.export(Path("top"), 5, format="csv")
    assert hgraph.cores("top")["vertex"].to_pylist() == tight.members(5)
    summary = graph.report("report.html")
    assert summary["projections"][0]["triangles"] == 45 and summary == graph.report()
    assert Path("report.html").read_text("utf-8").lower().startswith("<!doctype html>")
    with pytest.raises(InputError, match="cannot write nowhere"):
        graph.export("nowhere/all.csv")


def test_values_keep_their_types(graph):
    graph.add_edge("ann", "bo", **VALUES)
    graph.add_edges([("bo", "cy", VALUES)])
    graph.ingest([("cy", "ann", VALUES), ("cy", "ann", {"n": np.float32(0.5), "d": {"$date": 1}})])
    graph.add_vertex("ann", gone=1, **VALUES)
    graph.add_vertex("ann", gone=None, flag=math.nan)
    assert exactly(graph.attributes("ann")) == exactly(
        {k: VALUES[k] for k in VALUES if k != "flag"}
    )
    for u, v in ("ann", "bo"), ("bo", "cy"):
        (record,) = graph.records(v, u)
        assert exactly(record) == exactly(VALUES) and (record.source, record.target) == (u, v)
    assert {"n": 0.5, "d": '{"$date": 1}'} in graph.records("cy", "ann")
    assert graph.ingest([("ann", "bo", VALUES | {"whole": 5})]).version == graph.version == 5
    view = graph.create_view("cores")
    why = view.explain("bo")
    assert why == hgraph.Explanation("bo", 2, ["ann", "cy"], {"ann": [VALUES], "cy": [VALUES]}, 6)
    assert why.weights == {"ann": 1, "cy": 1} and why.records["ann"][0].source == "ann"
    assert view.to_arrow(2, attributes=True)["day"].to_pylist() == [VALUES["day"], None, None]
    assert exactly(graph.to_networkx().edges["ann", "bo"]) == exactly(VALUES)
    graph.remove_edge("ann", "cy", n=0.5)
    assert graph.records("cy", "ann") == [VALUES]
    assert graph.remove_vertex("ann").changes[0] == Change("cores", "ann", 2, 0)
    graph.verify()


def test_time_weights_and_the_feed(graph):
    day = [datetime(2024, 3, n, tzinfo=UTC) for n in range(1, 20)]
    week = graph.create_view("week", (1, 2), window=timedelta(7), time="sent")
    money = graph.create_view("money", weight="paid", unit=Decimal("0.5"), direction="in")
    lazy = graph.create_view("lazy", np.array([2]), batch_size=99)
    feed = week.follow(graph.version, k=2, identity=graph.identity)
    for at, (u, v) in enumerate([(1, 2), (2, 3), (3, 1)]):
        commit = graph.apply([("+", u, v, {"sent": day[at], "paid": 2.5})])
    assert [(c.view, c.new) for c in commit.changes] == [("week", 2)] * 3 + [("money", 2.5)] * 3
    assert commit.changes[0].time == week.now == day[2]
    assert (change := next(feed)) == LevelChange(6, 1, 1, 2) and change.time == day[2]
    assert money.sizes() == {2.5: 3} and money.members(np.float32(2.5)) == [1, 2, 3]
    assert sorted(money.to_networkx().edges(data="weight"))[-1] == (3, 1, 2.5)
    assert lazy.lag == 3 and len(lazy.refresh().changes) == 3

    assert week.advance(date(2024, 3, 8)).changes[0] == Change("week", 1, 2, 1)
    for at in (6, day[2], day[2].date(), "2024-03-04", day[3].timestamp(), pd.Timestamp(day[3])):
        assert week.level(1, at) == 2 and week.members(2, at) == [1, 2, 3]
    assert week.levels(at=4) == {1: 1, 2: 1, 3: 0} and week.sizes(5) == {1: 3, 2: 0}
    assert [(c.new, c.time) for c in week.history(1)] == [(1, day[0]), (2, day[2]), (1, day[7])]
    assert week.changes(5, 1, vertex=3) == [LevelChange(6, 3, 1, 2)]
    with pytest.raises(hgraph.FeedGapError, match="earliest answer"):
        money.level(1, at=1)
    graph.drop_view("week")
    graph.retain(timedelta(hours=30), "sent")
    assert not graph.has_edge(1, 2) and graph.has_edge(2, 3)


def test_files_are_read_where_they_are(graph):
    Path("pay.csv").write_text("from;to;sent\nann;bo;01/03/2024\nbo;cy;13/03/2024\ncy;ann;\n")
    done = []
    commit = graph.ingest(
        "pay.csv",
        vertices=pa.table({"id": ["ann", "dee"], "age": [30, None]}),
        time_format={"sent": "%d/%m/%Y"},
        progress=lambda *sizes: done.append(sizes),
    )
    assert commit.notes[0].startswith("pay.csv: ") and done[-1][0] == done[-1][1] > 0
    assert commit.notes[-1] == "read 3 edge records: 4 new vertices and 3 new edges"
    assert graph.attributes("ann") == {"age": 30} and graph.attributes("dee") == {}
    assert graph.records("bo", "cy")[0]["sent"].day == 13
    with pytest.raises(InputError, match="id='nick'"):
        graph.ingest(vertices=pd.DataFrame({"id": [1, 2, 3], "nick": ["ann", "bo", "cy"]}))

    Path("bad.txt").write_text("".join(f"a{n} b{n}\n" for n in range(70_000)) + "a " + "b" * 300)
    with pytest.raises(InputError, match=r"bad\.txt, line 70001"):
        graph.ingest("bad.txt")
    assert graph.num_edges == 3
    with pytest.raises(InputError, match="no such file"):
        graph.ingest("none.csv")

    calls = [("x", "y", {"at": "2024-03-01"}), ("y", "z", {"at": "2024-03-09"})]
    steps = graph.replay(calls, "at", "2d", "4d")
    assert rows(steps) == [(datetime(2024, 3, n, tzinfo=UTC), "cores", 2, 3) for n in (5, 9)]
    assert graph.has_edge("y", "z") and not graph.has_edge("x", "y")


def test_a_bulk_load_beside_views(graph):
    chance = random.Random(0)
    edges = [(chance.randrange(9000), chance.randrange(9000), n % 7) for n in range(40_000)]
    graph.add_edge(-1, -2, n=6)
    view = graph.create_view("most", where="n > 0")
    graph.ingest(pd.DataFrame(edges, columns=["source", "target", "n"]))
    oracle = nx.Graph([(-1, -2), *((u, v) for u, v, n in edges if n and u != v)])
    assert {v: level for v, level in view.levels().items() if level} == nx.core_number(oracle)
    graph.verify()


def test_errors(graph, place):
    graph.add_edge(1, 2, Stars=5)
    view = graph.create_view("cores", [1, 2])
    refused = {
        InputError: [
            (lambda: graph.add_edge(1, "x"), "'x' is not an integer"),
            (lambda: graph.add_edges([(1, "x")]), "'x' is not an integer"),
            (lambda: graph.apply([("+", 1, 3), ("*", 1, 2)]), "update 2 is"),
            (lambda: graph.remove_edge(1, 2, stars=None), "matches no record"),
            (lambda: graph.create_view("liked", where="starrs > 3"), "did you mean 'Stars'"),
            (lambda: graph.triangles(where="starrs > 4"), "did you mean 'Stars'"),
            (lambda: graph.add_edge(1, 3, x=object()), "no text of its own"),
            (lambda: graph.degree(1.5), "integer or text, not 1.5"),
            (lambda: graph.degree("\ud800"), "not valid text"),
            (lambda: graph.k_hop(1, True), "hops must be"),
            (lambda: graph.create_view("cores"), "already a view"),
            (lambda: graph.create_view("a/b"), "a view's name"),
            (lambda: graph.create_view("x", batch_seconds=math.nan), "positive number, not nan"),
            (lambda: graph.triangles(were="x"), "unknown option were"),
            (lambda: graph.export("graph.xls"), "use one of"),
            (lambda: view.members(3), "keeps k = 1, 2"),
            (lambda: view.level(1, at=99), "in the future"),
            (lambda: view.level(1, at=pd.NaT), "NaT"),
            (lambda: graph.create_view("x", k={1: 2, 2: 3}), "1"),
            (lambda: graph.retain(np.timedelta64(1, "D"), "t"), "timedelta64"),
            (lambda: view.triangles(), "only a truss view"),
            (lambda: view.advance("2024-01-01"), "no window"),
        ],
        NotFoundError: [
            (lambda: view.level(10**30), "no vertex 1000000000000000000000000000000"),
            (lambda: graph.view("../info"), "no view '../info'"),
            (lambda: graph.drop_view(""), "no view ''"),
        ],
        TypeError: [(lambda: view.level(), "vertex"), (lambda: view.members(kk=1), "kk")],
    }
    for kind, calls in refused.items():
        for call, cause in calls:
            with pytest.raises(kind, match=cause):
                call()
    assert graph.version == 2
    assert graph.create_view("liked", where="not spam").notes == ["no record has 'spam' yet"]
    assert graph.create_view("cores", [1, 2], exist_ok=True).members() == [1, 2]

    with hgraph.open(place, readonly=True) as reader:
        assert reader.view("cores").level(1) == 1
        for write in (reader.flush, lambda: reader.ingest("none"), reader.view("cores").refresh):
            with pytest.raises(WriterError, match="read-only"):
                write()
    with pytest.raises(WriterError, match="closed"):
        reader.degree(1)
    graph.close()
    with pytest.raises(InputError, match="has int ids"):
        hgraph.open(place, id_type="text")


def test_the_type_of_ids_can_be_declared(place):
    with hgraph.open(place, create=True, id_type="text") as graph:
        graph.add_edge(1, 2)
        assert graph.neighbors(1) == ["2"]
