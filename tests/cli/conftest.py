import io
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from hgraph.cli import run

# A clique on a b c d, then a triangle c d e, and a tail.
FRIENDS = "a b\na c\na d\nb c\nb d\nc d\nd e\nc e\ne f\n"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Cli:
    """Runs commands in this process, in an empty folder."""

    def __init__(self, capture, monkeypatch):
        self._capture, self._monkeypatch = capture, monkeypatch

    def run(self, *arguments, stdin=b""):
        self._monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return Outcome(run(list(map(str, arguments))), *self._capture.readouterr())

    def __call__(self, *arguments, **options):
        """The lines of a command that succeeds, with spaces for tabs."""
        status, out, err = self.run(*arguments, **options)
        assert status == 0, err
        return out.replace("\t", " ").splitlines()

    def error(self, *arguments, **options):
        """The one line of a command that fails."""
        status, out, err = self.run(*arguments, **options)
        assert status and not out
        (line,) = err.splitlines()
        assert line.startswith("error: ")
        return line


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("friends.txt").write_text(FRIENDS)
    return Cli(capsys, monkeypatch)


@pytest.fixture
def store(cli):
    cli("ingest", "s.hg", "friends.txt")
    cli("view", "create", "s.hg", "cores")
    return "s.hg"
