"""A large load into HBase: each worker writes its own regions."""

import itertools
import pickle
import threading

import numpy as np
import pytest

import hgraph
from coprocessor_workers.regions import WorkerLostError
from hgraph.model import arrays
from hgraph.model.generate import social_graph
from hgraph.store import open_store
from hgraph.store.protocol import GRAPH, Cells
from hgraph.store.travelling import Travelling
from hgraph.write.bulk import regions
from tests.faults import injection

EDGES = np.concatenate([*social_graph(300, 1200)])


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("hgraph.write.layout.LEAST_WEIGHT", 1000)
    monkeypatch.setattr("hgraph.tables.rows.BATCH", 1000)
    monkeypatch.setattr("hgraph.write.bulk.rows.RICH_BATCH", 1000)
    monkeypatch.setattr("hgraph.write.bulk.rows.RUN_SIZE", 4000)
    monkeypatch.setattr("hgraph.write.bulk.sorter.RUN_SIZE", 1000)


def stored(graph, tables=(GRAPH, "adj", "aux")):
    store = graph._session.store
    return [
        sorted(
            cell
            for batch in store.scan(table)
            for cell in zip(*map(arrays.to_list, batch), strict=True)
        )
        for table in tables
    ]


def test_dask_workers_store_what_one_writer_does(hbase_location, graph, dask, monkeypatch):
    records = [(f"v{u}", f"v{v}", {"n": n % 3}) for n, (u, v) in enumerate(EDGES.tolist())]
    records += [*records[:50], *((v, u, {}) for u, v, _ in records[:50])]
    monkeypatch.setattr(regions.Part, "cells", None)  # here, but not in their processes
    with hgraph.open(hbase_location, create=True, workers=dask.scheduler.address) as spread:
        notes = spread.ingest(records).notes
        assert spread.stats()["store_writes"] > 30
        monkeypatch.undo()
        assert graph.ingest(records).notes == notes
        assert stored(spread) == stored(graph)


@pytest.mark.parametrize("is_lost", [False, True])
def test_dask_workers_land_a_later_load(hbase_location, graph, dask, monkeypatch, caplog, is_lost):
    def lost(*_):
        raise WorkerLostError("it is gone")

    monkeypatch.setattr("hgraph.write.ingest.FEW_ROWS", 100)
    monkeypatch.setattr("hgraph.tables.stage.PAGE_BYTES", 1000)
    spread, store = injection.open_faulty(
        hbase_location, create=True, workers=dask.scheduler.address
    )
    with spread:
        for each in spread, graph:
            each.ingest(EDGES[::2])
        if is_lost:
            monkeypatch.setattr("hgraph.pool.actors._FarHand.run", lost)
        assert spread.ingest(EDGES).version == graph.ingest(EDGES).version
        assert (("put", GRAPH) in store.calls) == ("without the workers" in caplog.text) == is_lost
        assert stored(spread, [GRAPH]) == stored(graph, [GRAPH])


def test_a_failure_in_one_region_stops_all_and_leaves_nothing(hbase_location, graph):
    spread, store = injection.open_faulty(hbase_location, create=True, regions=6)
    with spread:
        puts = itertools.count()
        store.arm(lambda method, _: method == "put" and next(puts) == 7, injection.after)
        with pytest.raises(injection.InjectedError):
            spread.ingest(EDGES + 1000)
        assert not [each for each in threading.enumerate() if each.name.startswith("hgraph-crew")]
        assert spread.num_vertices == 0
        spread.ingest(EDGES)
        graph.ingest(EDGES)
        assert stored(spread) == stored(graph)


def test_a_worker_cannot_write_to_a_later_generation(hbase_location):
    cells = Cells._make(map(arrays.from_list, ([b"row"], [b"column"], [b"value"])))
    store = open_store(hbase_location, create=True)
    try:
        store.claim("a test")
        store.create_table(GRAPH)
        pins, sent = store.pins([GRAPH]), pickle.dumps(Travelling(store, readonly=False))
        store.drop_table(GRAPH)
        store.create_table(GRAPH, generation=1)
        late = pickle.loads(sent)
        late.opened().pin(pins)
        with pytest.raises(hgraph.WriterError, match="replaced"):
            late.opened().put(GRAPH, cells, 1)
        assert not list(store.scan(GRAPH))
    finally:
        store.close()
