"""The live page's reads: equal to the public ones where they are whole, and always bounded."""

import random

import networkx as nx
import numpy as np
import pytest

import hgraph
from hgraph import watching
from hgraph.drawing import compose, spelt
from hgraph.tables import vectors
from hgraph.watching import changes, peaks

KINDS = {
    "all": {},
    "ladder": {"k": [2, 4]},
    "weighted": {"weight": "amount", "unit": 0.01},
    "weighted_ladder": {"k": [2.5, 10], "weight": "amount", "unit": 0.01},
    "repeats": {"repeats": True},
    "directed": {"direction": "in"},
    "sided": {"k": {"user": 2, "item": 3}},
    "truss": {"kind": "truss"},
    "window": {"window": "10d", "time": "sent", "history": "8d"},
    "deferred": {"batch_size": 130},
}


@pytest.fixture(scope="module")
def streamed(tmp_path_factory):
    chance, path = random.Random(0), tmp_path_factory.mktemp("watching") / "g.hg"
    with hgraph.open(path, create=True) as graph:
        graph.apply(add_vertices=[(v, {"side": ("user", "item")[v % 2]}) for v in range(60)])
        for name, options in KINDS.items():
            graph.create_view(name, **options)
        for day in range(1, 25):
            record = {"sent": f"2024-03-{day:02}", "amount": chance.randint(1, 400) / 100}
            pairs = [chance.sample(range(chance.choice([15, 60])), 2) for _ in range(16)]
            graph.apply([("+", *p, record) for p in pairs[3:]] + [("-", *p) for p in pairs[:3]])
            if day == 12:
                graph.flush()
        with hgraph.open(path, readonly=True) as reader:
            yield reader


def level_of(text):
    return float(text) if "." in text else int(text.replace(",", ""))


@pytest.mark.parametrize("name", KINDS)
def test_sizes_are_those_of_the_view_now_and_then(streamed, name, monkeypatch):
    monkeypatch.setattr(watching.sizes, "POINTS", 10**12)  # a point for each commit
    view = streamed.view(name)
    course = watching.course(view, None, 256)
    versions = sorted({change.version for change in view.changes(course["gap"] or 0)})
    assert course["cores"] and versions
    for core in course["cores"]:
        k = level_of(core["k"])
        assert core["size"] == core["past"][-1] == len(view.members(k))
        then = [len(view.members(k, at=version)) for version in [versions[0] - 1, *versions]]
        assert core["past"][: len(then)] == then
    newest = course["commits"][0]
    listed = sum(move["count"] for move in newest["moves"]) + newest["more"]
    assert (newest["version"], listed) == (versions[-1], len(view.changes(versions[-1] - 1)))


@pytest.mark.parametrize("name", KINDS)
def test_a_vertex_has_its_explanation_history_and_community(streamed, name):
    view = streamed.view(name)
    for vertex in range(0, 60, 7):
        found, why = watching.profile(view, vertex), view.explain(vertex)
        assert found["level"] == spelt(why.level)
        history = [(each.version, spelt(each.new)) for each in view.history(vertex)]
        assert [(each["version"], each["new"]) for each in found["history"]] == history[::-1]
        part = watching.excerpt(view, None, vertex, 100).part
        assert compose(part, 720, 500)["dots"][part.marked]["id"] == str(vertex)
        assert part.levels.tolist() == [view.level(int(each)) for each in part.ids]
        if why.level:
            support = found["support"]
            assert support["count"] == len(why.supporters)
            assert level_of(support["total"]) == pytest.approx(sum(why.weights.values()))
            assert all(len(why.records[int(s["id"])]) == s["count"] for s in support["supporters"])
            assert sorted(map(int, part.ids[: part.members])) == view.community(vertex)


@pytest.mark.parametrize("name", KINDS)
def test_the_innermost_core_is_drawn_with_its_own_edges(streamed, name):
    view = streamed.view(name)
    k = level_of(next(c for c in watching.course(view, None, 12)["cores"] if c["size"])["k"])
    part = watching.excerpt(view, k, None, 100).part
    ids = list(map(int, part.ids[: part.members]))
    assert sorted(ids) == view.members(k)
    drawn = [(ids[u], ids[v]) for u, v in np.argwhere(np.triu(part.joined[: len(ids), : len(ids)]))]
    assert nx.utils.edges_equal(drawn, view.edges(k))
    assert set(part.ids[: part.members]) <= set(watching.excerpt(view, None, None, 100).part.ids)


def test_reads_are_bounded_when_all_is_one_core_and_when_all_of_it_falls(
    graph, tmp_path, monkeypatch
):
    size, blocks = 40_000, []
    monkeypatch.setattr(changes, "READ", 500)
    monkeypatch.setattr(peaks, "TO_DRAW", 8)
    monkeypatch.setattr(peaks, "TO_COUNT", 8)
    cycle, triangle = np.arange(size), size + 32 + np.arange(3)
    graph.ingest(np.concatenate([np.c_[each, np.roll(each, 1)] for each in (cycle, triangle)]))
    graph.create_view("cores")
    decode = vectors._decode
    monkeypatch.setattr(vectors, "_decode", lambda *a: blocks.append(len(a[1])) or decode(*a))

    def look():
        blocks.clear()
        with hgraph.open(tmp_path / "graph.hg", readonly=True) as reader:
            view = reader.view("cores")
            found = watching.course(view, None, 12), watching.excerpt(view, None, None, 100)
            assert "Only a part" in watching.excerpt(view, None, 7, 100).caption
            watching.profile(view, 7)
        assert sum(blocks) < size // vectors.BLOCK // 2
        return found

    assert look()[1].caption == "The 2-core has 40,003 vertices. Only 100 of them are drawn."
    graph.remove_edge(0, 1)
    for _ in ("in the overlay", "in the tables"):
        course, (part, _) = look()
        assert part.ids == list(map(str, triangle))
        assert course["is_cut"] and course["commits"][0]["unread"] == size - 500
        assert course["cores"][0] == {"k": "2", "size": 3, "is_exact": True, "past": [3]}
        graph.flush()


def test_a_large_weighted_view_counts_only_its_highest_levels_exactly(graph, monkeypatch):
    monkeypatch.setattr(peaks, "TO_COUNT", 4)
    graph.add_edges([(2 * pair, 2 * pair + 1, {"amount": pair + 1}) for pair in range(1000)])
    view = graph.create_view("money", weight="amount")
    graph.add_edge(0, 1, amount=990)
    cores = watching.course(view, None, 12)["cores"]
    assert [(core["k"], core["is_exact"]) for core in cores] == [("1,000", True), ("500", False)]
    assert cores[0]["size"] == 2 and cores[1]["size"] < len(view.members(500))
    assert "0" in watching.excerpt(view, None, None, 100).part.ids


def test_a_hub_is_read_in_part(graph):
    graph.ingest(np.c_[np.zeros(40_000, int), np.arange(1, 40_001)])
    view = graph.create_view("cores")
    found = watching.profile(view, 0)
    assert (found["degree"], found["support"]["searched"]) == (40_000, 4096)
    assert found["support"]["count"] == 4096
    assert watching.excerpt(view, None, 0, 100).part.members == 100
