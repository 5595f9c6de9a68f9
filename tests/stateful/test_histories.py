"""Random histories against the model, in Python and over HTTP. HGRAPH_SEEDS=200 runs more."""

import os

import pytest

from hgraph.model import selector
from hgraph.session import results
from hgraph.store.lmdb import wide
from hgraph.tables import packed, stage, vectors
from hgraph.versions import feed, overlay
from hgraph.views import answers
from hgraph.views.cores import maintainer
from hgraph.write import (
    expiry,
    flush,
    ingest,
    layout,
    projections,
    retention,
    surveying,
    upkeep,
    writer,
)
from hgraph.write.bulk import tallier, timelines
from tests.stateful.doors import Client, Http, Python
from tests.stateful.history import History

SEEDS = int(os.environ.get("HGRAPH_SEEDS", 0))


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    """So that tiny graphs have hubs, several blocks, forced flushes, bulk loads and rewrites."""
    monkeypatch.setattr(packed, "CHUNK", 4)
    monkeypatch.setattr(vectors, "BLOCK", 4)
    monkeypatch.setattr(flush, "ASK_WORKERS", 6)
    monkeypatch.setattr(writer, "FLUSH_ENTRIES", 5)
    monkeypatch.setattr(maintainer, "REBUILD_EDGES", 12)
    monkeypatch.setattr(ingest, "FEW_ROWS", 3)
    monkeypatch.setattr(layout, "LEAST_WEIGHT", 12)
    monkeypatch.setattr(upkeep, "LEAST_REMOVED", 1)
    monkeypatch.setattr(stage, "PAGE_BYTES", 200)
    monkeypatch.setattr(wide, "CELLS", 3)
    monkeypatch.setattr(projections, "CROWDED", 1)
    monkeypatch.setattr(overlay, "SHORT", 2)
    monkeypatch.setattr(answers, "FIRST_HOPS", 2)
    monkeypatch.setattr(expiry, "MOST", 8)
    monkeypatch.setattr(retention, "STEP", 6)
    monkeypatch.setattr(timelines, "EVENTS", 4)
    monkeypatch.setattr(timelines, "SAMPLE", 2)
    monkeypatch.setattr(selector, "FEW", 3)
    monkeypatch.setattr(surveying, "SAMPLE", 2)
    monkeypatch.setattr(tallier, "RUN_SIZE", 16)
    monkeypatch.setattr(results, "SHARE", 2)
    monkeypatch.setattr(feed, "TRIM_EVERY", 4)
    monkeypatch.setattr(feed, "PROBES", 2)


@pytest.mark.parametrize("seed", range(SEEDS or 60))
def test_in_python(tmp_path, seed):
    History(seed, tmp_path / "graph.hg", tmp_path, Python).run(60)


@pytest.mark.parametrize("seed", range(1000, 1000 + (SEEDS or 10)))
def test_over_http(tmp_path, seed):
    History(seed, tmp_path / "graph.hg", tmp_path, Http).run(60)


@pytest.mark.parametrize("seed", range(3000, 3000 + (SEEDS or 6)))
def test_through_the_client(tmp_path, seed):
    History(seed, tmp_path / "graph.hg", tmp_path, Client).run(60)


@pytest.mark.parametrize("seed", range(2000, 2000 + (SEEDS // 20 or 2)))
def test_on_hbase(tmp_path, hbase_location, seed):
    History(seed, hbase_location, tmp_path, Http if seed % 4 in (1, 2) else Python).run(30)
