import json
import sys
from pathlib import Path

import networkx as nx
import pyarrow.parquet as pq
import pytest

import hgraph

LEVELS = ["a 3", "b 3", "c 3", "d 3", "e 2", "f 1"]


def test_cores(cli):
    assert cli("cores", "friends.txt") == LEVELS
    assert cli("cores", "friends.txt", "-k", "3", "--workers", 2)[3:] == ["d 3", "e 0", "f 0"]
    assert cli("cores", "-", stdin=b"01 1\n1 001\n001 01\n") == ["001 2", "01 2", "1 2"]
    assert cli("cores", "friends.txt", "-o", "out.csv") == []
    assert Path("out.csv").read_text().splitlines()[:2] == ["vertex,level", "a,3"]
    assert "upper bounds" in cli.run("cores", "friends.txt", "--method=hindex", "--rounds=1").err


def test_the_main_job_on_each_store(cli, location):
    assert "6 new vertices and 9 new edges" in cli.run("ingest", location, "friends.txt").err
    cli("view", "create", location, "cores", "-k", "2,3", "--maintenance", "qnc")
    (change,) = cli("apply", location, "-", stdin=b"+ f c\n")
    assert change == "3 cores f 0 2"
    with hgraph.open(location):  # every reader works beside a writer
        assert cli("export", location, "cores") == [*LEVELS[:5], "f 2"]
        assert cli("changes", location, "cores", "--since", 2) == ["3 f 0 2"]
        assert cli("view", "list", location) == ["cores 2,3 multi qnc"]
        assert cli("community", location, "cores", "a") == list("abcd")
        assert cli("khop", location, "f") == ["c", "e"]
        assert cli("triangles", location) == ["6"]
        assert cli("verify", location) == ["ok"]
        facts = json.loads("".join(cli("info", location, "--json")))
        assert (facts["vertices"], facts["edges"], facts["version"]) == (6, 10, 3)
    cli("drop", location)
    assert "no graph" in cli.error("info", location)


def test_a_failed_ingest_leaves_no_new_store(cli, location):
    Path("bad.txt").write_text('source,target\n1,2\n3,"4\n')
    assert "bad.txt, line 3" in cli.error("ingest", location, "bad.txt")
    assert "no graph" in cli.error("info", location)
    assert not Path(location).exists()


@pytest.mark.parametrize(
    "arguments",
    [["none.txt"], [], ["friends.txt", "--id-type", "int"], ["friends.txt", "--id-width", 0]],
)
def test_a_refused_ingest_leaves_no_folder(cli, arguments):
    cli.error("ingest", "new.hg", *arguments)
    assert not Path("new.hg").exists()


def test_a_failed_ingest_keeps_an_old_store_even_if_empty(cli):
    hgraph.open("old.hg", create=True).close()
    cli.error("ingest", "old.hg", "none.txt")
    assert cli("info", "old.hg")[0] == "vertices 0"
    Path("folder").mkdir()
    cli.error("ingest", "folder", "none.txt")
    assert list(Path("folder").iterdir()) == []


def test_filters_vertices_and_deferred_views(cli):
    Path("rated.txt").write_text("1 2 5\n2 3 5\n3 1 1\n")
    Path("people.csv").write_text("who,city\n1,Oslo\n2,Oslo\n9,Rome\n")
    cli("ingest", "r.hg", "--vertices", "people.csv", "--id", "who", "--id-type", "text")
    cli("ingest", "r.hg", "rated.txt", "--columns", "source,target,rating")
    cli("view", "create", "r.hg", "good", "--where", "rating > 2", "--batch-size", 9)
    cli("view", "create", "r.hg", "oslo", "--vertex-where", "city == 'Oslo'")
    assert cli("export", "r.hg", "oslo") == ["1 1", "2 1", "3 0", "9 0"]
    assert cli("triangles", "r.hg", "--where", "rating > 2") == ["0"]
    cli("apply", "r.hg", "-", stdin=b'+ 1 3 {"rating": 4}')
    assert "refresh" in cli.run("export", "r.hg", "good").err
    assert cli("view", "list", "r.hg")[0].endswith("where: rating > 2 batch_size: 9 lag: 1")
    assert "3 levels changed" in cli.run("view", "refresh", "r.hg", "good").err
    cli("view", "rebuild", "r.hg", "good")
    cli("view", "drop", "r.hg", "oslo")
    cli("repair", "r.hg")
    assert cli("export", "r.hg", "good", "-k", 2) == ["1 2", "2 2", "3 2"]
    notes = cli.run("view", "create", "r.hg", "odd", "--where", "colour == 1").err
    assert notes.startswith("no record has 'colour' yet")


def test_export(cli, store):
    assert cli("export", store, "cores", "--edges", "-k", 3)[::5] == ["a b", "c d"]
    assert cli("export", store, "cores", "--shell", "-k", 2) == ["e"]
    assert cli("export", store, "cores", "--crust") == ["e", "f"]
    assert cli("export", store, "cores", "--corona") == list("abcd")
    assert cli("export", store, "cores", "--shell", "-k", 9) == []
    cli("export", store, "cores", "-o", "levels.parquet")
    assert pq.read_table("levels.parquet")["level"].to_pylist() == [3, 3, 3, 3, 2, 1]
    cli("export", store, "cores", "-k", 2, "-o", "core.graphml")
    core = nx.read_graphml("core.graphml")
    assert (len(core), core.size(), core.nodes["e"]["level"]) == (5, 8, 2)
    cli("export", store, "-o", "whole.data", "--format", "csv")
    assert cli("cores", "whole.data") == LEVELS


def test_truss_and_report(cli, store):
    assert cli("truss", store)[-3:] == ["c e 3", "d e 3", "e f 2"]
    assert cli("truss", store, "-k", 5) == []
    assert cli("truss", store, "-k", 4, "--community", "a", "--method", "hindex") == list("abcd")
    assert cli("triangles", store, "--by", "vertex")[-2:] == ["e 1", "f 0"]
    assert "c d 3" in cli("triangles", store, "--by", "edge")
    summary = json.loads("".join(cli("report", store, "--json", "--compare", "1 == 1")))
    assert [each["edges"] for each in summary["projections"]] == [9, 9]
    assert cli("report", store, "-o", "page.html") == []
    assert "s.hg" in Path("page.html").read_text()


def test_negative_ids_are_arguments(cli):
    cli("ingest", "n.hg", "-", stdin=b"-15 -2\n-2 3\n3 -15\n3 4\n")
    cli("view", "create", "n.hg", "cores")
    assert cli("community", "n.hg", "cores", "-15", "-k", 2) == ["-15", "-2", "3"]
    assert cli("truss", "n.hg", "--community", "-2", "-k", 3) == ["-15", "-2", "3"]
    assert cli.run("khop", "n.hg", "-15", 2) == (0, "-2\n3\n4\n", "")
    assert "cut at 2" in cli.run("khop", "n.hg", "-15", 2, "--limit", 2).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cores none.txt", "none.txt: no such file"),
        ("cores friends.txt -k 3,2", "must ascend"),
        ("cores friends.txt -o out.xyz", "csv, parquet"),
        ("cores friends.txt -o none/out.csv --quiet", "--quiet"),
        ("info none.hg", "no graph"),
        ("drop none.hg", "no graph"),
        ("apply s.hg none.txt", "none.txt"),
        ("apply s.hg . ", "directory"),
        ("apply s.hg - --batch 0", "--batch"),
        ("apply s.hg - --encoding morse", "morse"),
        ("export s.hg", "name a view"),
        ("export s.hg other", "other"),
        ("export s.hg cores --edges --shell", "together"),
        ("community s.hg cores [bold]z", "'[bold]z'"),
        ("changes s.hg cores --since 99", "future"),
        ("view create s.hg cores", "already"),
        ("view create s.hg v --where open(1)", "not allowed"),
        ("triangles s.hg -o t.csv", "--by"),
        ("truss s.hg --community a", "-k"),
        ("report s.hg", "-o"),
        ("replay s.hg friends.txt --time 3 --window 30", "30d"),
        ("demo none.txt", "none.txt"),
        ("nonsense", "nonsense"),
    ],
)
def test_a_mistake_gets_one_line(cli, store, arguments, cause):
    status, _, err = cli.run(*arguments.split())
    assert status and err.startswith("error: ") and err.count("\n") == 1 and cause in err


def test_a_terminal_gets_no_escapes_from_ids(cli, monkeypatch):
    edges = b"source,target\n\x1b[2Jx,y\n"
    assert cli("cores", "-", stdin=edges)[0] == "\x1b[2Jx 1"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert cli("cores", "-", stdin=edges)[0] == r"\x1b[2Jx 1"
    assert "\x1b" not in cli.error("cores", "\x1b[2J.txt")


def test_demo(cli):
    lines = "\n".join(cli("demo"))
    assert all(word in lines for word in ("200,000 edges", "entered: ", "left: ", "verified"))
    for edges in ("[red]a b\n", "1 2\n2 3\n3 1\n", Path("friends.txt").read_text()):
        Path("own.txt").write_text(edges)
        assert "verified" in "\n".join(cli("demo", "own.txt"))


def test_a_materialised_table_is_named_as_a_client_needs_it(cli, hbase_location):
    cli("ingest", hbase_location, "friends.txt")
    cli("view", "create", hbase_location, "kept", "-k", "2", "--materialize")
    (line,) = cli("view", "list", hbase_location)
    graph, table = hbase_location.rpartition("/")[2], line.split()[5]
    assert line == f"kept 2 multi order table: {table} full_table: {graph}.{table}"
    assert cli("info", hbase_location)[-1] == f"view {line}"
