"""Records, vertex attributes and filtered views."""

import datetime
import json
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hgraph
from hgraph.model.filters import Filter
from tests.data import shared_file
from tests.oracles import levels_of

VALUES = {
    "count": 5,
    "score": 5.0,
    "ok": True,
    "text": '{"$date": "naïve\n\0😀"}',
    "big": 2**63 - 1,
    "far": math.inf,
    "day": datetime.date(2020, 1, 2),
    "time": datetime.datetime(2020, 1, 2, 3, 4, 5, 6, datetime.UTC),
    "blob": b"\x00\xff",
    "tags": ["a", 1, [2.5]],
}


def expected_levels(pairs, vertices):
    graph = nx.Graph((u, v) for u, v in pairs if u != v)
    graph.add_nodes_from(vertices)
    return levels_of(graph)


def test_attributes_keep_their_types(location):
    with hgraph.open(location, create=True) as graph:
        graph.add_edge(1, 2, **VALUES, nothing=None, nan=math.nan)
        graph.add_vertex(1, **VALUES)
    with hgraph.open(location, readonly=True) as graph:
        (record,) = graph.records(2, 1)
        assert (record.source, record.target) == (1, 2)
        assert repr(dict(record)) == repr(graph.attributes(1)) == repr(VALUES)
        graph.verify()


def test_equal_records_are_stored_once(graph):
    version = graph.add_edge(1, 2, a=5, b="x").version
    assert graph.add_edge(1, 2, b="x", a=np.float64(5)).version == version
    graph.add_edge(2, 1, a=5, b="x")
    graph.add_edge(1, 2, a=6)
    assert [(r.source, r["a"]) for r in graph.records(1, 2)] == [(1, 5), (1, 6), (2, 5)]
    graph.remove_edge(1, 2, a=5.0), graph.remove_edge(2, 1, a=5)
    assert graph.records(1, 2) == [{"a": 6}] and graph.num_edges == 1
    graph.remove_edge(2, 1, a=6)
    assert graph.num_edges == 0


def test_a_dataframe_and_its_vertex_table(graph):
    edges = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "w": [1.5, None], "n": [1, 2]})
    people = pd.DataFrame({"name": ["a", "d"], "age": [30, 40]})
    graph.ingest(edges, source="from", target="to", vertices=people, id="name")
    assert graph.records("a", "b") + graph.records("b", "c") == [{"w": 1.5, "n": 1}, {"n": 2}]
    graph.ingest(vertices=pd.DataFrame({"id": ["a"], "city": ["Oslo"]}))
    assert graph.attributes("a") == {"age": 30, "city": "Oslo"} and graph.degree("d") == 0


@pytest.mark.hbase
def test_any_hbase_client_can_read_the_graph(hbase, hbase_location):
    import happybase

    with hgraph.open(hbase_location, create=True) as graph:
        graph.add_edge("ada", "bob", rating=5)
        graph.add_vertex("ada", city="Oslo")
        width = graph.info()["id_width"]
    connection = happybase.Connection(hbase.host, hbase.port, timeout=30_000)
    rows = dict(connection.table(hbase_location.rpartition("/")[2]).scan())
    connection.close()
    ada, bob = (name.ljust(width, b"\0") for name in (b"ada", b"bob"))
    assert list(rows) == [ada, ada + bob, bob, bob + ada]
    assert json.loads(rows[ada][b"d:attrs"]) == {"city": "Oslo"}
    ((column, value),) = rows[ada + bob].items()
    assert column.startswith(b"d:out:") and json.loads(value) == {"rating": 5}


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ('count >= 5 and "naïve" in text', True),
        ("1 < count <= 4", False),
        ("count == score and count in (4, 5) and -1 < score", True),
        ("absent != 1 or absent not in [1] or absent < 1 or absent", False),
        ("not absent > 1", True),
        ('count == "5" and count != "five"', True),
        ('"4" < count < "5.000000000000000000001" and score >= "5e0"', True),
        ('"a" in tags and ok == True', True),
        ('day >= "2020-01-02" and time < "2020-01-02T04:00" and day < time', True),
        ('attribute("count") == 5', True),
    ],
)
def test_filters(text, verdict):
    assert Filter(text)(VALUES) is verdict


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ('closed != "open" and "open" != closed and closed != [5]', True),
        ('closed == "open" or closed != "2024-01-01"', False),
        ('closed in ["2024-01-01", "open"] and closed in ["open", 5, "2024-01-01"]', True),
        ('closed not in ["2024-01-01", "open"] or closed not in ["open", "2024-01-01"]', False),
        ('closed not in ["2024-01-02", "open"] and closed not in []', True),
        ('"2024-01-01" in days and closed in days and "open" in days and closed in texts', True),
        ('"2024-01-01" not in days or "2024-01-02" in days', False),
        ('"shut" not in days and midnight in days', True),
        (
            'span == ["2024-01-01", "open"] and span < ["2024-01-02"] and span > ["2024-01-01"]',
            True,
        ),
        ('span != ["2024-01-01", "open"] or span == ["2024-01-01"]', False),
        ('"2024-01-01T00:00" in texts and "2024" in closed and "2025" not in closed', True),
    ],
)
def test_filters_on_dates_beside_other_values(text, verdict):
    day = datetime.date(2024, 1, 1)
    attributes = {"closed": day, "midnight": datetime.datetime(2024, 1, 1), "span": [day, "open"]}
    attributes |= {"days": [None, "open", day], "texts": ["open", "2024-01-01"]}
    assert Filter(text)(attributes) is verdict


def test_a_view_keeps_the_dates_that_are_not_a_word(graph):
    graph.add_edge(1, 2, closed=datetime.date(2024, 1, 1))
    graph.add_edge(2, 3, closed="open")
    assert graph.create_view("v", k=1, where='closed != "open"').members() == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rating >= ", "column 10"),
        ("", "column 1"),
        ("a > 1 and __import__('os').system('true')", "column 11.*not allowed"),
        ("é > 1 and text.upper()", "column 11"),
        ("a + 1 > 2", "column 1"),
        ("a[0]", "column 1"),
        ("[x for x in a]", "column 1"),
        ("a is None", "column 1"),
        ("a in [b]", "column 7"),
        ("(a\n  and lambda: 1)", "line 2"),
        ("not " * 30 + "a", "nested"),
        ("(" * 900 + "a" + ")" * 900, "nested"),
        ("a" * 3000, "limit"),
        ("a\0", "bad filter"),
    ],
)
def test_bad_filters_are_refused_with_their_position(graph, text, message):
    with pytest.raises(hgraph.InputError, match=message):
        graph.create_view("v", where=text)
    assert graph.views() == []


def test_ratings(location):
    path, names = (
        shared_file("rich/soc-sign-bitcoinotc.csv.gz"),
        ["source", "target", "rating", "time"],
    )
    frame = pd.read_csv(path, names=names)
    everyone = {*frame.source, *frame.target}
    with hgraph.open(location, create=True, workers=2) as graph:
        version = graph.ingest(path, columns=names).version
        assert graph.ingest(path, columns=names).version == version
        trust = graph.create_view("trust", where="rating >= 5")
        mutual = graph.create_view("mutual", where="rating > 0", reciprocal=True)
        gone = frame[frame.rating == 10]
        graph.apply(
            [("-", u, v, {"rating": 10}) for u, v in gone.values[:, :2].astype(int).tolist()]
        )
        frame = frame.drop(gone.index)
        high, positive = (
            {*zip(f.source, f.target, strict=True)}
            for f in (frame[frame.rating >= 5], frame[frame.rating > 0])
        )
        assert trust.levels() == expected_levels(high, everyone)
        assert mutual.levels() == expected_levels(
            [p for p in positive if p[::-1] in positive], everyone
        )
        graph.verify()


def test_vertex_attributes(location):
    edges, people = (
        shared_file(f"rich/musae_twitch_ENGB_{part}.csv") for part in ("edges", "target")
    )
    table, pairs = pd.read_csv(people), pd.read_csv(edges).values.tolist()
    chosen = set(table.new_id[table.mature & (table.views > 1000)])
    with hgraph.open(location, create=True) as graph:
        graph.ingest(edges, vertices=people, id="new_id")
        view = graph.create_view("v", vertex_where="mature and views > 1000")
        for vertex in view.shell()[:3]:
            assert graph.add_vertex(vertex, mature=False).changes
            chosen.remove(vertex)
        graph.add_vertex(1773, mature=True, views=10**6)
        inside = [pair for pair in pairs if set(pair) <= chosen | {1773}]
        assert view.levels() == expected_levels(inside, table.new_id)
        graph.verify()


def test_text(location):
    path = shared_file("rich/diplomacy-messages.derived.csv.gz")
    frame = pd.read_csv(path, keep_default_na=False)
    source, target = frame.columns[:2]
    with hgraph.open(location, create=True) as graph:
        graph.ingest(path)
        view = graph.create_view("v", where='"Munich" in text')
        about = frame[frame.text.str.contains("Munich")]
        everyone = {*frame[source], *frame[target]}
        assert view.levels() == expected_levels(about[[source, target]].values, everyone)
        longest = frame.iloc[frame.text.str.len().argmax()]
        assert longest.text in [
            r.get("text") for r in graph.records(longest[source], longest[target])
        ]
        graph.verify()


def test_values_from_pandas(graph):
    moment = pd.Timestamp("2020-01-01 00:00:00.123456789")
    graph.add_edge(1, 2, time=moment, never=pd.NaT, unknown=pd.NA)
    graph.flush()
    graph.verify()
    assert graph.records(1, 2) == [{"time": datetime.datetime(2020, 1, 1, 0, 0, 0, 123456)}]


def test_a_filtered_view_exports_only_the_matching_records(graph, tmp_path):
    graph.apply([("+", 1, 2, {"µ": 1}), ("+", 1, 2, {"µ": 9}), ("+", 2, 3, {"µ": 1})])
    graph.create_view("v", where="µ > 5").export(tmp_path / "v.parquet")
    with hgraph.open(tmp_path / "copy", create=True) as copy:
        copy.ingest(tmp_path / "v.parquet")
        assert copy.to_arrow().to_pylist() == [{"source": 1, "target": 2, "µ": 9}]
