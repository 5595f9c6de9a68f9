"""Views of a time window: their clocks, what expires and what that costs."""

import itertools
import random
import time
from datetime import UTC, date, datetime, timedelta, timezone

import igraph
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hgraph
from hgraph.model import arrays, clock, records
from hgraph.model.selector import FEW, Selector, Values
from hgraph.write import expiry, ingest
from tests.data import shared_file
from tests.faults.injection import abandon

DAY = 86_400
MARCH = datetime(2024, 3, 1, tzinfo=UTC)
T = int(MARCH.timestamp())


def triangle(*times, first=1, name="t"):
    pairs = itertools.combinations(range(first, first + 3), 2)
    return [("+", u, v, {name: t}) for (u, v), t in zip(pairs, itertools.cycle(times))]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_records_expire_in_the_commit_that_moves_the_clock(location):
    with hgraph.open(location, create=True) as graph:
        week = graph.create_view("week", window="7d", time="t")
        assert week.now is None
        graph.apply(triangle("2024-03-01", "2024-03-02", "2024-03-03"))
        assert graph.add_edge(8, 9, t=T + 7 * DAY - 1).changes[0] == ("week", 8, 0, 1)
        assert week.members(2) == [1, 2, 3]
        commit = graph.add_edge(8, 9, t=T + 7 * DAY)
        assert commit.changes == [("week", vertex, 2, 1) for vertex in (1, 2, 3)]
        assert commit.changes[0].time == week.now == MARCH + timedelta(7)
        assert graph.add_edge(1, 2, t=T).changes == graph.add_edge(2, 1, t=T - 1).changes == []
        assert len(graph.add_edge(2, 1, t=T + 1).changes) == 3
        abandon(graph)
    with hgraph.open(location) as graph:
        week = graph.view("week")
        assert week.advance("2024-03-01") == hgraph.Commit(graph.version)
        assert len(week.advance(date(2025, 1, 1)).changes) == 5
        assert (week.members(), graph.num_edges, len(graph.records(1, 2))) == ([], 4, 4)
        graph.verify()


def test_each_view_has_its_own_clock(graph):
    graph.apply(triangle(T))
    one, two = (graph.create_view(name, window=timedelta(days=1), time="t") for name in "ab")
    one.advance(T + DAY)
    assert (one.members(), two.members(), two.now) == ([], [1, 2, 3], MARCH)
    assert graph.triangles() == 1 and one.info()["window"] == "86400s"


def test_an_undone_record_still_moves_the_clock(graph):
    graph.apply(triangle(T))
    view = graph.create_view("v", window="1d", time="t")
    graph.add_edge(1, 1, t=T + 9 * DAY)  # a loop is no record
    assert view.members() == [1, 2, 3]
    graph.apply([("+", 1, 2, {"t": T + DAY}), ("-", 1, 2, {"t": T + DAY})])
    assert view.members() == []


def test_the_writer_moves_a_wall_clock_by_itself(tmp_path):
    with hgraph.open(tmp_path, create=True) as graph:
        view = graph.create_view("v", window="1h", time="t", clock="wall", max_skew="2h")
        graph.apply(triangle(time.time() + 3600, first=7))
        graph.apply(triangle(time.time() - 3599.5))
        with hgraph.open(tmp_path, readonly=True) as reader:
            wait_for(lambda: reader.view("v").members() == [7, 8, 9])
        version, now = graph.version, view.now
        assert graph.apply().version == version and now < view.now <= datetime.now(UTC)
        graph.verify()


def test_a_writer_that_was_down_for_a_week_catches_up_on_opening(tmp_path, monkeypatch):
    with hgraph.open(tmp_path, create=True) as graph:
        graph.create_view("v", window="1d", time="t", clock="wall")
        graph.apply(triangle(datetime.now(UTC)))
    later = clock.wall() + 7 * clock.DAY
    monkeypatch.setattr(time, "time_ns", lambda: 1000 * later)
    with hgraph.open(tmp_path, readonly=True) as reader:
        with pytest.raises(hgraph.StoreError, match="no writer has let them go"):
            reader.view("v").members()
        hgraph.open(tmp_path).close()
        assert reader.view("v").members() == []
        assert reader.view("v").now == clock.to_datetime(later)


def test_a_large_expiry_is_one_commit_past_the_journal(location, monkeypatch):
    monkeypatch.setattr(expiry, "MOST", 100)
    with hgraph.open(location, create=True) as graph:
        graph.ingest([(v, v + 1, {"t": T + v % 2 * DAY}) for v in range(10, 1000)])
        view, version = graph.create_view("v", window="2d", time="t"), graph.version
        commit = graph.apply([*triangle(T + 2 * DAY), ("-", 11, 12)], remove_vertices=[13])
        assert commit.version == version + 1 == graph._session.writer.snapshot().overlay.watermark
        assert view.sizes() == {1: 989, 2: 3} and view.members(at=version) == list(range(10, 1001))
        graph.verify()


@pytest.mark.parametrize(
    "spell",
    [
        lambda moment: moment,
        lambda moment: moment.replace(tzinfo=None),
        lambda moment: moment.astimezone(timezone(timedelta(hours=-5))).isoformat(),
        lambda moment: moment.date(),
        lambda moment: moment.timestamp() * 1000,
        lambda moment: int(moment.timestamp()) * 10**6,
        lambda moment: int(moment.timestamp()) * 10**9,
        lambda moment: str(int(moment.timestamp())),
        lambda moment: moment.strftime("%d/%m/%Y"),
        lambda moment: moment.strftime("%b %d, %Y %I:%M %p"),
    ],
)
@pytest.mark.parametrize("door", ["before", "load", "later load", "update"])
def test_times_as_people_spell_them(graph, monkeypatch, spell, door):
    monkeypatch.setattr(ingest, "FEW_ROWS", 3)
    rows = [(day, day + 1, {"t": spell(MARCH + timedelta(day))}) for day in range(40)]
    if door == "before":
        graph.ingest(rows)
    if door == "later load":
        graph.add_vertex(0)
    view = graph.create_view("v", window="3d", time="t")
    if door == "update":  # which settles no format
        graph.ingest(rows[12:13])
    graph.apply([("+", *row) for row in rows]) if door == "update" else graph.ingest(rows)
    assert (view.now, view.members()) == (MARCH + timedelta(39), [37, 38, 39, 40])
    graph.remove_edge(37, 38)
    graph.verify()


TIMES = st.one_of(
    st.integers(-(2**63), 2**63 - 1),
    st.integers(10**8, 10**10).flatmap(lambda n: st.sampled_from([n, n * 1e3, n * 10**6, n * 1e9])),
    st.floats(allow_nan=False),
    st.floats(1e9, 2e12),
    st.dates(),
    st.datetimes(timezones=st.sampled_from([None, UTC, timezone(timedelta(minutes=-90))])),
    st.datetimes().map(str),
    st.sampled_from(["2024-02-30", "2024-03-01T24:00", "2024-03-01T10:00+25:00", "", True, [5]]),
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.lists(TIMES, min_size=1, max_size=3), st.sampled_from([None, None, "s", "ms", "us", "ns"])
)
def test_a_column_of_times_is_read_as_each_alone(values, format):
    column = arrays.joined([records.encode({"t": each}).value for each in values] * (FEW + 1))
    moments = Selector(time="t", time_format=format).select(Values(column)).moments
    assert moments.tolist() == [clock.read_time(each, format) for each in values] * (FEW + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "7", "time": "t"}, "not a length such as 30d"),
        ({"window": 7, "time": "t"}, "not a length"),
        ({"window": "1M", "time": "t"}, "not a length"),
        ({"window": timedelta(-1), "time": "t"}, "not a length"),
        ({"window": "7d"}, "window needs time"),
        ({"time": "t"}, "belong to a window"),
        ({"clock": "wall"}, "belong to a window"),
        ({"window": "7d", "time": "t", "clock": "sun"}, '"events" or "wall"'),
        ({"history": "0d"}, "history is '0d'"),
    ],
)
def test_bad_options_change_nothing(graph, options, message):
    with pytest.raises(hgraph.InputError, match=message):
        graph.create_view("v", **options)
    assert graph.version == 0


def test_only_a_window_advances_and_only_to_a_time(graph):
    with pytest.raises(hgraph.InputError, match="has no window"):
        graph.create_view("plain").advance(T)
    view = graph.create_view("v", window="1d", time="t")
    for wrong in ("soon", None, True, float("nan"), 10**30, np.datetime64("NaT")):
        with pytest.raises(hgraph.InputError, match="not a time"):
            view.advance(wrong)
    assert view.advance(np.datetime64("2024-03-01")).version == 3 and view.now == MARCH


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("snet", "no record has 'snet'; did you mean 'sent'"),
        ("kind", "has 'card' as 'kind', which is no time"),
        ("amount", "has 12.5 as 'amount', which is no time"),
        ("day", "`time_format='%d/%m/%Y'` or `time_format='%m/%d/%Y'`"),
        ("time", "`time_format='excel'`"),
    ],
)
@pytest.mark.parametrize("is_empty", [False, True])
def test_a_column_of_something_else_is_refused(graph, name, cause, is_empty):
    record = {"sent": T, "kind": "card", "amount": 12.5, "day": "01/02/2024", "time": 45352.4}
    steps = [
        lambda: graph.add_edge(1, 2, **record),
        lambda: graph.create_view("v", window="1d", time=name),
    ]
    with pytest.raises(hgraph.InputError, match=cause):
        for step in steps[:: -1 if is_empty else 1]:
            step()


def test_an_export_has_only_the_records_in_the_window(graph, tmp_path):
    graph.apply(triangle(T) + triangle(T + 5 * DAY))
    graph.create_view("v", window="1d", time="t").export(tmp_path / "v.parquet")
    with hgraph.open(tmp_path / "copy", create=True) as copy:
        copy.ingest(tmp_path / "v.parquet")
        assert copy.to_arrow()["t"].to_pylist() == [T + 5 * DAY] * 3


@pytest.mark.parametrize(
    ("file", "days", "step"), [("CollegeMsg", 14, 1), ("sx-mathoverflow", 90, 30)]
)
def test_real_graphs_in_shuffled_days_match_igraph_then_and_later(location, file, days, step):
    """Days come up to a window late, each in no order."""
    rows = np.loadtxt(shared_file(f"rich/{file}.txt.gz"), np.int64)
    rows, chance, size = rows[rows[:, 0] != rows[:, 1]], random.Random(0), rows[:, :2].max() + 1
    order = sorted(
        np.unique(rows[:, 2] // DAY), key=lambda day: day + chance.uniform(0, 1.2 * days)
    )
    seen, levels, by_time = np.zeros(len(rows), bool), {}, {}
    with hgraph.open(location, create=True) as graph:
        view = graph.create_view("v", window=f"{days}d", time="t")
        for first in range(0, len(order), step):
            own = np.isin(rows[:, 2] // DAY, order[first : first + step])
            batch = np.random.default_rng(first).permutation(rows[own])
            version = graph.add_edges(pa.table(list(batch.T), ["source", "target", "t"])).version
            seen |= own
            now = int(rows[seen, 2].max())
            live = rows[seen & (rows[:, 2] > now - days * DAY), :2]
            cores = igraph.Graph(size, live).simplify().coreness()
            levels[version] = by_time[view.now] = {v: k for v, k in enumerate(cores) if k}
            assert view.now.timestamp() == now and _levels(view) == levels[version]
        graph.verify()
    with hgraph.open(location, readonly=True) as reader:
        for at, expected in (levels | by_time).items():
            assert _levels(reader.view("v"), at) == expected


def _levels(view, at=None):
    return dict(zip(*view.to_arrow(1, at=at).to_pydict().values(), strict=True))
