import asyncio
import json
import signal
from itertools import islice

import pytest

import hgraph
from hgraph.service import feed
from hgraph.service.replies import failure
from hgraph.versions import feed as retention
from tests.service.running import Service


def events(response):
    fields = {}
    for line in response.iter_lines():
        if line:
            fields.update([line.split(": ", 1)])
        elif "data" in fields:
            yield fields.get("id"), json.loads(fields["data"])
            fields = {}


def test_a_stream_resumes_anywhere_in_a_commit(client):
    since, expected = client.get("/info").json()["version"], []
    for updates in ([["+", 200, 201], ["+", 201, 202]], [["+", 202, 200]], [["-", 200, 201]]):
        commit = client.post("/updates", json={"updates": updates}).json()
        for change in commit["changes"]:
            expected.append({"version": commit["version"], **change})
            del expected[-1]["view"]
    for each_time in (1, 2, 4):
        found, headers = [], {}
        while left := len(expected) - len(found):
            with client.stream(
                "GET", f"/views/cores/changes?since={since}", headers=headers
            ) as got:
                for headers["Last-Event-ID"], data in islice(events(got), min(each_time, left)):
                    found.append(data)
        assert found == expected and len(found) == 9
    for wrong in ("x", "0-1", "99999999-1", "99999999", "1-"):
        response = client.get("/views/cores/changes", headers={"Last-Event-ID": wrong})
        assert response.status_code == 400


def test_a_quiet_view_sends_heartbeats_and_keeps_its_feed_beside_a_loud_one(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "RETAINED", 10)

    batches = [[(1, 3)], [(vertex, vertex + 1) for vertex in range(100, 20_000, 2)]]

    async def follow():
        bell, blocks = feed.Bell(), []
        cursor = feed.Cursor(graph, "quiet", 0, None, "3-2", str)
        async for block in feed.stream(cursor, cursor.read(), bell, failure):
            blocks.append(block)
            if len(blocks) == 3:
                break
            graph.add_edges(batches.pop())
        return blocks

    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        graph.create_view("quiet", reciprocal=True)
        graph.create_view("loud")
        graph.add_edges([(1, 2), (2, 1)])
        blocks = asyncio.run(asyncio.wait_for(follow(), 120))
        beats = [f"id: {version}.{graph.identity}\n\n".encode() for version in (3, 4, 5)]
        assert blocks == [b"retry: 1000\n" + beats[0], *beats[1:]]
        graph.add_edges([(2, 4), (4, 2)])
        graph.add_edge(2, 3)
        with pytest.raises(hgraph.FeedGapError):
            feed.Cursor(graph, "loud", 0, None, "3-2", str).read()
        for last in ("3-2", "5"):
            page = feed.Cursor(graph, "quiet", 0, None, last, str).read().decode()
            assert page.startswith(f"id: 6-1.{graph.identity}\ndata: ")


def test_a_heartbeat_follows_a_commit_and_is_a_place_to_resume(client):
    since, identity = map(client.get("/info").json().get, ("version", "identity"))
    with client.stream("GET", f"/views/cores/changes?since={since}", timeout=10) as response:
        client.post("/updates", json={"add_vertices": [220]})
        assert f"id: {since + 1}.{identity}" in islice(response.iter_lines(), 6)
    client.post("/updates", json={"updates": [["+", 220, 221]]})
    headers = {"Last-Event-ID": f"{since + 1}.{identity}"}
    with client.stream("GET", "/views/cores/changes", headers=headers) as response:
        assert next(events(response))[0] == f"{since + 2}-1.{identity}"


def test_a_view_that_goes_by_the_clock_and_is_then_dropped(client):
    client.post("/views", json={"name": "timed", "batch_seconds": 0.05})
    with client.stream("GET", "/views/timed/changes?ids=text") as response:
        stream = events(response)
        client.post("/updates", json={"updates": [["+", 210, 211]]})
        assert [data["vertex"] for _, data in islice(stream, 2)] == ["210", "211"]
        client.delete("/views/timed")
        ((_, last),) = stream
        assert "timed" in last["error"]


def test_pages_and_a_feed_that_has_moved_on(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "PAGE", 3)
    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        graph.create_view("cores")
        for vertex in range(0, 10, 2):
            graph.add_edge(vertex, vertex + 1)
        cursor = feed.Cursor(graph, "cores", 0, None, "2-1", str)
        pages = list(iter(cursor.read, b""))
        assert [page.count(b"data:") for page in pages] == [3, 4, 2]
        monkeypatch.setattr(retention, "RETAINED", 10)
        graph.add_edges([(vertex, vertex + 1) for vertex in range(100, 20_000, 2)])
        graph.add_edge(0, 20)
        with pytest.raises(hgraph.FeedGapError) as caught:
            cursor.read()
        assert failure(caught.value).status_code == 410


def test_it_stops_cleanly_with_a_stream_open_and_the_feed_outlives_it(location):
    headers = {}
    for stop, u, v in ((signal.SIGTERM, "a", "b"), (signal.SIGINT, "c", str(10**22))):
        service = Service(location)
        try:
            service.client.post("/views", json={"name": "cores"})
            with service.client.stream("GET", "/views/cores/changes", headers=headers) as response:
                service.client.post("/updates", json={"updates": [["+", u, v]]})
                stream = events(response)
                ids, changes = zip(*islice(stream, 2), strict=True)
                assert {change["vertex"] for change in changes} == {u, v}
                assert service.stop(stop) == 0 and list(stream) == []
            assert service.log.endswith("Z stopped\n") and "error" not in service.log
            headers["Last-Event-ID"] = ids[-1]
        finally:
            service.stop()
    with hgraph.open(location) as graph:
        graph.verify()


def test_a_stream_can_be_narrowed_and_timed(client):
    window = {"name": "timed", "window": "1d", "time": "on", "invalid": "skip"}
    client.post("/views", json=window).raise_for_status()
    since, identity = map(client.get("/info").json().get, ("version", "identity"))
    for u, v in ((900, 901), (901, 902), (902, 900)):
        client.post("/updates", json={"updates": [["+", u, v, {"on": "2024-03-01"}]]})
    expected = {"version": since + 3, "vertex": 901, "old": 1, "new": 2}
    time = {"time": "2024-03-01T00:00:00Z"}
    for query, more in (("", time), ("&times=false", {})):
        with client.stream("GET", f"/views/timed/changes?vertex=901&k=2{query}") as got:
            assert next(events(got)) == (f"{since + 3}-1.{identity}", expected | more)
    with client.stream("GET", f"/views/cores/changes?since={since}&times=true") as got:
        assert next(events(got))[1]["time"].endswith("Z")
    assert client.get("/views/timed/changes?k=0").status_code == 400
    assert client.get("/views/timed/sizes?at=2024-02-01").status_code == 410
    assert client.get("/views/timed/members?at=0").status_code == 410
    client.delete("/views/timed")
