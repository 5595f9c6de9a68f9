"""Filters compare by meaning, and a record on which they cannot is refused."""

import random
import re
from datetime import UTC, date, datetime, timedelta, timezone

import pandas as pd
import pytest

import hgraph
from hgraph.model.filters import Filter
from tests.door.support import refused, ring


@pytest.mark.parametrize(
    ("value", "text", "verdict"),
    [
        ("2024-03-01 10:00:00", 't >= "2024-03-01T09:00:00"', True),
        ("2024-03-01T10:00:00+02:00", 't >= "2024-03-01T09:00:00"', False),
        ("2024-03-01T00:00:00", 't <= "2024-03-01"', True),
        ("2024/3/1 9:05", '"2024-02-29" < t < "2024-03-01T10:00"', True),
        ("2024-03-01", 't >= "2024" and t < "2024-04" and t > ""', True),
        ("2024-03-01T00:00", 't == "2024-03-01"', True),
        ("2024-03-01T01:00+01:00[Europe/Paris]", 't in ["2024-03-01"]', True),
        (1709251200000, 't >= "2024-03-01" and t < "2024-03-02"', True),
        ("1709251200", 't == "2024-03-01"', True),
        ("never", 't != "2024-03-01"', True),
        ("200", "t == 200", True),
        (5, 't in ["5", "6"]', True),
        ("1200", 't >= "500"', True),
        ("10000000000000000000000", "t == 10000000000000000000000", True),
        ("f", "not t", True),
        (" No ", "t == False and t != true", True),
        ("Y", "t", True),
        (True, 't == "true"', True),
        (True, 't == "spam"', False),
        ('{"value": 7}', "t.value > 5 and T.Value == 7", True),
        (1042, '"42" in t', True),
        (1709251200, '"2024-03-01" <= t < "2024-03-01T00:00:01"', True),
        (date(2024, 3, 1), "t >= 1709251200", True),
        ("20000000000000000000", "t >= 1000", True),
        ("2024.03.05", 't >= "2024-01-01"', True),
        ("20240301", 't < "99999999"', True),
        ("2024-03-01T00:00:00.123456789Z", 't > "2024-03-01T00:00:00.1234565Z"', True),
        ("pear", '"apple" < t', True),
        (42, '"sushi" in t', False),
        ("A7", "t == 5", False),
    ],
)
def test_comparisons_that_can_be_made(value, text, verdict):
    assert Filter(text)({"t": value}) is verdict


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("3/13/2023", 't >= "2024-01-01"'),
        ("13 Mar 2024", 't == "2024-03-13"'),
        ("3/13/2023", 't >= "1/1/2024"'),
        ("2024-03-01", 't >= "1/1/2024"'),
        ("2024-03-01", "t >= 2024"),
        ("2024-03-01 10:00 AM", 't >= "2024-03-01T11:00"'),
        (45352, 't < "2024-01-01"'),
        ("$1,200", "t > 1000"),
        ("$1,200", "t == 1200"),
        ("１２", "t > 10"),
        ("$900", 't < "$1,000"'),
        ("1.200.000", "t > 1000"),
        ("n/a", "t > 1000"),
        ("n/a", 't > "1000"'),
        (1600000000, 't < "2024"'),
        ("2023-12-31 20:00:00 PST", 't >= "2024-01-01T00:00:00Z"'),
        ("nein", "t"),
        ("ja", "t == True"),
        ([1], "t > 0"),
    ],
)
def test_comparisons_that_cannot_are_refused_or_skipped(graph, value, text):
    graph.create_view("strict", where=text)
    with refused(graph, f"view strict: the record from 1 to 2 has {re.escape(repr(value))} as 't'"):
        graph.add_edge(1, 2, t=value)
    graph.drop_view("strict")
    lenient = graph.create_view("lenient", where=f"not ({text})", invalid="skip")
    graph.apply([("+", 1, 2, {"t": value}), ("+", 2, 3)])
    assert (lenient.edges(), lenient.info()["skipped"]) == ([(2, 3)], 1)
    graph.remove_edge(1, 2)
    assert lenient.info()["skipped"] == 0


def test_a_term_is_put_only_to_the_records_that_reach_it(graph):
    view = graph.create_view("v", where='kind == "card" and amount > 5', weight="fee")
    graph.add_edges([*ring(kind="card", amount=9, fee=1), ("a", "x", {"amount": "n/a"})])
    assert view.members() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("filters", "hint"),
    [
        ({"where": "ratnig > 1"}, "no record has 'ratnig'; did you mean 'Rating'?"),
        ({"where": "sent_from == 1"}, "did you mean 'sent from'?"),
        ({"where": "Rating == card"}, 'it needs quotes: "card"'),
        ({"weight": "ratin", "invalid": "skip"}, "did you mean 'Rating'?"),
        ({"vertex_where": "not bannned"}, "no vertex has 'bannned'; did you mean 'banned'?"),
    ],
)
@pytest.mark.parametrize("is_empty", [False, True])
def test_a_name_beside_a_close_one_is_refused(graph, filters, hint, is_empty):
    steps = [
        lambda: graph.apply([("+", 1, 2, {"Rating": 5, "sent from": 1})], [(1, {"banned": 0})]),
        lambda: graph.create_view("v", **filters),
    ][:: -1 if is_empty else 1]
    steps[0]()
    with refused(graph, re.escape(hint)):
        steps[1]()


def test_a_name_of_the_vertices_is_refused_for_the_records_and_the_reverse(graph):
    graph.apply([("+", 1, 2, {"rating": 5})], [(1, {"city": "Oslo"})])
    with refused(graph, "but a vertex does; test it with `vertex_where`"):
        graph.create_view("v", where='city == "Oslo"')
    with refused(graph, "but a record does; test it with `where`"):
        graph.create_view("v", vertex_where="rating > 1")


def test_a_name_that_is_meant_is_accepted(graph):
    graph.add_edge(1, 2, locked=True, score1=1)
    assert graph.create_view("a", where="not cleared").notes == ["no record has 'cleared' yet"]
    assert graph.create_view("b", where='not attribute("blocked")').members() == [1, 2]
    assert graph.create_view("c", where="score2 > 0").members() == []
    view = graph.create_view("d", where="flagged")
    graph.add_edge(3, 4, flagged=True), graph.add_edge(5, 6, flagger="ann")
    assert view.members() == [3, 4]


@pytest.mark.parametrize("copies", [1, 20])
def test_a_name_matches_in_any_letter_case_if_just_one_does(graph, copies):
    view = graph.create_view("v", weight="amount", where="AMOUNT > 0")
    records = [{"Amount": 1}, {"Amount": 2}, {"AMOUNT": 4}]
    graph.add_edges([(1, 2, each | {"n": n}) for each in records for n in range(copies)])
    assert view.level(1) == 7 * copies
    with refused(graph, "has both 'Amount' and 'aMount' for 'AMOUNT'"):
        graph.add_edge(1, 2, Amount=1, aMount=2)


def test_a_vertex_that_the_filter_cannot_judge(graph):
    graph.add_edges(ring())
    graph.create_view("strict", vertex_where="not banned")
    with refused(graph, "the vertex 'a' has 'maybe' as 'banned'"):
        graph.add_vertex("a", banned="maybe")
    graph.drop_view("strict")
    view = graph.create_view("lenient", vertex_where="not banned", invalid="skip")
    graph.add_vertex("a", banned="maybe")
    assert (view.members(), view.info()["skipped_vertices"]) == (["b", "c"], 1)
    with pytest.raises(hgraph.InputError, match="the vertex 'a'"):
        graph.triangles(vertex_where="not banned")
    graph.remove_vertex("a")
    assert view.info()["skipped_vertices"] == 0


@pytest.mark.parametrize("size", [3, 40])
def test_a_float32_means_its_shortest_decimal(size):
    frame = pd.DataFrame({"source": range(size), "target": range(1, size + 1), "score": 0.7})
    found = hgraph.cores(frame.astype({"score": "float32"}), where="score >= 0.7")
    assert set(found["level"].to_pylist()) == {1}


@pytest.mark.parametrize(
    ("format", "cell"),
    [
        ("s", 1709289000),
        ("s", "1709289000.0"),
        ("ms", 1709289000000),
        ("us", 1709289000 * 10**6),
        ("ns", 1709289000 * 10**9 + 1),
        ("excel", 45352.4375),
        ("iso", "2024-03-01 10:30"),
        ("%d/%m/%Y %H:%M", "01/03/2024 10:30"),
        ("%d%m%Y%H%M", "010320241030"),
        ("%d%m%Y%H%M", 10320241030),
        ("%F %T", "2024-03-01 10:30:00"),
        ("%d/%m/%Y", "2024-03-01T10:30"),
        ("%Y%m%d%H%M", 202403011030),
        ("%d.%m.%y %H:%M %z", "1.3.24 12:30 +0200"),
    ],
)
def test_time_format_makes_datetimes(tmp_path, format, cell):
    frame = pd.DataFrame(
        {"from": [1, 2], "to": [2, 3], "When": pd.Series([cell, None], dtype=object)}
    )
    frame.to_csv(tmp_path / "t.csv", index=False)
    frame.to_json(tmp_path / "t.json", orient="records", lines=True)
    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        for data, column in (
            (frame, "When"),
            (tmp_path / "t.csv", 3),
            (tmp_path / "t.json", "when"),
        ):
            graph.ingest(data, time_format={column: format})
        expected = [{"When": datetime(2024, 3, 1, 10, 30, tzinfo=UTC)}, {}]
        assert graph.records(1, 2) + graph.records(2, 3) == expected


SPELLINGS = {
    "iso": lambda t: t.isoformat(),
    "space": lambda t: f"{t:%Y-%m-%d %H:%M:%S}",
    "offset": lambda t: t.astimezone(timezone(timedelta(hours=-7))).isoformat(),
    "bigquery": lambda t: f"{t:%Y-%m-%d %H:%M:%S} UTC",
    "seconds": lambda t: int(t.timestamp()),
    "millis": lambda t: int(t.timestamp()) * 1000,
    "excel": lambda t: t.timestamp() / 86_400 + 25_569,
    "us": lambda t: f"{t.month}/{t.day}/{t:%Y %I:%M %p}",
    "german": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "mail": lambda t: f"{t:%a, %d %b %Y %H:%M:%S %z}",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_same_view_or_advice_that_does(tmp_path, spelling):
    chance, start = random.Random(1), datetime(2024, 2, 1, tzinfo=UTC)
    rows = [(2 * n, 2 * n + 1, start + timedelta(hours=chance.randrange(1500))) for n in range(200)]
    (file := tmp_path / "t.tsv").write_text(
        "from\tto\tt\n" + "".join(f"{u}\t{v}\t{SPELLINGS[spelling](t)}\n" for u, v, t in rows)
    )

    def members(name, **options):
        with hgraph.open(tmp_path / name, create=True) as graph:
            graph.ingest(file)
            return graph.create_view("v", where='t >= "2024-03-01T09:00:00"', **options).members()

    if spelling == "excel":  # whose numbers could be anything
        with pytest.raises(hgraph.InputError, match="give `time_format='excel'` or"):
            members("first")
    found = members("second", time_format="excel" if spelling == "excel" else None)
    cutoff = datetime(2024, 3, 1, 9, tzinfo=UTC)
    assert found == [end for *ends, t in rows if t >= cutoff for end in ends]


def test_a_skipped_vertex_that_goes_and_comes_back_is_counted_once(graph):
    graph.add_vertex(0, age="old")
    view = graph.create_view("adults", vertex_where="age > 20", invalid="skip")
    graph.remove_vertex(0)
    graph.add_edge(0, 1)
    assert view.info()["skipped_vertices"] == 0
    graph.verify()


def test_a_nested_name_is_checked_inside_a_dict_too(graph):
    graph.add_edge(1, 2, amount={"value": 5, "fee": {"rate": 1}}, sent="2024-03-01")
    with refused(graph, "did you mean 'amount.value'"):
        graph.create_view("large", where="amount.valeu > 1")
    with refused(graph, "'sent' holds no nested values"):
        graph.create_view("recent", where="sent.year == 2024")
    view = graph.create_view("large", where="amount.Fee.rate == 1 and not amount.refunded")
    assert view.members() == [1, 2] and view.notes == ["no record has 'amount.refunded' yet"]


@pytest.mark.parametrize(
    ("sent", "where"),
    [
        ("2024-10-05", 'sent >= "2024-3"'),
        ("2024-13-45", 'sent >= "2024-03-01"'),
        ("2024-10-05", 'sent >= "2024-02-30"'),
    ],
)
def test_text_that_is_nearly_a_date_is_not_compared_by_its_characters(graph, sent, where):
    graph.add_edge(1, 2, sent=sent)
    with refused(graph, "cannot compare"):
        graph.create_view("recent", where=where)


def test_two_columns_of_dates_name_the_format_that_compares_them(graph):
    graph.add_edge(1, 2, sent="28/02/2024", due="13/03/2024")
    with refused(graph, "time_format='%d/%m/%Y'"):
        graph.create_view("early", where="sent < due")
    assert graph.create_view("early", where="sent < due", time_format="%d/%m/%Y").members()
