"""Faults of a real HBase: restarts, idle sockets, lost replies and region splits."""

import contextlib
import itertools
import random
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import hgraph
from hgraph.errors import StoreError
from hgraph.store import open_store
from hgraph.store.hbase import thrift2
from hgraph.store.hbase.local import LocalHBase
from tests.faults import scale
from tests.faults.injection import open_faulty
from tests.faults.oracle import FLUSH, Oracle, Step, any_update, ingest, populate, update
from tests.proxy import Proxy
from tests.store.cells import cells, numbered, triples


@pytest.fixture(scope="module")
def own(java, tmp_path_factory, small_limits):
    """A server that may be killed, whose gateway closes idle sockets soon; a graph; its oracle."""
    server = LocalHBase(tmp_path_factory.mktemp("hbase"))
    server.thrift_options = ["-threadpool", "--readTimeout", "2000"]
    server.start()
    try:
        views = {"cores": {}, "later": {"batch_size": 40}}
        yield server, server.location("g"), populate(server.location("g"), views)
    finally:
        server.kill()


@pytest.fixture
def proxy(hbase):
    with Proxy(*hbase) as proxy:
        yield proxy


def test_idle_sockets_are_replaced(own):
    _, location, oracle = own
    with hgraph.open(location, readonly=True) as reader:
        oracle.check(reader)
        for link in reader._session.store._gateway._idle:
            assert link.socket.recv(1, socket.MSG_PEEK) == b""  # waits until the gateway hangs up
        oracle.check(reader)


@pytest.mark.parametrize("role", ["thrift", "server"])
def test_a_flush_rides_out_a_kill_and_a_restart(own, role):
    (server, location, oracle), rng = own, random.Random(role)
    graph, store = open_faulty(f"{location}?deadline=400")
    with graph, hgraph.open(location, readonly=True) as reader, ThreadPoolExecutor(1) as pool:
        oracle.run(graph, update(rng, 40), update(rng))
        restarts = []

        def crash(*_):
            server.kill(role)
            restarts.append(pool.submit(server.start))

        store.arm(lambda *call: call == ("put", "adj"), crash)
        oracle.run(graph, FLUSH, update(rng))
        restarts[0].result()
        oracle.check(reader)
    scale.count(location, "server faults")


def test_a_long_outage_fails_clearly_and_the_handles_then_work(own):
    (server, location, oracle), rng = own, random.Random(1)
    location += "?deadline=3"
    with hgraph.open(location) as graph, hgraph.open(location, readonly=True) as reader:
        oracle.run(graph, update(rng))
        server.kill("thrift")
        step = update(rng)
        for call in (lambda: step.run(graph), reader.views):
            with pytest.raises(StoreError, match="within 3 s"):
                call()
        server.start()
        with hgraph.open(own[1], readonly=True) as patient:  # a new gateway is slow at first
            assert not oracle.settle(patient, step)
        oracle.run(graph, step)
        oracle.check(reader)
    scale.count(location, "server faults")


# Bytes that only one kind of request holds.
REQUESTS = [b"d:e0000", b'"flushing"', b"mutateRowsTs", b"getRowsWithColumns", b"scannerGetList"]


def test_lost_replies_change_nothing(hbase_site, proxy):
    site, rng = hbase_site, random.Random(1)
    for request in REQUESTS:
        with hgraph.open(proxy.location(site.location.rpartition("/")[2])) as graph:
            version, struck = graph.version, proxy.lose_reply(request)
            site.oracle.run(graph, update(rng, 30), FLUSH)
            assert struck.is_set() and graph.version == version + 1
        scale.count(site.location, "server faults")
    site.check()


def test_a_commit_that_lands_unanswered_is_found_later(hbase_site, proxy):
    site, step = hbase_site, update(random.Random(2))

    def go_down():
        proxy.down = True
        proxy.cut()

    with hgraph.open(proxy.location(site.location.rpartition("/")[2], deadline=3)) as graph:
        proxy.delay_reply(REQUESTS[0], go_down)
        with pytest.raises(StoreError, match="within 3 s"):
            step.run(graph)
        proxy.down = False
        assert site.oracle.settle(graph, step)
    scale.count(site.location, "server faults")


def test_a_write_to_a_dropped_table_fails_without_waiting_for_the_deadline(hbase_location):
    with contextlib.closing(open_store(hbase_location, create=True)) as store:
        store.claim("successor")
        store.create_table("adj")
        with contextlib.closing(open_store(hbase_location)) as paused:
            paused.get("adj", [b"row"], b"n")
            store.drop_table("adj")
            for count in (1, 50):
                with pytest.raises(StoreError, match="has no table 'adj'"):
                    paused.put("adj", cells(numbered(count)), 1)


def split(location, table):
    """Make HBase split a table amid its rows, by weighing them down for a while."""
    with contextlib.closing(open_store(location)) as store:
        regions = len(store.regions(table))
        rows = sorted({row for row, _, _ in triples(store.scan(table))})
        rows = rows[:: len(rows) // 200 + 1]
        for stamp in itertools.count(1):
            full = len(store.regions(table)) == regions
            value = bytes((2 << 20) // len(rows)) if full else None
            store.put(table, cells((row, b"ballast", value) for row in rows), stamp)
            if not full:
                break
    scale.count(location, "region splits")


def test_regions_split_during_a_build_and_during_updates(hbase, proxy, monkeypatch):
    create, limits = (
        thrift2.create_table,
        {"MAX_FILESIZE": "2097152", "MEMSTORE_FLUSHSIZE": "1048576"},
    )
    monkeypatch.setattr(
        thrift2, "create_table", lambda *given: create(*given[:6], given[6] | limits, given[7])
    )
    name, oracle, rng = f"test_{uuid.uuid4().hex[:12]}", Oracle(), random.Random(1)
    location = hbase.location(name)
    graph, store = open_faulty(
        proxy.location(name, deadline=400), create=True, regions=1, workers=2
    )
    with graph, ThreadPoolExecutor(2) as pool:
        oracle.run(graph, ingest(rng, 3000, 600))  # more rows than a scanner fetches at once

        def split_under_scanner(*_):
            proxy.delay_reply(b"scannerGetList", lambda: split(location, "graph"))

        store.arm(lambda *call: call == ("scan", "graph"), split_under_scanner)
        oracle.run(graph, Step("create_view", ("heavy",), {"where": "w >= 2"}))
        assert len(graph.info()["regions"]) > 1
        oracle.run(graph, Step("create_view", ("cores",)))
        splits = [pool.submit(split, location, table) for table in ("adj", "aux")]
        while not all(future.done() for future in splits):
            oracle.run(graph, any_update(rng), FLUSH)
        assert [future.exception() for future in splits] == [None, None]
    with hgraph.open(location, workers=2) as graph:
        oracle.run(graph, update(rng, 30))
        oracle.check(graph)
    hgraph.drop(location)
