"""Filters compare by meaning, and say so when they cannot."""

import random
import re
import shlex
import warnings
from datetime import UTC, date, datetime, timedelta, timezone

import pandas as pd
import pytest

import hgraph
from hgraph.model.filters import Filter

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("value", "text", "verdict"),
    [
        ("2024-03-01 10:00:00", 't >= "2024-03-01T09:00:00"', True),
        ("2024-03-01T10:00:00+02:00", 't >= "2024-03-01T09:00:00"', False),
        ("2024-03-01T00:00:00", 't <= "2024-03-01"', True),
        ("2024/3/1 9:05", '"2024-02-29" < t < "2024-03-01T10:00"', True),
        ("2024-03-01", 't >= "2024" and t < "2024-04" and t > ""', True),
        ("2024-03-01 10:00 AM", 't >= "2024-03-01"', True),
        ("2024-03-01T00:00", 't == "2024-03-01"', False),
        (1709251200, '"2024-03-01" <= t < "2024-03-01T00:00:01"', True),
        (date(2024, 3, 1), "t >= 1709251200", True),
        ("20000000000000000000", "t >= 1000", True),
        ("2024.03.05", 't >= "2024-01-01"', True),
        ("11/22/63", 't < "M"', True),
        ("20240301", 't < "99999999"', True),
        ("2024-03-01T00:00:00.123456789Z", 't > "2024-03-01T00:00:00.1234565Z"', True),
        ("pear", '"apple" < t', True),
        (42, '"sushi" in t', False),
        ("A7", "t == 5", False),
    ],
)
def test_comparisons_that_can_be_made(value, text, verdict):
    doubts = []
    assert Filter(text, doubts)({"t": value}) is verdict and not doubts


@pytest.mark.parametrize(
    ("value", "text", "remedy"),
    [
        ("3/13/2023", 't >= "2024-01-01"', "t=%m/%d/%Y"),
        ("01.02.2024", 't >= "2024-01-01"', "t=%d.%m.%Y or --time-format t=%m.%d.%Y"),
        ("13 Mar 2024", 't == "2024-03-13"', "'t=%d %b %Y'"),
        ("3/13/2023", 't >= "1/1/2024"', "write ISO text in the filter"),
        ("2024-03-01", 't >= "1/1/2024"', "in the filter as ISO text"),
        ("2024-03-01", "t >= 2024", "in the filter as ISO text"),
        (1709251200000, 't < "2024-01-01"', "t=ms"),
        (45352, 't < "2024-01-01"', "t=excel"),
        ("$1,200", "t > 1000", "plain numbers"),
        ("１２", "t > 10", "plain numbers"),
        ("$900", 't < "$1,000"', "plain numbers"),
        ("900000000000000000000", 't < "1000000000000000000000"', "without quotes"),
        ("10000000000000000000000", "t == 10000000000000000000000", "t == '1000"),
        ("1.200.000", "t > 1000", "--decimal ,"),
        ("n/a", "t > 1000", "--missing n/a"),
        (1600000000, 't < "2024"', "as ISO text"),
        ("2023-12-31 20:00:00 PST", 't >= "2024-01-01T00:00:00Z"', "--time-format"),
        (True, 't == "true"', "t == True"),
        (5, 't in ["5", "6"]', "t == 5"),
    ],
)
def test_comparisons_that_cannot(tmp_path, value, text, remedy):
    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        graph.ingest([(1, 2, {"t": value}), (2, 3, {"t": value}), (3, 1)])
        with pytest.warns(UserWarning, match=f"in 2 records, such as .*{re.escape(remedy)}"):
            assert graph.create_view("v", where=text).members() == []


@pytest.mark.parametrize(
    ("filters", "hint"),
    [
        ({"where": "ratnig > 1"}, "'ratnig', which no record has; did you mean Rating?"),
        ({"where": "rating > 1"}, "did you mean Rating?"),
        ({"where": "sent_from == 1"}, "did you mean attribute('sent from')?"),
        ({"where": "Rating == true"}, "did you mean True?"),
        ({"where": "Rating == card"}, 'text needs quotes: "card"'),
        ({"where": 'city == "Oslo"'}, "vertex_where (--vertex-where)"),
        ({"vertex_where": "Rating > 1"}, "which no vertex has; records have Rating, which where"),
    ],
)
def test_a_name_that_nothing_has_gets_a_suggestion_each_time(graph, filters, hint):
    graph.apply([("+", 1, 2, {"Rating": 5, "sent from": 1})], [(1, {"city": "Oslo"})])
    with warnings.catch_warnings(record=True, action="default") as caught:
        for name in "ab":
            graph.create_view(name, **filters)
    assert [(hint in str(each.message), each.filename) for each in caught] == [(True, __file__)] * 2


@pytest.mark.parametrize("where", ["not cleared", "cleared > 1"])
def test_quotes_are_suggested_only_where_text_could_be_meant(graph, where):
    graph.add_edge(1, 2, amount=5)
    with pytest.warns(UserWarning, match="which no record has; records have amount$"):
        graph.create_view("v", where=where)


def test_an_empty_graph_is_warned_of_when_its_data_comes(graph):
    graph.create_view("v", where='sent >= "2024-01-01"')
    graph.create_view("w", vertex_where="not banned")
    graph.drop_view("w")
    for attributes, cause in (({"sent": "3/13/2023"}, "1 record"), ({"Sent": 5}, "have 'Sent'")):
        with pytest.warns(UserWarning, match=f"view v: .*{cause}"):
            assert cause in graph.ingest([(1, 2, attributes)]).notes[-1]
    graph.ingest([(1, 2, {"sent": "2024-02-01"}), (2, 3)])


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
            graph.ingest(file, **options)
            return graph.create_view("v", where='t >= "2024-03-01T09:00:00"').members()

    try:
        found = members("first")
    except UserWarning as warning:
        (option,) = shlex.split(str(warning).partition("--time-format")[2])
        found = members("second", time_format=option)
    cutoff = datetime(2024, 3, 1, 9, tzinfo=UTC)
    assert found == [end for *ends, t in rows if t >= cutoff for end in ends]


def test_a_later_load_names_a_close_attribute_while_the_view_sees_nothing(graph):
    graph.create_view("v", where="amout > 5")
    graph.add_vertex("a")
    with pytest.warns(UserWarning, match="names 'amout', but these records have 'amount'"):
        graph.ingest([("x", "y", {"amount": 7})])
