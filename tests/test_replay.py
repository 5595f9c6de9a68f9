import gzip
import random
import re
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import networkx as nx
import pytest

import hgraph
from hgraph.model.clock import SECOND, duration
from hgraph.session.replaying import read_timeline
from tests.cli.conftest import cli  # noqa: F401
from tests.data import shared_file

T = 1_700_000_000


def top_core(pairs):
    cores = list(nx.core_number(nx.Graph((u, v) for u, v in pairs if u != v)).values())
    return (max(cores), cores.count(max(cores))) if cores else (0, 0)


def stored(graph):
    return sorted(tuple(row.values()) for row in graph.to_arrow().to_pylist())


@pytest.mark.parametrize(("window", "step"), [(40, 7), (10, 10), (3, 25), (9, 1), (999, 50)])
def test_every_step_matches_a_recomputation(tmp_path, window, step):
    chance, file = random.Random(window), tmp_path / "events.csv"
    times = [*range(T, T + 60), *range(T + 150, T + 200)]
    rows = [(chance.randrange(9), chance.randrange(9), chance.choice(times)) for _ in range(150)]
    file.write_text("source,target,time\n" + "".join(f"{u},{v},{t}\n" for u, v, t in rows * 2))
    first, last = min(t for *_, t in rows), max(t for *_, t in rows)
    ends = [*range(first + step, last, step), last]
    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        graph.add_edge(0, 1, time=5)  # not the file's, so it stays
        graph.create_view("now")
        graph.create_view("later", batch_size=10**6)
        steps = {}
        for row in graph.replay(file, "time", f"{window}s", f"{step}s").to_pylist():
            steps.setdefault(int(row["time"].timestamp()), []).append((row["k"], row["size"]))
        assert steps.keys() <= set(ends) and last in steps
        before = None
        for end in ends:
            live = {(u, v, t) for u, v, t in rows if end - window < t <= end}
            if live != before or end in steps:
                assert steps[end] == [top_core([(0, 1), *(row[:2] for row in live)])] * 2
            before = live
        assert stored(graph) == sorted({(0, 1, 5), *(row for row in live if row[0] != row[1])})
        graph.verify()


def test_college_messages(cli, location):  # noqa: F811
    file = shared_file("rich/CollegeMsg.txt.gz")
    rows = [
        tuple(map(int, line.split())) for line in gzip.decompress(file.read_bytes()).splitlines()
    ]
    lines = cli("replay", location, file, "--time", 3, "--window", "30d", "--step", "2w")
    assert len(lines) == 14
    for line in lines:
        moment, _, k, size = line.split()
        end = datetime.fromisoformat(moment).timestamp()
        live = {row for row in rows if end - 30 * 86_400 < row[2] <= end}
        assert (int(k), int(size)) == top_core(row[:2] for row in live)
    with hgraph.open(location, readonly=True) as graph:
        assert stored(graph) == sorted(live)
        graph.verify()


def test_times_in_every_spelling(tmp_path):
    noon = datetime(2024, 1, 31, 12, tzinfo=UTC)
    spellings = [
        ("2024-01-31T12:00:00Z", 0),
        ("2024-01-31 12:00", 0),
        ("2024/01/31 12:00:00 UTC", 0),
        (noon.astimezone(timezone(timedelta(hours=2))).isoformat(), 0),
        ("2024-02-01", 12 * 3600 * SECOND),
        (f"{noon.timestamp():.0f}.72836", 728_360),
    ]
    (file := tmp_path / "t.csv").write_text("".join(f"a,b,{text}\n" for text, _ in spellings))
    times = read_timeline(file, "3", {}).times - int(noon.timestamp()) * SECOND
    assert times.tolist() == sorted(offset for _, offset in spellings)


@pytest.mark.parametrize(
    "spelling",
    [
        10**3,
        10**6,
        10**9,
        "%d/%m/%Y %H:%M",
        "%m-%d-%Y %I:%M %p",
        "%d %b %Y %H:%M:%S",
        "%d.%m.%Y %H:%M%z",
    ],
)
def test_a_spelling_that_the_whole_column_settles(tmp_path, spelling):
    moments = [datetime(2024, 3, day, 15, 30, tzinfo=UTC) for day in (1, 2, 13)]
    cells = [
        int(each.timestamp()) * spelling if isinstance(spelling, int) else each.strftime(spelling)
        for each in moments
    ]
    (file := tmp_path / "t.csv").write_text("from,to,t\n" + "".join(f"a,b,{c}\n" for c in cells))
    timeline = read_timeline(file, "t", {})
    assert timeline.times.tolist() == [each.timestamp() * SECOND for each in moments]
    assert ("in the format" in timeline.notes[-1]) == isinstance(spelling, str)


@pytest.mark.parametrize("cells", [("01/03/2024", "02/03/2024"), (45352, 45353)])
def test_the_advice_on_times_works(cli, cells):  # noqa: F811
    Path("t.csv").write_text("from,to,t\n" + "".join(f"a,b,{cell}\n" for cell in cells))
    arguments = ("t.csv", "--time", "t", "--window", "1d")
    advice = re.search(r"--time-format ([^ ,]+)", cli.run("replay", "x.hg", *arguments).err)[1]
    for at, option in enumerate((advice, f"t={advice}")):
        lines = cli("replay", f"{at}.hg", *arguments, "--time-format", option)
        assert lines == ["2024-03-02T00:00:00Z cores 1 2"]


@pytest.mark.parametrize("column", ["2", "sent", "SENT"])
def test_the_column_is_a_name_or_a_position(tmp_path, column):
    (file := tmp_path / "t.csv").write_text(f"from,Sent,to,size\na,{T + 1},b,1\nb,{T},c,2\n")
    assert read_timeline(file, column, {}).times.tolist() == [T * SECOND, (T + 1) * SECOND]


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        (
            "source,target,time\n1,2,2024-03-01\n2,3,\n",
            "time",
            "record 2, from 2 to 3, has no 'time'",
        ),
        ("source,target,time\n1,2,01/02/2024\n", "time", "order of day and month"),
        ("source,target,time\n1,2,1706702400\n1,2,5\n", "time", "record 2.*--time-format s"),
        ("source,target,time\n1,2,13/01/2024\n1,2,01/13/2024\n", "time", "record 1"),
        ("source,target,time\n1,2,5\n", "when", "the attributes are 'time'"),
        ("source,target,time\n1,2,5\n", "2", "not one of"),
        ("source,target,time\n1,2,5\n", "4", "not one of"),
        ("source,target,time\n", "time", "no edges"),
    ],
)
def test_bad_times_make_no_store(cli, text, column, cause):  # noqa: F811
    Path("t.csv").write_text(text)
    error = cli.error("replay", "new.hg", "t.csv", "--time", column, "--window", "1d")
    assert re.search(cause, error)
    assert not Path("new.hg").exists()


def test_a_late_id_decides_a_new_graph_and_stops_an_old_one(cli):  # noqa: F811
    Path("t.txt").write_text(f"1 2 {T}\n2 {'x' * 50} {T + 900_000}\n")
    arguments = ("t.txt", "--time", 3, "--window", "1d")
    assert len(cli("replay", "new.hg", *arguments)) == 2
    cli("ingest", "old.hg", "-", stdin=b"7 8\n")
    assert "not an integer" in cli.run("replay", "old.hg", *arguments).err
    assert "version 1" in cli("info", "old.hg")


def test_the_file_settles_the_format_of_a_view_too(cli):  # noqa: F811
    Path("t.csv").write_text("from,to,t\na,b,13/03/2024\n")
    with hgraph.open("s.hg", create=True) as graph:
        graph.create_view("v", where='t >= "2024-03-01"')
    outcome = cli.run("replay", "s.hg", "t.csv", "--time", "t", "--window", "1d")
    assert "view v: read the times in the format %d/%m/%Y" in outcome.err
    assert outcome.out.split() == ["2024-03-13T00:00:00Z", "v", "1", "2"]


def test_durations():
    lengths = [duration(text, "--step") for text in ("1.5d", "36h", "2160m", "129600s")]
    assert set(lengths) == {129_600 * SECOND}
    for text in ("30", "0d", "-1d", "1y", "1M", "d", ""):
        with pytest.raises(hgraph.InputError, match="--step"):
            duration(text, "--step")


def test_a_position_counts_empty_columns_too(tmp_path):
    (file := tmp_path / "t.csv").write_text(f"source,target,note,time,size\n1,2,,{T},6\n")
    assert read_timeline(file, "4", {}).times.tolist() == [T * SECOND]
