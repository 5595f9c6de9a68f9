import gzip
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

import hgraph

UPDATES = '# a comment\n\n+ "New York" é\n  +\t"say ""hi"""  007 {"n": 5, "s": "a b"}\n- e f\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("line_end", "source"), [("\n", "u.txt"), ("\r\n", "-"), ("\r", "u.txt")])
def test_updates_as_people_save_them(cli, store, encoding, line_end, source):
    data = UPDATES.replace("\n", line_end).encode(encoding)
    Path("u.txt").write_bytes(data)
    options = [] if "8" in encoding else ["--encoding", encoding]
    assert cli("apply", store, source, *options, stdin=data)[-1] == "5 cores f 1 0"
    with hgraph.open(store, readonly=True) as graph:
        assert graph.neighbors("é") == ["New York"]
        assert graph.records('say "hi"', "007") == [{"n": 5, "s": "a b"}]


def test_tagged_values_are_those_of_the_service(cli, store):
    day = b'{"on": {"$date": "2024-01-31"}}'
    cli("apply", store, "-", stdin=b"+ x y %s\n+ x z %s\n- x z %s\n" % (day, day, day))
    with hgraph.open(store, readonly=True) as graph:
        assert graph.records("x", "y") == [{"on": date(2024, 1, 31)}]
        assert graph.neighbors("x") == ["y"]
    bad = b'+ x y {"on": {"$date": "soon"}}'
    assert "line 1: attribute 'on' has a bad $date" in cli.error("apply", store, "-", stdin=bad)


def test_a_code_page_is_named_not_guessed(cli, store):
    Path("u.txt").write_bytes("+ a b\n+ a Юг\n".encode("cp1251"))
    assert "line 2: it is not UTF-8" in cli.error("apply", store, "u.txt")
    assert cli("apply", store, "u.txt", "--encoding", "cp1251") == ["3 cores Юг 0 1"]


@pytest.mark.parametrize(
    "line",
    [
        "+ 1",
        "1 2",
        "* 1 2",
        "+ 1 2 3",
        '+ "1 2',
        '+ "" 2',
        "+ 1 x",
        "+ 1 01",
        '+ 1 {"a":1}',
        "+ 1 2 {a: 1}",
        '+ 1 2 {"a": {"$bytes": "?"}}',
        '+ 1 2 {"a": ' + "[" * 20 + "]" * 20 + "}",
        pytest.param('+ 1 2 {"a": ' + "[" * 100_000, id="deep"),
    ],
)
def test_a_bad_line_in_a_file_changes_nothing(cli, line):
    cli("ingest", "n.hg", "-", stdin=b"1 2\n")
    Path("u.txt").write_text(f"+ 2 3\n# fine so far\n{line}\n+ 3 4\n")
    assert "u.txt, line 3: " in cli.error("apply", "n.hg", "u.txt")
    assert cli("info", "n.hg")[:3] == ["vertices 2", "edges 1", "version 1"]


def test_an_empty_graph_is_checked_by_its_first_commit(cli):
    hgraph.open("new.hg", create=True).close()
    Path("u.txt").write_text("- x y\n+ 1 2\n+ 2 x\n")
    assert "line 3" in cli.error("apply", "new.hg", "u.txt")
    cli("apply", "new.hg", "u.txt", "--batch", 3)
    assert cli("khop", "new.hg", 2) == ["1", "x"]


def test_a_batch_is_one_commit(cli, store):
    Path("u.txt").write_text("+ f g\n+ f h\n+ f i\n")
    changes = cli("apply", store, "u.txt", "--batch", 2)
    assert changes == ["3 cores g 0 1", "3 cores h 0 1", "4 cores i 0 1"]


def test_a_stream_says_how_far_it_got(cli, store):
    stream = f"+ f g\n\n+ f {'x' * 256}\n+ f h\n".encode()
    status, out, err = cli.run("apply", store, "-", stdin=stream)
    assert (status, out) == (1, "3\tcores\tg\t0\t1\n")
    assert "1 update, up to line 1" in err and "standard input, line 3" in err


TABLES = [
    "op,source,target\n+,x,y\n+,y,z\n-,e,f\n",
    "Source;Target;Action\r\nx;y;ADD\r\ny;z;insert\r\ne;f;Delete\r\n",
    "x,y,+\ny,z,+\ne,f,-\n",
    "+,x,y\n+,y,z\n-,e,f\n",
    "add\tx\ty\nadd\ty\tz\nremove\te\tf",
    'op,from,to,note\n+,x,y,"two\nlines"\n# a comment\n+,y,z,\n-,e,f,\n',
    '{"op": "+", "src": "x", "dst": "y"}\n{"op": "add", "src": "y", "dst": "z", "w": 1}\n'
    '{"op": "-", "src": "e", "dst": "f"}\n',
    '["+", "x", "y"]\n["+", "y", "z", {"w": 1}]\n["-", "e", "f"]\n',
]


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("source", ["u.txt", "-"])
@pytest.mark.parametrize("chunk", [7, 1 << 20])
def test_updates_as_a_table(cli, store, monkeypatch, table, source, chunk):
    monkeypatch.setattr("hgraph.readers.files.CHUNK_BYTES", chunk)
    monkeypatch.setattr("hgraph.readers.files.File.is_idle", lambda *_: False)
    Path("u.txt").write_bytes(table.encode())
    changes = cli("apply", store, source, stdin=table.encode())
    assert changes == ["3 cores x 0 1", "3 cores y 0 1", "4 cores z 0 1", "5 cores f 1 0"]


@pytest.mark.parametrize(
    "table",
    [
        "sent,to,from,n\n31/01/2024,y,x,5\n",
        '{"from": "x", "to": "y", "attributes": {"n": 5, "sent": "31/01/2024"}}',
        '+ x y {"n": 5, "sent": "31/01/2024"}',
    ],
)
def test_rows_without_an_operation_add_records(cli, store, table):
    options = ("--time-format", "sent=%d/%m/%Y", "--sides", "user,item")
    cli("apply", store, "-", *options, stdin=table.encode())
    with hgraph.open(store, readonly=True) as graph:
        (record,) = graph.records("user:x", "item:y")
        assert record == {"n": 5, "sent": datetime(2024, 1, 31, tzinfo=UTC)}
        assert graph.attributes("item:y") == {"side": "item"}


def test_a_row_removes_the_records_that_match_it(cli, store):
    cli("apply", store, "-", stdin=b"op,from,to,n,type\n+,x,y,1,add\n+,x,y,2,add\n-,x,y,1,add\n")
    with hgraph.open(store, readonly=True) as graph:
        assert graph.records("x", "y") == [{"n": 2, "type": "add"}]


@pytest.mark.parametrize("row", ["*,1,2", ",1,2", "+,1", "+,1,x", "+,1,2,3", '+,"1,2'])
def test_a_bad_row_changes_nothing(cli, row):
    cli("ingest", "n.hg", "-", stdin=b"1 2\n")
    Path("u.csv").write_text(f"op,source,target\n+,2,3\n{row}\n+,3,4\n")
    assert "u.csv, line 3: " in cli.error("apply", "n.hg", "u.csv")
    assert "version 1" in cli("info", "n.hg")


def test_a_table_on_a_pipe_is_applied_as_it_arrives(store):
    command = [sys.executable, "-m", "hgraph", "apply", store, "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as job:
        job.stdin.write(b"op,source,target\n")
        for row, change in (
            (b"-,e,f\n", b"3\tcores\tf\t1\t0\n"),
            (b"+,e,f\n", b"4\tcores\tf\t0\t1\n"),
        ):
            job.stdin.write(row)
            assert job.stdout.readline() == change
    assert job.returncode == 0


def test_an_operation_is_never_taken_for_an_attribute(cli, store):
    Path("u.csv").write_text("from,to,action\nx,y,add\ne,f,delete\nx,z,update\n")
    assert "line 4: 'action' holds 'update'" in cli.run("apply", store, "u.csv").err
    late = '{"from": "x", "to": "y"}\n' * 1100 + '{"from": "e", "to": "f", "op": "-"}\n'
    outcome = cli.run("apply", store, "-", stdin=late.encode())
    assert outcome.out.endswith("f\t1\t0\n") and "1,099 updates added what was" in outcome.err
    cli("apply", store, "-", stdin=b"from,to,action\nx,z,like\nx,z,create\n")
    with hgraph.open(store, readonly=True) as graph:
        assert graph.records("x", "z") == [{"action": "create"}, {"action": "like"}]


def test_a_packed_file_is_read_as_a_load_would(cli, store):
    Path("u.csv.gz").write_bytes(gzip.compress(TABLES[0].encode()))
    assert cli("apply", store, "u.csv.gz")[-1] == "5 cores f 1 0"


def test_an_ambiguous_id_in_a_file_changes_nothing(cli, store):
    Path("u.csv").write_text("from,to\nx,y\nx,NA\n")
    assert "--missing NA" in cli.run("apply", store, "u.csv").err
    assert "version 2" in cli("info", store)
    assert cli("apply", store, "u.csv", "--missing", "NA") == ["3 cores x 0 1", "3 cores y 0 1"]


@pytest.mark.parametrize(("size", "place"), [(1, "line 2"), (2, "lines 2 to 4")])
def test_a_refused_commit_names_its_lines(cli, store, monkeypatch, size, place):
    def refuse(*_):
        raise hgraph.InputError("a view needs more")

    monkeypatch.setattr(hgraph.Graph, "apply", refuse)
    Path("u.csv").write_text("from,to\nx,y\n\ny,z\n")
    error = cli.error("apply", store, "u.csv", "--batch", size)
    assert error == f"error: u.csv, {place}: a view needs more"


def test_a_file_that_a_view_would_refuse_changes_nothing(cli):
    cli("ingest", "p.hg", "-", stdin=b"from,to,amount\na,b,1\n")
    cli("view", "create", "p.hg", "money", "--weight", "amount")
    Path("u.csv").write_text("op,from,to,amount\n+,x,7,1\n-,a,b,\n+,y,z,-3\n")
    assert "view money: the record from 'y' to 'z'" in cli.error("apply", "p.hg", "u.csv")
    assert "version 2" in cli("info", "p.hg")


def test_a_whole_file_settles_the_format_of_its_times(cli):
    cli("ingest", "p.hg", "-", stdin=b"from,to,on\na,b,2024-03-01\n")
    cli("view", "create", "p.hg", "week", "--window", "7d", "--time", "on")
    Path("u.csv").write_text("from,to,on\nb,c,12/03/2024\nc,d,13/03/2024\n")
    assert "in the format %d/%m/%Y" in cli.run("apply", "p.hg", "u.csv").err
    assert cli("members", "p.hg", "week") == ["b", "c", "d"]


@pytest.mark.parametrize("file", ["-", "u.csv"])
def test_the_sides_of_updates_become_the_graph_s(cli, file):
    hgraph.open("r.hg", create=True).close()
    Path("u.csv").write_bytes(ratings := b"user,item\n1,1\n")
    cli("apply", "r.hg", file, "--sides", "user,item", stdin=ratings)
    cli("apply", "r.hg", "-", stdin=b"+ 2 1\n")
    with hgraph.open("r.hg") as graph:
        assert graph.neighbors("item:1") == ["user:1", "user:2"]
        assert graph.attributes("user:1") == {"side": "user"}


@pytest.mark.parametrize("command", ["ingest", "apply"])
def test_directed_has_one_meaning(cli, command):
    cli("ingest", "f.hg", "-", *["--directed"] * (command == "ingest"), stdin=b"a b\nb a\n")
    cli("apply", "f.hg", "-", *["--directed"] * (command == "apply"), stdin=b"- a b\n")
    assert cli("export", "f.hg", "-o", "-")[1:] == ["b,a"]


def test_a_header_that_arrives_long_before_its_rows(cli, store, monkeypatch):
    monkeypatch.setattr("hgraph.readers.files.CHUNK_BYTES", len("from,to,action\n"))
    changes = cli("apply", store, "-", stdin=b"from,to,action\nx,y,add\ne,f,delete\n")
    assert changes == ["3 cores x 0 1", "3 cores y 0 1", "4 cores f 1 0"]


@pytest.mark.parametrize(("column", "word"), [("op", "D"), ("_change_type", "delete")])
def test_empty_cells_of_a_captured_row_match_only_missing_values(cli, column, word):
    cli("ingest", "p.hg", "-", stdin=b"from,to,amount\na,b,5\na,b,\n")
    cli("apply", "p.hg", "-", stdin=f"{column},from,to,amount\n{word},a,b,\n".encode())
    assert cli("export", "p.hg", "-o", "-")[-1].startswith("a,b,5")


def test_a_row_of_empty_cells_removes_a_pair_unless_it_could_mean_less(cli):
    cli("ingest", "p.hg", "-", stdin=b"from,to,amount\na,b,5\na,b,\nb,c,1\nc,b,2\nc,d,\n")
    cli("apply", "p.hg", "-", stdin=b"op,from,to,amount\n-,b,c,\n-,d,c,\n-,a,d,\n")
    Path("u.csv").write_text("op,from,to,amount\n-,a,b,\n")
    assert "has only empty cells" in cli.error("apply", "p.hg", "u.csv")
    cli("apply", "p.hg", "-", stdin=b'- a b {"amount": null}\n')
    with hgraph.open("p.hg", readonly=True) as graph:
        assert graph.to_arrow().to_pylist() == [{"source": "a", "target": "b", "amount": 5}]


@pytest.mark.parametrize("command", ["ingest", "apply"])
def test_a_refused_file_does_not_make_the_graph_directed(cli, store, command):
    Path("u.txt").write_text("a b\n" + "z" * 300 + " a\n")
    cli.error(command, store, "u.txt", "--directed")
    assert "directed yes" not in cli("info", store)


@pytest.mark.parametrize("command", ["ingest", "apply"])
def test_the_format_that_a_view_asks_for_can_be_given_to_the_file(cli, command):
    cli("ingest", "p.hg", "-", stdin=b"from,to,on\na,b,2024-03-01\n")
    cli("view", "create", "p.hg", "week", "--window", "7d", "--time", "on")
    Path("u.csv").write_text("from,to,on\nb,c,02/03/2024\n")
    assert "--time-format %d/%m/%Y" in cli.error(command, "p.hg", "u.csv")
    cli(command, "p.hg", "u.csv", "--time-format", "%d/%m/%Y")
    assert cli("members", "p.hg", "week") == ["a", "b", "c"]
