"""A view's past, and the reason for a level."""

import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import hgraph
from hgraph.tables import feed_index
from hgraph.versions import feed
from tests.test_windows import DAY, MARCH, T, triangle


def test_a_change_is_still_a_tuple_of_four(graph):
    view, before = graph.create_view("v"), datetime.now(UTC)
    told = graph.add_edge(1, 2).changes[0]
    (change,) = view.history(1)
    assert change == (2, 1, 0, 1) and list(change._asdict()) == ["version", "vertex", "old", "new"]
    assert before <= change.time == told.time <= datetime.now(UTC)
    assert pickle.loads(pickle.dumps(change)).time == change.time


def test_a_time_means_the_last_version_that_is_not_later(graph):
    before = datetime.now(UTC)
    view = graph.create_view("v")
    graph.add_edge(1, 2)
    graph.remove_vertex(2)
    came, went = (change.time for change in view.history(2))
    tick = timedelta(microseconds=1)
    assert [view.level(2, at=at) for at in (came - tick, came, went - tick, went)] == [0, 1, 1, 0]
    assert view.levels(at=came.isoformat()) == {1: 1, 2: 1} and view.levels(at="2999-01-01") == {
        1: 0
    }
    for early in (before, 0):
        with pytest.raises(
            hgraph.FeedGapError, match=r"earliest answer is for version 1, at 2\d+-"
        ):
            view.members(at=early)
    for wrong in (4, T, -1, True, "Tuesday", [1]):
        with pytest.raises(hgraph.InputError):
            view.sizes(at=wrong)
    for ask in (view.history, view.explain, lambda vertex: view.level(vertex, at=2)):
        with pytest.raises(hgraph.NotFoundError):
            ask("nobody")


def test_history_outlasts_the_usual_count_and_survives_rewrites(location, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "RETAINED", 10)
    monkeypatch.setattr(feed, "TRIM_EVERY", 32)
    with hgraph.open(location, create=True) as graph:
        graph.create_view("v", window="1d", time="t", history="20d")
        for day in range(60):
            graph.apply(triangle(T + day * DAY, first=day % 2 * 3))
        graph.add_vertex(99)
        graph.remove_vertex(99)
        graph.compact()
    hgraph.copy(location, tmp_path / "copy", id_type="text")
    for place in (location, tmp_path / "copy"):
        with hgraph.open(place, readonly=True) as graph:
            view = graph.view("v")
            assert [c.time for c in view.history(0)] == [
                MARCH + timedelta(d) for d in range(40, 60)
            ]
            assert view.level(0, at=MARCH + timedelta(39)) == 0 < view.level(3, at=41)
            with pytest.raises(hgraph.FeedGapError, match="version 41, at 2024-04-09T00:00:00Z"):
                view.level(0, at="2024-04-08T23:59Z")
            graph.verify()


def test_a_vertex_is_found_across_the_epochs_of_the_index(graph, monkeypatch):
    monkeypatch.setattr(feed, "RETAINED", feed_index.EPOCH)
    view, pairs = graph.create_view("v", k=1), np.arange(100_000).reshape(-1, 2)
    for turn in range(7):
        (graph.remove_edges if turn % 2 else graph.add_edges)(pairs)
    graph.flush()
    graph.remove_vertex(77)
    assert view.changes(6, vertex=77) == [(7, 77, 1, 0), (8, 77, 0, 1), (9, 77, 1, 0)]
    graph.verify()


def test_an_explanation_has_the_records_that_the_view_sees(graph):
    graph.apply([*triangle(T + DAY), ("+", 2, 1, {"t": T}), ("+", 1, 4, {"t": T + DAY})])
    graph.apply([("+", 3, 1, {"t": T + DAY, "bad": True}), ("+", 3, 1, {"t": T + DAY, "n": 1})])
    view = graph.create_view("v", k=2, window="1d", time="t", where="not bad")
    why = view.explain(1)
    assert (why.level, why.supporters, why.records[2]) == (2, [2, 3], [{"t": T + DAY}])
    assert [(each.source, each.get("n")) for each in why.records[3]] == [(1, None), (3, 1)]
    assert view.explain(4) == hgraph.Explanation(4, 0, [], {}, 3)
