"""An answer from a feed or about the past is right, or it raises."""

import time
from datetime import date, timedelta

import pytest

import hgraph
from hgraph import session
from hgraph import view as view_module
from hgraph.model import clock
from hgraph.versions import feed
from tests.door.support import RING, refused, ring
from tests.service.running import OnAThread


def test_after_forget_a_follower_that_was_behind_gets_a_gap(graph, monkeypatch):
    monkeypatch.setattr(view_module, "_PAGE", 1)
    view = graph.create_view("v")
    graph.add_edges(RING)
    behind = graph.add_edge("c", "ann").version
    erased = graph.remove_vertex("ann").version
    graph.add_edge("a", "d")
    graph.compact(forget=True)
    for ask in (
        lambda: view.changes(behind),
        lambda: view.changes(behind, vertex="ann"),
        lambda: view.sizes(at=behind),
        lambda: view.members(at=behind),
    ):
        with pytest.raises(hgraph.FeedGapError):
            ask()
    assert (view.level("a", at=behind), view.sizes(at=erased)) == (2, {1: 3, 2: 3})
    assert [change.vertex for change in view.changes(erased)] == ["d"]
    from_the_start = view.follow()
    assert [next(from_the_start).vertex for _ in range(4)] == list("abcd")


def test_a_history_that_the_default_limit_has_cut_raises(graph, monkeypatch):
    monkeypatch.setattr(feed, "RETAINED", 8)
    view = graph.create_view("v")
    graph.add_edge(-1, -2)
    for _ in range(30):
        graph.add_edge(1, 2), graph.remove_edge(1, 2)
    with pytest.raises(hgraph.FeedGapError, match=r"with `since=(\d+)`") as caught:
        view.history(-1)
    since = int(str(caught.value).split("since=")[1].partition("`")[0])
    assert view.changes(since, vertex=-1) == [] != view.changes(since, vertex=1)


def test_a_window_does_not_answer_for_a_time_before_it_had_a_clock(graph):
    view = graph.create_view("v", window="365d", time="t")
    graph.add_vertex("a")
    with pytest.raises(hgraph.FeedGapError):
        view.level("a", at="2024-03-01")
    graph.ingest([*ring(t="2024-01-02"), ("c", "d", {"t": "2024-06-01"})])
    with pytest.raises(hgraph.FeedGapError, match="at 2024-06-01"):
        view.level("a", at="2024-03-01")
    assert view.level("a", at="2024-06-01") == 2


def test_a_wall_window_is_current_or_raises(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "PATIENCE_SECONDS", 0.05)
    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        graph.create_view("v", window="1h", time="t", clock="wall")
        version = graph.add_edges(ring(t=time.time())).version
    writer = hgraph.open(tmp_path / "g.hg")
    monkeypatch.setattr(clock, "wall", lambda: time.time_ns() // 1000 + 7200 * 10**6)
    with writer, hgraph.open(tmp_path / "g.hg", readonly=True) as reader:
        view = reader.view("v")
        for ask in view.members, view.sizes, lambda: view.level("a"), view.edges:
            with pytest.raises(hgraph.StoreError, match="no writer has let them go"):
                ask()
        assert view.level("a", at=version) == view.level("a", at=time.time()) == 2
        assert len(view.changes()) == 3
        reader.verify()
        assert writer.view("v").members() == view.members() == []


@pytest.mark.parametrize("options", [{}, {"window": "7d", "time": "t", "history": "900d"}])
def test_the_retention_bounds_each_history(tmp_path, graph, options):
    view = graph.create_view("v", **options)
    graph.retain("30d", time="t")
    graph.add_edge("ann-who-left", "clinic", t="2024-01-01")
    versions = {
        day: graph.add_edge("x", f"y{day}", t=date(2024, 1, 1) + timedelta(day)).version
        for day in range(1, 100)
    }
    assert view.history("y71") and view.level("y99", at=versions[69]) == 0
    with pytest.raises(hgraph.FeedGapError):
        view.changes(versions[64])
    with pytest.raises(hgraph.NotFoundError):
        view.history("ann-who-left")
    graph.compact()
    assert b"ann-who-left" not in (tmp_path / "graph.hg" / "data.mdb").read_bytes()


def test_a_follower_does_not_resume_in_a_restored_copy(tmp_path, graph):
    graph.create_view("v")
    graph.add_edges(RING)
    hgraph.copy(tmp_path / "graph.hg", tmp_path / "restored.hg")
    graph.add_edge("a", "lost")
    with OnAThread(graph=graph) as service:
        client = hgraph.open(service.url)
        with service.client.stream("GET", "/views/v/changes?since=2") as response:
            last_id = next(line for line in response.iter_lines() if line.startswith("id: "))[4:]
    assert last_id == f"3-1.{graph.identity}"
    with client, OnAThread(tmp_path / "restored.hg", port=service.port) as restored:
        for vertex in "xy":  # it is first behind the follower, and then not
            headers = {"Last-Event-ID": last_id}
            assert restored.client.get("/views/v/changes", headers=headers).status_code == 410
            restored.graph.add_edge("a", vertex)
        query = {"since": 3, "identity": graph.identity}
        assert restored.client.get("/views/v/changes", params=query).status_code == 410
        for ask in (
            lambda: client.view("v").changes(3),
            lambda: next(client.view("v").follow(3)),
            lambda: next(restored.graph.view("v").follow(3, identity=graph.identity)),
        ):
            with pytest.raises(hgraph.FeedGapError, match="as after a restore"):
                ask()
        assert next(client.view("v").follow(3, identity=client.identity)).vertex == "y"


def test_a_replay_refuses_a_graph_that_has_its_records(graph):
    calls = [(u, v, {"t": f"2024-03-0{day}"}) for day, (u, v) in enumerate(RING, 1)]
    graph.add_edges([calls[1], ("a", "b")])
    with refused(graph, "already has the record from 'b' to 'c'"):
        graph.replay(calls, time="t", window="1d")
    graph.replay(calls[::2], time="t", window="1d")
    assert graph.num_edges == 3
