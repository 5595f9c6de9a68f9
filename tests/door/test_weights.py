"""Weights are exact with no unit, and a record without a usable one is refused."""

import itertools
import random
from fractions import Fraction

import pytest

import hgraph
from hgraph.write import ingest
from tests.door.support import refused, ring


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"amount": -100}, "has -100 as 'amount', which is negative"),
        ({"amount": "$1200"}, r"has '\$1200' as 'amount', which is no plain number"),
        ({"amount": True}, "has True as 'amount'"),
        ({"amount": float("inf")}, "has inf as 'amount'"),
        ({"fee": 1}, "has no 'amount'"),
    ],
)
@pytest.mark.parametrize("others", [0, 30])
def test_an_unusable_weight_is_refused_by_every_write_and_by_a_build(
    graph, monkeypatch, attributes, cause, others
):
    edges = [*(("a", f"n{n}", {"amount": 1}) for n in range(others)), ("x", "y", attributes)]
    graph.create_view("money", weight="amount")
    cause = f"view money: the record from 'x' to 'y' {cause}.*invalid='skip'"
    with refused(graph, cause):
        graph.ingest(edges)
    graph.add_edges(ring(amount=5))
    for write in graph.add_edges, graph.ingest:
        with refused(graph, cause):
            write(edges)
    monkeypatch.setattr(ingest, "FEW_ROWS", 0)
    with refused(graph, cause):
        graph.ingest(edges * 2)
    graph.drop_view("money")
    graph.add_edges(edges)
    with refused(graph, cause):
        graph.create_view("money", weight="amount")
    view = graph.create_view("money", weight="amount", invalid="skip")
    assert (view.level("b"), view.level("x"), view.info()["skipped"]) == (10, 0, 1)
    assert view.notes == ["invalid records, which are skipped: 1"]
    graph.verify()


def test_whole_weights_give_whole_levels_up_to_the_limit(graph):
    view = graph.create_view("v", weight="bytes")
    graph.add_edges(ring(bytes=10**18 + 1))
    assert view.levels() == dict.fromkeys("abc", 2 * 10**18 + 2)
    assert type(view.level("a")) is int
    with refused(graph, "cannot sum 'bytes' past .* give it a larger `unit`"):
        graph.add_edge("x", "y", bytes=0.5)


def test_a_finer_weight_keeps_every_view_its_backlog_and_its_past(graph):
    sent = {"sent": "2024-03-01"}
    graph.add_vertex("a", side="l"), graph.add_vertex("b", side="r")
    views = [
        graph.create_view("all", weight="w"),
        graph.create_view("ladder", [2, 7], weight="w", materialize=True),
        graph.create_view("week", weight="w", window="7d", time="sent", direction="in"),
        graph.create_view("sides", {"l": 3, "r": 4}, weight="w"),
        graph.create_view("late", weight="w", batch_size=100),
    ]
    graph.add_edges(ring(w=4, **sent))
    before, version = (
        [(view.levels(), view.changes(), view.ladder) for view in views],
        graph.version,
    )
    assert graph.add_edge("x", "y", w=0.125, **sent).version == version + 1
    for view, (levels, changes, ladder) in zip(views, before, strict=True):
        assert view.levels(at=version) == levels | {"x": 0, "y": 0}
        assert (view.changes()[: len(changes)], view.ladder) == (changes, ladder)
    assert (views[0].level("x"), views[-1].lag) == (0.125, 4)
    views[-1].refresh()
    assert views[-1].levels() == views[0].levels()
    assert graph.create_view("ladder", [2, 7], weight="w", materialize=True, exist_ok=True)
    graph.verify()


@pytest.mark.parametrize("seed", range(3))
def test_sums_are_exact_to_nine_places_however_the_weights_arrive(tmp_path, graph, seed):
    chance = random.Random(seed)
    weights = [round(chance.uniform(0, 900), n // 8) for n in range(100)]
    edges = [(1, 2, {"w": weight, "n": n}) for n, weight in enumerate(weights)]
    total = float(sum(round(Fraction(str(weight)), 9) for weight in weights))
    streamed = graph.create_view("streamed", weight="w")
    for start, stop in itertools.pairwise([0, 5, 6, 40, 41, 100]):
        graph.add_edges(edges[start:stop])
    assert (
        streamed.level(1)
        == graph.create_view("built", weight="w", where="n >= 0").level(1)
        == total
    )
    assert hgraph.cores(edges, weight="w")["level"].to_pylist() == [total] * 2
    with hgraph.open(tmp_path / "loaded.hg", create=True) as loaded:
        view = loaded.create_view("v", weight="w")
        loaded.ingest(edges)
        assert view.level(1) == total


def test_a_ladder_may_have_fractions_and_a_given_unit_rounds(graph):
    graph.add_edges(ring(w=0.4))
    assert graph.create_view("exact", [0.75, 0.8125], weight="w").level("a") == 0.75
    rounded = graph.create_view("rounded", weight="w", unit=0.25)
    assert (rounded.level("a"), rounded.info()["rounds_weights"]) == (1, True)


def test_a_refused_batch_leaves_the_unit_as_it_was(graph):
    view = graph.create_view("money", weight="amount")
    graph.add_edge(1, 2, amount=3 * 10**9)
    with refused(graph, "matches no record"):
        graph.apply([("+", 3, 4, {"amount": 1 / 3}), ("-", 1, 2, {"amount": 3})])
    with refused(graph, "view money: .* cannot sum"):
        graph.add_edge(3, 4, amount="2000000000.333333333")
    graph.add_edge(5, 6, amount=2 * 10**9)
    assert view.info()["unit"] == 1


def test_shells_and_crusts_between_two_units(graph):
    graph.add_edges([(1, 2, {"amount": 100}), (3, 4, {"amount": 99})])
    view = graph.create_view("money", weight="amount")
    assert (view.crust(99.5), view.shell(99.5), view.shell(99.0)) == ([3, 4], [], [3, 4])
    graph.add_edge(5, 6, amount="123456789.123456789")
    assert view.shell(view.level(5)) == [5, 6] and len(view.crust(view.level(5))) == 6


def test_a_write_says_what_a_view_skipped(graph):
    graph.create_view("money", weight="amount", invalid="skip")
    assert "view money: skipped 3 invalid records" in graph.ingest(ring(amount=-1)).notes
