"""What a record weighs, and levels in a weight's own terms."""

import math
import random
from decimal import ROUND_HALF_EVEN, Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hgraph
from hgraph.model import arrays, records
from hgraph.model.selector import FEW, Selector, Values
from hgraph.model.weights import LIMIT, Weighing

TRIANGLE = [("a", "b", {"x": 0.1}), ("b", "c", {"x": 0.2}), ("c", "a", {"x": 0.2})]
NUMBERS = (
    st.integers(-5, 2**63 - 1)
    | st.floats(allow_nan=False)
    | st.integers(0, 10**5).map(lambda n: n / 1000)
)


@settings(deadline=None)
@given(
    values=st.lists(
        NUMBERS | NUMBERS.map(str) | st.sampled_from([True, "n/a", [1], None]), max_size=9
    ),
    unit=st.sampled_from([1, 0.01, 0.25, 0.3, 10, 1e-18]),
)
def test_one_by_one_and_in_columns_they_round_as_decimals_do(values, unit):
    def expected(value):
        if value in (None, "n/a") or type(value) in (bool, list):
            return 0
        if not (number := Decimal(str(value))).is_finite():
            return 0
        units = min(max(number, 0) / Decimal(str(unit)), Decimal(LIMIT + 1))
        return int(Decimal(units).to_integral_value(ROUND_HALF_EVEN))

    stored = [records.encode({"x": value}).value for value in values]
    select = Selector(weighing=Weighing(weight="x", unit=unit)).select
    found = select(Values(arrays.joined(stored * (FEW + 1)))).weights.tolist()
    assert found == list(map(expected, values)) * (FEW + 1)
    assert found == [select(Values([each])).weights[0] for each in stored * (FEW + 1)]


def test_levels_and_k_are_in_the_weights_terms(graph):
    view = graph.create_view("money", weight="x", unit=0.1)
    ladder = graph.create_view("rungs", "0.2, 0.3,1", weight="x", unit=0.1)
    commit = graph.add_edges(TRIANGLE)
    assert commit.changes[0] == ("money", "a", 0, 0.3)
    assert view.levels() == ladder.levels() == dict.fromkeys("abc", 0.3)  # not 0.1 + 0.2
    assert (view.sizes(), ladder.sizes()) == ({0.3: 3}, {0.2: 3, 0.3: 3, 1: 0})
    assert (view.members(0.25), view.members(0.31), view.members(1e300)) == (
        ["a", "b", "c"],
        [],
        [],
    )
    assert (view.explain("a").weights, ladder.ladder) == ({"b": 0.1, "c": 0.2}, [0.2, 0.3, 1])
    graph.remove_edge("a", "b")
    assert (view.level("a"), view.level("a", at=commit.version)) == (0.2, 0.3)
    assert [change.new for change in view.changes(vertex="a", k=0.3)] == [0.3, 0.2]
    with pytest.raises(hgraph.InputError, match=r"keeps k = 0.2, 0.3, 1.0, not 0.25"):
        ladder.members(0.25)


def test_a_whole_unit_gives_whole_levels_of_any_size(graph):
    graph.add_edge(1, 2, x=2**60 + 1)
    graph.add_edge(1, 3, x=1499), graph.create_view("thousands", weight="x", unit=1000)
    assert graph.view("thousands").level(3) == 1000
    view = graph.create_view("exact", weight="x", materialize=True)
    assert view.sizes() == {1499: 3, 2**60 + 1: 2} and view.members(2**60 + 1) == [1, 2]
    graph.verify()


@pytest.mark.parametrize("window", [{}, {"window": "1d", "time": "t"}])
def test_a_sum_that_would_overflow_changes_nothing(graph, window):
    heavy = {"x": 3 * 10**18, "t": "2024-01-01"}
    view = graph.create_view("v", weight="x", **window)
    with pytest.raises(hgraph.InputError, match="cannot sum 'x'"):
        graph.ingest([(1, 2, heavy), (3, 4, heavy)])
    version = graph.add_edge(1, 2, **heavy).version
    for more in heavy, heavy | {"x": 1e300}:
        with pytest.raises(hgraph.InputError, match="cannot sum 'x'"):
            graph.add_edge(2, 3, **more)
    with pytest.raises(hgraph.InputError, match="a larger `unit`"):
        graph.create_view("finer", weight="x", unit=0.01)
    assert (graph.version, graph.views()) == (version, ["v"])
    graph.apply([("-", 1, 2), ("+", 2, 3, heavy)])
    assert view.levels() == {1: 0, 2: 3 * 10**18, 3: 3 * 10**18}
    graph.verify()


def test_a_crowded_pair_is_never_read_again(graph):
    graph.ingest([(1, 2, {"x": 1, "n": n}) for n in range(3000)])
    view = graph.create_view("v", weight="x", min_records=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr("hgraph.versions.snapshot.Snapshot.pair_records")
        graph.add_edge(2, 1, x=5)
    assert view.level(1) == 3005


@pytest.mark.parametrize("unit", [1 / 60, 1 / 3, 0.7, math.pi, 1e-15])
def test_any_level_that_is_shown_can_be_asked_for(graph, unit):
    chance = random.Random(unit)
    graph.add_edges(
        [(*chance.sample(range(40), 2), {"x": 40 * chance.random()}) for _ in range(99)]
    )
    levels = (view := graph.create_view("v", weight="x", unit=unit)).levels()
    for level, size in view.sizes().items():
        assert view.members(level) == [v for v in levels if levels[v] >= level]
        assert size == len(view.members(level))
    rungs = graph.create_view("rungs", level, weight="x", unit=unit)
    assert rungs.members(*rungs.ladder) == view.members(level)


def test_equal_records_are_said_to_count_once(graph):
    graph.create_view("v", repeats=True)
    notes = []
    hgraph.cores([(1, 2)] * 3, repeats=True, notes=notes)
    for said in notes, graph.ingest([(1, 2)] * 3).notes:
        assert said[-1].startswith("2 repeated records did not count")
