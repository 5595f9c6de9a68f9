"""`retain` deletes old records, and the vertices that they leave bare."""

import pytest

import hgraph
from hgraph.write import retention
from tests.test_windows import DAY, T, triangle


def test_it_deletes_old_records_and_bare_vertices(location):
    with hgraph.open(location, create=True) as graph:
        graph.apply([*triangle(T), ("+", 3, 4, {})], add_vertices=[(2, {"city": "Oslo"}), 5])
        view = graph.create_view("v")
        assert graph.retain("2d", time="t").changes == []
        assert graph.add_edge(6, 7, t=T + 2 * DAY - 1).changes[0].vertex == 6
        commit = graph.add_edge(6, 7, t=T + 2 * DAY)
        assert commit.changes == [("v", 1, 2, 0), ("v", 2, 2, 0), ("v", 3, 2, 1)]
        assert view.levels() == {2: 0, 3: 1, 4: 1, 5: 0, 6: 1, 7: 1}
        assert view.level(1, at=commit.version - 1) == 2
    with hgraph.open(location) as graph:
        assert graph.info()["retain"] == {
            "length": "2d",
            "time": "t",
            "now": "2024-03-03T00:00:00Z",
            "time_format": None,
            "max_skew": "5m",
            "max_gap": None,
            "invalid": "refuse",
            "skipped": 0,
        }
        assert graph.add_edge(8, 9, t=T).changes == [] and not graph.has_vertex(8)
        graph.verify()
        graph.retain(None)
        graph.add_edge(8, 9, t=T)
        assert graph.has_edge(8, 9) and graph.info()["retain"] is None


def test_much_is_deleted_in_steps_and_reported_as_one(graph, monkeypatch):
    monkeypatch.setattr(retention, "STEP", 10)
    graph.ingest([(v, v + 1, {"t": T}) for v in range(50)] + [(0, 1, {"t": T + DAY})])
    graph.create_view("v")
    commit = graph.retain("1d", time="t", time_format="s")
    assert commit.version == graph.version == 8
    assert sorted(commit.changes) == [("v", v, 1, 0) for v in range(2, 51)]
    assert graph.to_arrow().to_pylist() == [{"source": 0, "target": 1, "t": T + DAY}]


@pytest.mark.disk
def test_an_endless_stream_leaves_the_store_flat(graph, tmp_path):
    graph.create_view("v", window="1d", time="t", history="1d")
    graph.retain("2d", time="t")
    sizes = []
    for day in range(24):
        ids = range(2000 * day, 2000 * day + 2000)
        graph.apply([("+", v, v + 1, {"t": T + day * DAY}) for v in ids])
        graph.flush()
        sizes.append(sum(f.stat().st_blocks for f in (tmp_path / "graph.hg").glob("*.mdb")))
    assert graph.num_vertices == 4001 and sizes[-1] < 1.2 * sizes[11]
    graph.verify()


def test_it_refuses_a_column_that_may_be_no_time(graph):
    graph.apply(triangle(5, 900_000, 10**9, name="amount"))
    with pytest.raises(hgraph.InputError, match="has 5 as 'amount', which is no time"):
        graph.retain("1d", time="amount")
    with pytest.raises(hgraph.InputError, match="retain needs time"):
        graph.retain("1d")
    assert (graph.version, graph.num_edges, graph.info()["retain"]) == (1, 3, None)


def test_forgetting_leaves_no_byte_of_what_it_deleted(graph, tmp_path):
    graph.create_view("v", window="1d", time="t")
    graph.retain("1d", time="t")
    graph.add_edge("secret-one", "bob", t=T, memo="secret-two")
    graph.flush()
    graph.add_edge("bob", "cy", t=T + DAY)
    graph.compact(forget=True)
    assert b"secret" not in (tmp_path / "graph.hg" / "data.mdb").read_bytes()
    graph.verify()
