"""Graphs stored by earlier releases open whole. `formats/write.py` says what each sample holds."""

import datetime
import gzip

import pytest

import hgraph
from tests.formats.write import FOLDER
from tests.releases import COMMITS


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
