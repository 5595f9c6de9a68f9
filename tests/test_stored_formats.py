"""Graphs stored by earlier releases open whole.

`formats/N.mdb.gz` is what `write_sample` left in format version N. Never write one again: when a
new version is released, add a file with `python -m tests.test_stored_formats`.
"""

import datetime
import gzip
import tempfile
from pathlib import Path

import pytest

import hgraph
from hgraph.versions.journal import FORMAT
from tests.releases import COMMITS

FOLDER = Path(__file__).with_name("formats")


def write_sample(location):
    """Every kind of view, some commits in the tables, and some only in the journal."""
    graph = hgraph.open(location, create=True)
    graph.ingest([tuple(pair) for pair in ("ab", "bc", "ca", "cd", "de", "ba")])
    graph.add_edge("a", "d", rating=5, on=datetime.date(2020, 1, 2))
    graph.add_vertex("a", city="Oslo")
    graph.create_view("all")
    graph.create_view("ladder", [2, 3], maintenance="qnc", materialize=True)
    graph.create_view("rated", where="rating > 3")
    graph.create_view("deferred", batch_size=100)
    graph.remove_vertex("e")
    graph.flush()
    graph.add_edge("b", "d", rating=4)
    graph._session.writer.release()


@pytest.mark.parametrize("version", COMMITS)
def test_a_stored_graph_opens_whole(tmp_path, version):
    (tmp_path / "data.mdb").write_bytes(
        gzip.decompress((FOLDER / f"{version}.mdb.gz").read_bytes())
    )
    for readonly in (True, False):
        with hgraph.open(tmp_path, readonly=readonly) as graph:
            graph.verify()
            assert (
                graph.view("all").levels()
                == graph.view("ladder").levels()
                == dict.fromkeys("abcd", 3)
            )
            assert graph.view("rated").edges() == [("a", "d"), ("b", "d")]
            assert (graph.view("deferred").lag, graph.view("deferred").level("a")) == (1, 2)
            assert [change.vertex for change in graph.view("all").changes()] == list("eabcd")
            assert graph.records("d", "a") == [{"rating": 5, "on": datetime.date(2020, 1, 2)}]
            assert graph.attributes("a") == {"city": "Oslo"}
    with hgraph.open(tmp_path) as graph:
        assert len(graph.remove_edge("a", "b").changes) == 8
        graph.verify()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, (FOLDER / f"{FORMAT}.mdb.gz").open("xb") as file:
        write_sample(folder)
        file.write(gzip.compress(Path(folder, "data.mdb").read_bytes(), mtime=0))
