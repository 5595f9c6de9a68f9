"""The calls as any HTTP client meets them, and what the Python client adds."""

import inspect
import io
import re
import subprocess
import sys

import pyarrow as pa
import pytest

import hgraph
from hgraph import serving
from hgraph.wire import calls, protocol, streams
from tests.service.running import OnAThread, Service

ARROW = {"Content-Type": protocol.ARROW}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with OnAThread(tmp_path_factory.mktemp("calls") / "g.hg", upload_bytes=100_000) as served:
        served.graph.add_edges([(1, 2, {"x": float("inf")}), (2, 3), (3, 1), (3, 4)])
        served.graph.create_view("cores")
        yield served


def test_results_are_plain_json_or_arrow(client):
    def call(path, **arguments):
        return client.post(path, json=arguments).json()

    assert call("/views/cores/calls/shell", k=1) == [4] and call("/calls/num_edges") == 4
    assert call("/views/cores/calls/layers?ids=text")[-1] == ["4", 1]
    assert call("/calls/to_arrow?ids=text")["source"][0] == "1"
    assert call("/calls/to_arrow")["x"][0] == {"$float": "inf"}
    assert client.post("/calls/export", json={"format": "csv"}).text.startswith("source,target")
    reply = client.post("/calls/trussness", json={"k": 3}, headers={"Accept": protocol.ARROW})
    assert pa.ipc.open_stream(reply.content).read_all().num_rows == 3


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("/calls/close", {}, 404),
        ("/calls/__init__", {}, 404),
        ("/calls/ingest", {"data": "edges.txt"}, 404),
        ("/views/none/calls/members", {}, 404),
        ("/calls/degree", {}, 400),
        ("/calls/degree", [1], 400),
        ("/calls/degree", {"vertex": 1, "self": 2}, 400),
        ("/calls/degree?vertex=1", {}, 400),
        ("/calls/create_view", {"name": "x", "kk": 1}, 400),
        ("/calls/_load", {}, 415),
    ],
)
def test_a_bad_call(client, path, body, status):
    assert client.post(path, json=body).status_code == status


def test_no_call_takes_a_path(client, tmp_path):
    target = tmp_path / "x.csv"
    for path in ("export", "report", "_report", "_backup"):
        assert client.post(f"/calls/{path}", json={"path": str(target)}).status_code == 400
    assert client.post("/views/cores/calls/export", json={"path": str(target)}).status_code == 400
    assert not target.exists()
    for owner, table in (hgraph.Graph, calls.GRAPH), (hgraph.View, calls.VIEW):
        for name in table:
            names = inspect.signature(serving._method(owner, name)).parameters
            assert not names.keys() & {"data", "edges", "vertices", "location"}


def ipc(**columns):
    streams.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def recorded(*values):
    ends = list(range(10, 10 + len(values)))
    return ipc(source=ends, target=[9] * len(ends), record=pa.array(values, pa.large_binary()))


@pytest.mark.parametrize(
    "body",
    [
        b"source,target\n1,2\n",
        ipc(source=[5], target=[6])[:-30],
        ipc(source=[5], target=["6"]),
        ipc(source=[5, None], target=[6, 7]),
        ipc(source=[""], target=["a\0"]),
        ipc(a=[5], b=[6]),
        recorded(b"{}", b'{"a":1'),
        recorded(b"[1]"),
        recorded(b""),
        recorded(b'{"a":"\xff"}'),
        recorded(b'{"a":{"$date":"soon"}}'),
    ],
    ids=range(11),
)
def test_a_bad_upload_changes_nothing(service, body):
    reply = service.client.post("/calls/_load", content=ipc(vertex=[8]) + body, headers=ARROW)
    assert reply.status_code == 400 and service.graph.num_vertices == 4


def test_records_are_stored_as_hgraph_spells_them(tmp_path):
    with OnAThread(tmp_path / "g.hg") as service:
        body = recorded(b'{ "a": 1e2, "b": null }', b'{"a":1,"a":2}')
        assert service.client.post("/calls/_load", content=body, headers=ARROW).status_code == 200
        assert service.graph.to_arrow()["a"].to_pylist() == [100, 2]
        service.graph.verify()


def test_many_records_are_checked_a_block_at_a_time(tmp_path):
    numbers = range(40_000)
    records = pa.array([b'{"n":%d}' % n for n in numbers], pa.large_binary())
    body = ipc(source=[f"u{n}" for n in numbers], target=["hub"] * len(numbers), record=records)
    assert [len(block.attributes) for block in streams.read_blocks(io.BytesIO(body))] == [
        32_768,
        7232,
    ]
    with OnAThread(tmp_path / "g.hg") as service:
        assert service.client.post("/calls/_load", content=body, headers=ARROW).status_code == 200
        rows = service.graph.to_arrow().to_pylist()
    assert {row["source"]: row["n"] for row in rows} == {f"u{n}": n for n in numbers}


def test_an_upload_has_a_limit(service):
    with hgraph.open(service.url) as graph, pytest.raises(hgraph.InputError, match="100,000 bytes"):
        graph.ingest([(v, v + 1) for v in range(10_000)])
    for content, status in (bytes(100_001), 413), (iter([ipc(vertex=[8])]), 411):
        reply = service.client.post("/calls/_load", content=content, headers=ARROW)
        assert reply.status_code == status
    assert service.graph.num_vertices == 4


def test_other_writers_are_sent_to_the_service(location):
    with OnAThread(location) as service:
        with pytest.raises(hgraph.WriterError, match=f"being written .* use {service.url}"):
            hgraph.open(location)
        with hgraph.open(service.url + "/") as graph:
            assert graph.add_edge(1, 2).version == 1


def test_the_client_needs_no_numba(tmp_path):
    program = """if True:
        import sys, hgraph
        sys.modules["numba"] = None
        with hgraph.open(sys.argv[1]) as graph:
            graph.ingest(sys.argv[2])
            graph.add_edge("a", "b", n=1)
            print(graph.create_view("cores").levels()["a"], graph.to_arrow().num_rows)
    """
    lines = (f"u{n},v{n},{n}\n" for n in range(20_000))
    (file := tmp_path / "e.csv").write_text("source,target,n\n" + "".join(lines))
    with OnAThread(tmp_path / "g.hg") as service:
        done = subprocess.run([sys.executable, "-c", program, service.url, file], stdout=-1)
    assert done.stdout.split() == [b"1", b"20001"]


@pytest.mark.parametrize(
    ("suffix", "cause"),
    [("/graph", "no hgraph service"), ("?token=x", "not like"), ("9999", "not like")],
)
def test_a_wrong_url(service, suffix, cause):
    with pytest.raises(hgraph.HGraphError, match=cause):
        hgraph.open(service.url + suffix)


def test_the_docs_name_every_route_and_call_and_load_nothing(client):
    page = client.get("/docs")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    for term in (*client.get("/openapi.json").json()["paths"], "/views/{name}/calls/corona"):
        assert f" {term}</dt>" in page.text


def test_tokens_and_the_log(tmp_path, request, monkeypatch):
    options = "--read-token", "look", "--log-requests"
    service = Service(tmp_path / "g.hg", *options, token="touch")
    request.addfinalizer(service.stop)
    monkeypatch.delenv("HGRAPH_TOKEN", raising=False)
    for token, cause in (None, "needs a token"), ("wrong", "refused the token"):
        with pytest.raises(hgraph.StoreError, match=cause):
            hgraph.open(service.url, token=token)
    with hgraph.open(service.url, token="touch") as graph:
        graph.create_view("cores")
        graph.add_edge("ann", "bo")
    monkeypatch.setenv("HGRAPH_TOKEN", "look")
    with hgraph.open(service.url) as graph:
        assert graph.view("cores").members() == ["ann", "bo"]
        with pytest.raises(hgraph.WriterError, match="read-only"):
            graph.add_edge("bo", "cy")

    client = service.client
    client.headers["Authorization"] = "Bearer look"
    paths = ["/updates", "/views", "/compact", "/retain", "/views/cores/refresh"]
    paths += ["/views/cores/advance", *(f"/calls/{n}" for n, c in calls.GRAPH.items() if c.writes)]
    paths += [f"/views/cores/calls/{name}" for name, call in calls.VIEW.items() if call.writes]
    for path in paths:
        headers = ARROW if path.endswith(("load", "blocks", "step", "check")) else {}
        assert client.post(path, json={}, headers=headers).status_code == 403, path
    assert client.delete("/views/cores").status_code == 403
    assert client.get("/views/cores/level?vertex=ann").json() == {"level": 1, "version": 2}
    assert client.get("/views/a%0Ab%1B").status_code == 404

    assert service.stop() == 0
    lines = service.log.splitlines()[1:]
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z ", line) for line in lines)
    assert re.search(r"Z 127\.0\.0\.1 GET /views/cores/level 200 [\d.]+ ms", service.log)
    assert not re.search("look|touch|ann|\x1b", "".join(lines))
