"""Times are read one by one, clocks stay near the machine's, and retention deletes on no doubt."""

import time
from datetime import UTC, date, datetime, timedelta

import pytest

import hgraph
from hgraph.model.clock import NEVER, read_time
from hgraph.write import ingest
from tests.door.support import RING, refused, ring

MARCH = 1_709_251_200  # 2024-03-01 in Unix seconds
TWOS = dict.fromkeys("abc", 2)


def days(first, count, spelling="%Y-%m-%d"):
    """A path, with an edge for each day."""
    start = date.fromisoformat(first)
    return [(n, n + 1, {"t": f"{start + timedelta(n):{spelling}}"}) for n in range(count)]


@pytest.mark.parametrize(
    ("value", "format"),
    [
        *((MARCH * 1000**n, None) for n in range(4)),
        (float(MARCH), None),
        (str(MARCH), None),
        (date(2024, 3, 1), None),
        (" 2024-03-01T01:00+01:00[Europe/Paris] ", None),
        ("2024-03-01", "%d/%m/%Y"),
        (MARCH, "%Y%m%d%H%M"),
        ("01/03/2024", "%d/%m/%Y"),
        (20240301, "%Y%m%d"),
        (45352, "excel"),
    ],
)
def test_what_is_a_time(value, format):
    assert read_time(value, format) == MARCH * 10**6


@pytest.mark.parametrize(
    "value", [5, 45352, 20240301, 202403011200, 20240301120000, "01/03/2024", "soon", True, None]
)
def test_what_needs_a_format(value):
    assert read_time(value) == NEVER


def test_a_record_without_a_readable_time_is_refused_each_time(graph):
    view = graph.create_view("week", window="7d", time="t")
    graph.add_edges(ring(t="2024-03-01"))
    for _ in range(2):
        with refused(graph, "from 'a' to 'x' has no 't'"):
            graph.add_edge("a", "x")
        with refused(graph, "has '13/03/2024' as 't'.*give `time_format='%d/%m/%Y'`"):
            graph.add_edge("a", "x", t="13/03/2024")
    assert view.levels() == TWOS


def test_small_numbers_need_their_unit(graph):
    graph.add_edges(ring(t=5))
    with refused(graph, "give `time_format='s'`"):
        graph.create_view("v", window="10s", time="t")
    view = graph.create_view("v", window="10s", time="t", time_format="s")
    assert view.levels() == TWOS and len(view.advance(15).changes) == 3


@pytest.mark.parametrize("rows", [0, 1000])
@pytest.mark.parametrize("is_first", [False, True])
def test_a_whole_file_settles_the_format_and_no_later_record_changes_it(
    graph, monkeypatch, rows, is_first
):
    monkeypatch.setattr(ingest, "FEW_ROWS", rows)
    view = graph.create_view("v", window="3d", time="t")
    if not is_first:
        graph.add_edge(-1, -2, t="2024-02-29")
    with refused(
        graph, "order of day and month; give `time_format='%d/%m/%Y'` or `time_format='%m"
    ):
        graph.ingest(days("2024-03-01", 12, "%d/%m/%Y"))
    notes = graph.ingest(days("2024-03-01", 14, "%d/%m/%Y")).notes
    assert "view v: read the times in the format %d/%m/%Y, the only one that fits" in notes
    with refused(graph, "has '03/15/2024' as 't', which is no time in the format %d/%m/%Y"):
        graph.ingest([(50, 51, {"t": "03/15/2024"})])
    graph.add_edge(50, 51, t="12/03/2024")
    assert view.members() == [11, 12, 13, 14, 50, 51]
    assert graph.create_view("v", window="3d", time="t", exist_ok=True).now == view.now


def test_one_slip_among_day_first_dates_settles_nothing(graph):
    graph.add_edges([*days("2024-03-01", 12, "%d/%m/%Y"), (50, 51, {"t": "03/13/2024"})])
    with refused(graph, "order of day and month"):
        graph.retain("90d", time="t")
    with refused(graph, "from 50 to 51 has '03/13/2024'"):
        graph.retain("90d", time="t", time_format="%d/%m/%Y")
    graph.retain("10d", time="t", time_format="%d/%m/%Y", invalid="skip")
    assert (graph.num_edges, graph.info()["retain"]["skipped"]) == (11, 1)


def test_a_time_ahead_of_the_machine_is_refused(graph):
    view, now = graph.create_view("hour", window="1h", time="t"), time.time()
    graph.add_edges(ring(t=now))
    with refused(graph, "more than 5m ahead of this machine's clock.*`max_skew`"):
        graph.add_edge("x", "y", t=now + 7200)
    with refused(graph, "view hour cannot advance to"):
        view.advance(now + 7200)
    graph.add_edge("x", "y", t=now + 60)
    assert view.level("a") == 2
    graph.drop_view("hour")
    graph.add_edge("x", "z", t=now + 7200)
    with refused(graph, "from 'x' to 'z'"):
        graph.create_view("hour", window="1h", time="t")
    assert graph.create_view("hour", window="1h", time="t", max_skew="3h").members() == ["x", "z"]


def test_a_rebuild_takes_the_clock_back_and_the_past_by_time_starts_again(graph):
    view = graph.create_view("week", window="7d", time="t", history="400d")
    version = graph.add_edges(ring(t="2024-03-01")).version
    graph.add_edge("x", "y", t="2025-03-02"), graph.remove_edge("x", "y")
    view.rebuild()
    graph.add_edge("a", "d", t="2024-03-04")
    assert view.members(2) == ["a", "b", "c"] and view.now == datetime(2024, 3, 4, tzinfo=UTC)
    assert [view.level("d", at=f"2024-03-0{day}") for day in (1, 3, 4)] == [0, 0, 1]
    assert [view.level("a", at=each) for each in (version, version + 1)] == [2, 0]
    with pytest.raises(hgraph.FeedGapError):
        view.level("a", at="2024-02-20")
    graph.verify()


def test_a_wall_clock_refuses_local_times_where_those_are_not_utc(graph, monkeypatch):
    view = graph.create_view("hour", window="1h", time="t", clock="wall")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        try:
            with refused(graph, "has no time zone in 't'.*`time_format='iso'`"):
                graph.add_edges(ring(t=datetime.now()))
            graph.add_edges(ring(t=datetime.now().astimezone()))
        finally:
            patch.undo()
            time.tzset()
    assert view.levels() == TWOS


@pytest.mark.parametrize("how", ["update", "load", "declaration"])
def test_one_mistyped_year_deletes_nothing(graph, monkeypatch, how):
    monkeypatch.setattr(ingest, "FEW_ROWS", 0)
    graph.add_edges(days("2024-03-01", 20))
    typo = [(50, 51, {"t": "2025-03-04"}), (60, 61, {"t": "2024-03-21"})]
    steps = [
        lambda **options: graph.retain("90d", time="t", **options),
        lambda: (graph.ingest if how == "load" else graph.add_edges)(typo),
    ]
    steps[how == "declaration"]()
    with refused(graph, "from 50 to 51 has the time 2025-03-04.*`max_gap='348d'`"):
        steps[how != "declaration"]()
    steps[0](max_gap="348d"), steps[1]()
    assert graph.num_edges == 1


def test_the_retention_may_jump_to_the_present_and_past_old_strays(graph):
    graph.add_edges([*days("2024-03-01", 5), (50, 51, {"t": "1999-01-01"})])
    graph.retain("90d", time="t")
    assert graph.num_edges == 5
    graph.add_edge(60, 61, t=time.time())
    assert graph.num_edges == 1


@pytest.mark.parametrize("rows", [0, 1000])
def test_records_that_come_too_late_are_counted(graph, monkeypatch, rows):
    monkeypatch.setattr(ingest, "FEW_ROWS", rows)
    graph.retain("7d", time="t")
    graph.add_edges(days("2024-03-10", 2))
    late = [(8, 9, {"t": "2024-03-01"}), (0, 1, {"t": "2024-03-02"}), (0, 2, {"t": "2024-03-09"})]
    assert graph.add_edges(late[1:2]).notes == ["dropped 1 record older than the retention"]
    assert "dropped 2 records older than the retention" in graph.ingest(late).notes
    assert (graph.num_edges, graph.num_vertices) == (3, 3)


def test_a_retention_shorter_than_a_window_is_refused_in_either_order(graph):
    graph.create_view("month", window="30d", time="t")
    with refused(graph, "view month has a window of 30d, so a retention of 7d"):
        graph.retain("7d", time="t")
    graph.retain("30d", time="t")
    with refused(graph, "view year has a window of 52w"):
        graph.create_view("year", window="52w", time="t")


@pytest.mark.parametrize(
    ("first", "format"), [(MARCH, "s"), (str(MARCH), "s"), (20240301, "%Y%m%d")]
)
def test_deleting_at_once_by_bare_numbers_needs_their_format(graph, first, format):
    step = 1 if format != "s" else 86_400
    graph.add_edges([(n, n + 1, {"t": type(first)(int(first) + n * step)}) for n in range(9)])
    with refused(graph, f"nothing was deleted: 't' holds bare numbers.*`time_format='{format}'`"):
        graph.retain("3d", time="t")
    graph.retain("3d", time="t", time_format=format)
    assert graph.num_edges == 3


def test_the_retention_keeps_a_record_without_a_time_but_notices_a_renamed_column(graph):
    graph.retain("7d", time="sent")
    graph.add_edges([("a", "b", {"sent": "2024-03-01"}), *RING[1:]])
    with refused(graph, "no record has 'sent'; did you mean 'sent_at'"):
        graph.add_edge("x", "y", sent_at="2024-03-02")
    with refused(graph, "has 'soon' as 'sent', which is no time"):
        graph.add_edge("x", "y", sent="soon")
    assert graph.num_edges == 3


@pytest.mark.parametrize("sent", ["Mon Jan  8 10:00:00 CET 2024", "2024-01-08 10:00 Europe/Paris"])
def test_the_name_of_a_zone_is_refused_briefly(graph, sent):
    graph.create_view("week", window="7d", time="sent")
    with refused(graph, "which is no time"):
        graph.ingest([(1, 2, {"sent": sent})])


def test_a_fast_clock_does_not_cut_the_retention_short(graph):
    graph.retain("1h", "sent")
    for target, minutes in (2, -58), (3, 4):
        graph.add_edge(1, target, sent=datetime.now(UTC) + timedelta(minutes=minutes))
    assert graph.neighbors(1) == [2, 3]
    graph.verify()


def test_old_strays_do_not_make_a_mistyped_year_look_usual(graph):
    days = [f"2024-03-{day:02}" for day in range(1, 21)] + [f"{y}-01-01" for y in range(2004, 2024)]
    graph.add_edges([(0, at, {"sent": day}) for at, day in enumerate([*days, "2025-03-04"], 1)])
    with refused(graph, "max_gap"):
        graph.retain("30d", "sent")


def test_a_replay_meets_the_retention_before_it_writes(graph):
    graph.retain("5d", "sent")
    days = "2024-03-01", "2024-03-03", "2024-04-07"
    records = [(at, at + 1, {"sent": day}) for at, day in enumerate(days)]
    with refused(graph, "max_gap='35d'"):
        graph.replay(records, time="sent", window="3d")
    graph.retain("5d", "sent", max_gap="35d")
    assert graph.replay(records, time="sent", window="3d").num_rows == 5


def test_a_retention_by_a_name_that_nothing_has_says_so(graph):
    graph.add_edges(ring(sent="2024-03-01"))
    assert graph.retain("7d", "when").notes == ["no record has 'when' yet, so none is deleted"]
