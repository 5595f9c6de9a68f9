"""What health, metrics and the log say when the store or Dask fails, and what happens after."""

import asyncio
import contextlib
import http.client
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

import hgraph
from hgraph.service import app, monitor
from hgraph.service.guard import Guard
from hgraph.versions.journal import Journal
from tests.clusters import Dask
from tests.proxy import Proxy
from tests.service.running import Service, authorization

STUCK = 60  # more requests than the pool has threads


def until(condition, seconds):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, f"not within {seconds} s"
        time.sleep(0.2)


def health(service):
    return service.client.get("/health", timeout=5)


def gauges(response):
    families = text_string_to_metric_families(response.text)
    return {sample.name: sample.value for each in families for sample in each.samples}


def add(service, u, v):
    return service.client.post("/updates", json={"updates": [["+", u, v]]})


@contextlib.contextmanager
def serving(location, *options):
    service = Service(location, *options)
    try:
        service.client.post("/views", json={"name": "cores"})
        assert add(service, 1, 2).json()["version"] == 2
        yield service
    finally:
        service.kill()


@contextlib.contextmanager
def stuck_requests(service):
    """A write and many reads, whose replies can be asked for later."""
    with contextlib.ExitStack() as stack:
        sent = [http.client.HTTPConnection(service.url[7:], timeout=90) for _ in range(STUCK)]
        body, headers = '{"updates": [["+", 2, 3]]}', {"Content-Type": "application/json"}
        headers |= authorization(service.url)
        sent[0].request("POST", "/updates", body, headers)
        for connection in sent[1:]:
            connection.request("GET", "/records?u=1&v=2", headers=headers)
        for connection in sent:
            stack.callback(connection.close)
        yield lambda: {connection.getresponse().status for connection in sent}


def refused_without_traffic(service, proxy):
    proxy.down = True
    proxy.cut()
    until(lambda: "the graph is down" in service.log, 15)
    assert health(service).status_code == 503
    found = gauges(service.client.get("/metrics", timeout=5))
    assert (found["hgraph_up"], found["hgraph_edges"]) == (0, 1)
    proxy.down = False
    until(lambda: health(service).json() == {"status": "ok"}, 30)
    assert add(service, 2, 3).status_code == 200
    assert gauges(service.client.get("/metrics"))["hgraph_up"] == 1
    assert service.stop() == 0
    assert service.log.count("the graph is down") == service.log.count("is up again") == 1


def silent_with_traffic(service, proxy):
    proxy.silent = True
    with stuck_requests(service) as statuses:
        until(lambda: health(service).status_code == 503, 15)
        assert gauges(service.client.get("/metrics", timeout=5))["hgraph_up"] == 0
        proxy.silent = False
        until(lambda: health(service).status_code == 200, 30)
        assert statuses() == {200}


def stopped_meanwhile(service, proxy):
    proxy.silent = True
    with stuck_requests(service) as statuses:
        health(service)  # by now it has read the requests
        started = time.monotonic()
        assert service.stop() == 1 and time.monotonic() - started < 20
        assert statuses() == {503}
    assert "without closing the graph" in service.log and "Traceback" not in service.log
    assert f"GET /records failed with 503, {STUCK - 2} more" in service.log


OUTAGES = (refused_without_traffic, silent_with_traffic, stopped_meanwhile)


@pytest.fixture(scope="module")
def outages(hbase):
    """They mostly wait, so they run side by side."""

    def run(outage):
        name = f"test_{outage.__name__}_{time.time_ns()}"
        with Proxy(*hbase) as proxy, serving(proxy.location(name)) as service:
            all_serve.wait(300)
            outage(service, proxy)
        with hgraph.open(hbase.location(name), readonly=True) as graph:
            return graph.view("cores").level(1)

    all_serve = threading.Barrier(len(OUTAGES))
    with ThreadPoolExecutor(len(OUTAGES)) as pool:
        return {outage: pool.submit(run, outage) for outage in OUTAGES}


@pytest.mark.parametrize("outage", OUTAGES)
def test_an_outage_of_hbase(outages, outage):
    assert outages[outage].result() == 1


def test_dask_goes_and_comes_back(tmp_path):
    with Dask(tmp_path) as dask:
        dask.start("scheduler", "worker")
        with serving(tmp_path / "g.hg", "--workers", dask.address) as service:
            dask.kill("worker")
            until(lambda: "has no workers" in health(service).text, 15)
            dask.kill("scheduler")
            refused = add(service, 2, 3)
            assert refused.status_code == 503 and dask.address in refused.json()["error"]
            assert health(service).status_code == 503
            assert service.client.get("/views/cores/level?vertex=1").json()["level"] == 1
            assert gauges(service.client.get("/metrics", timeout=5))["hgraph_up"] == 0
            dask.start("scheduler", "worker")
            until(lambda: health(service).status_code == 200, 60)
            assert add(service, 2, 3).json()["changes"][0]["vertex"] == 3
            dask.kill("scheduler", "worker")
            assert service.stop() == 0
    for line in ("the graph is down", "POST /updates failed with 503", "the graph is up again"):
        assert line in service.log
    assert "Traceback" not in service.log


@contextlib.asynccontextmanager
async def in_this_process(graph):
    service = app.Service(graph, Guard("127.0.0.1", None))
    watching = asyncio.create_task(service.watch())
    transport = httpx.ASGITransport(service)
    async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
        yield client
    watching.cancel()
    service.failures.close()
    service.close()


def test_a_long_call_is_busy_until_the_writer_is_replaced(graph, monkeypatch):
    monkeypatch.setattr("hgraph.service.monitor.SILENCE_SECONDS", 2)

    async def scenario():
        async with in_this_process(graph) as client:
            with graph._session.writer.lock:  # as a build holds it
                assert (await client.get("/health")).json() == {"status": "ok"}  # not long yet
                for _ in range(3):
                    await asyncio.sleep(monitor.BUSY_SECONDS)
                    assert (await client.get("/health")).json() == {"status": "busy"}
                assert gauges(await client.get("/metrics"))["hgraph_up"] == 1
                Journal(graph._session.store).take_over(first=True)
                async with asyncio.timeout(15):
                    while (reply := await client.get("/health")).is_success:
                        await asyncio.sleep(0.1)
                assert reply.status_code == 503 and "taken over" in reply.text

    asyncio.run(scenario())


def test_faults_are_logged_once_and_then_counted(graph, monkeypatch, caplog):
    monkeypatch.setattr(graph, "apply", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(hgraph.Graph, "info", lambda _: 1 / 0)

    async def scenario():
        async with in_this_process(graph) as client:
            for _ in range(20):
                assert (await client.post("/updates", json={"updates": []})).status_code == 500
                assert (await client.get("/info")).status_code == 500
                assert (await client.get("/views/none")).status_code == 404

    asyncio.run(scenario())
    assert [(each.getMessage(), bool(each.exc_info)) for each in caplog.records] == [
        (f"{route} failed with 500{count}: ZeroDivisionError: division by zero", not count)
        for count in ("", ", 19 more")
        for route in ("POST /updates", "GET /info")
    ]
