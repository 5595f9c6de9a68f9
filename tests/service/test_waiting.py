"""What waits for a long write, and what does not."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hgraph
from hgraph.service import limits
from hgraph.store.lmdb.tables import Table
from hgraph.write import build
from tests.service.running import OnAThread
from tests.service.test_health import gauges, until


@contextlib.contextmanager
def held_in(monkeypatch, module, name, call):
    """While `call` is stopped in a function, which has done its work."""
    entered, released, function = threading.Event(), threading.Event(), getattr(module, name)

    def held(*arguments):
        result = function(*arguments)
        entered.set()
        assert released.wait(120)
        return result

    monkeypatch.setattr(module, name, held)
    with ThreadPoolExecutor(8) as pool:
        done = pool.submit(call)
        try:
            assert entered.wait(120)
            yield pool
        finally:
            released.set()
        done.result()


@pytest.fixture
def service(tmp_path):
    with OnAThread(tmp_path / "g.hg", queue=3) as served:
        served.graph.add_edges([(1, 2), (2, 3), (3, 1)])
        served.graph.create_view("cores")
        yield served


@pytest.fixture
def graph(service):
    with hgraph.open(service.url) as remote:
        yield remote


def post(service, v):
    return service.client.post("/updates", json={"updates": [["+", 1, v]]})


def waiting(service):
    return gauges(service.client.get("/metrics"))["hgraph_writes_waiting"]


@pytest.mark.parametrize("work", ["build", "load"])
def test_reads_go_on_and_writes_queue(service, graph, monkeypatch, work):
    monkeypatch.setattr("hgraph.write.ingest.FEW_ROWS", 0)
    calls = {"build": lambda: graph.create_view("new"), "load": lambda: graph.ingest([(3, 4)])}
    with held_in(monkeypatch, build, "_build", calls[work]) as pool:
        view = graph.view("cores")
        assert view.levels() == {1: 2, 2: 2, 3: 2} and view.explain(1).supporters == [2, 3]
        assert (graph.version, graph.views(), graph.triangles()) == (2, ["cores"], 1)
        assert graph.k_hop(1, 2).vertices == [2, 3] and graph.stats() and graph.verify() is None
        for path in ("/info", "/views/cores/members", "/khop?vertex=1", "/records?u=1&v=2"):
            assert service.client.get(path).status_code == 200
        until(lambda: service.client.get("/health").json() == {"status": "busy"}, 30)

        queued = [pool.submit(post, service, v) for v in (10, 11, 12)]
        until(lambda: waiting(service) == 3, 30)
        for refused in (post(service, 13), service.client.delete("/views/cores")):
            assert refused.status_code == 503 and refused.headers["Retry-After"] == "1"
        patient = pool.submit(graph.add_edge, 1, 14)
    assert [each.result().status_code for each in queued] == [200] * 3 and patient.result()
    assert graph.neighbors(1) == [2, 3, 10, 11, 12, 14]
    assert service.client.get("/health").json() == {"status": "ok"}


def test_a_write_waits_only_so_long(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "QUEUE_SECONDS", 0.3)
    with OnAThread(tmp_path / "g.hg") as service, hgraph.open(service.url) as graph:
        with held_in(monkeypatch, build, "_build", lambda: graph.create_view("cores")):
            refused = post(service, 2)
        assert refused.status_code == 503 and "Retry-After" in refused.headers
        assert graph.num_edges == 0


def test_a_long_read_holds_up_nothing(graph, monkeypatch):
    with held_in(monkeypatch, hgraph.integrity.verify, "verify", graph.verify):
        assert graph.add_edge(3, 4).version == 3
        assert graph.view("cores").level(4) == 1 and graph.view("cores").members() == [1, 2, 3, 4]


def test_a_level_does_not_wait_for_a_scan_of_the_embedded_store(service, graph, monkeypatch):
    graph.flush()
    with held_in(monkeypatch, Table, "read_batch", service.graph.to_arrow):
        assert graph.view("cores").level(1) == 2
