"""`-o -`."""

import sys
from pathlib import Path

import pytest

from hgraph.cli import run
from tests.cli.test_process import started


@pytest.fixture
def capsys(capsysbinary):
    return capsysbinary


@pytest.mark.parametrize(
    ("command", "suffix"),
    [
        ("cores friends.txt", "csv"),
        ("triangles s.hg --by edge", "csv"),
        ("truss s.hg", "csv"),
        ("truss s.hg -k 3 --community a", "csv"),
        ("export s.hg", "csv"),
        ("export s.hg cores", "csv"),
        ("export s.hg cores --shell", "csv"),
        ("export s.hg --format parquet", "parquet"),
        ("export s.hg cores --edges --format parquet", "parquet"),
        ("export s.hg cores --format graphml", "graphml"),
        ("report s.hg", "html"),
    ],
)
def test_it_gets_what_a_file_would(cli, binary_store, command, suffix):
    assert cli.run(*command.split(), "-o", f"out.{suffix}").status == 0
    status, out, _ = cli.run(*command.split(), "-o", "-")
    assert (status, out) == (0, Path(f"out.{suffix}").read_bytes())
    assert not Path("-").exists()


@pytest.fixture
def binary_store(cli):
    assert not run(["ingest", "s.hg", "friends.txt"]) and not run(
        ["view", "create", "s.hg", "cores"]
    )


def test_where_it_cannot_work(cli, binary_store, monkeypatch):
    assert b"both write standard output" in cli.run("report", "s.hg", "-o", "-", "--json").err
    cli.run("apply", "s.hg", "-", stdin=b"+ a \x1b[2J")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    status, out, err = cli.run("export", "s.hg", "-o", "-", "--format", "parquet")
    assert (status, out) == (1, b"") and b"not for a terminal" in err
    assert b"\\x1b[2J,1" in cli.run("export", "s.hg", "cores", "-o", "-").out


def test_a_closed_pipe_ends_quietly(binary_store):
    with started("export", "s.hg", "-o", "-") as process:
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, "")
