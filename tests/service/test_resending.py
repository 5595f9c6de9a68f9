"""Replies get lost and services get killed, and each write is still made once."""

import asyncio
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hgraph
from hgraph import Change, serving
from hgraph.client import connection
from hgraph.service.bodies import Write
from hgraph.service.writes import Committer
from hgraph.versions import receipts
from hgraph.versions.journal import Journal
from hgraph.write import writer
from tests.proxy import Proxy
from tests.service.running import OnAThread, Service

WRITES = {
    "apply": lambda graph: graph.add_edge(1, 3),
    "_add_blocks": lambda graph: graph.add_edges([(1, 3)]),
    "_load": lambda graph: graph.ingest([(1, 3)]),
}


def lose_the_reply(proxy, call, meanwhile):
    """The service has made the write when `meanwhile` runs."""
    return proxy.delay_reply(f"/calls/{call}".encode(), lambda: (meanwhile(), proxy.cut()))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with OnAThread(tmp_path_factory.mktemp("resending") / "g.hg") as service:
        service.graph.add_edges([(1, 2), (2, 3)])
        service.graph.create_view("cores")
        yield service


@pytest.mark.parametrize("call", WRITES)
@pytest.mark.parametrize("was_there", [False, True])
def test_a_repeat_does_not_undo_a_later_write(shared, call, was_there):
    with (
        Proxy("127.0.0.1", shared.port) as proxy,
        hgraph.open(f"http://127.0.0.1:{proxy.port}") as first,
        hgraph.open(shared.url) as second,
    ):
        version = second.add_edge(1, 3).version if was_there else second.version + 1
        lost = lose_the_reply(proxy, call, lambda: second.remove_edge(1, 3))
        commit = WRITES[call](first)
        assert lost.is_set() and not first.has_edge(1, 3) and first.version == version + 1
        assert commit.version == version and "had been made already" in commit.notes[-1]
        assert commit.changes == [Change("cores", v, 1, 2) for v in (1, 2, 3) if not was_there]


def test_a_view_is_made_and_dropped_once(shared):
    with (
        Proxy("127.0.0.1", shared.port) as proxy,
        hgraph.open(f"http://127.0.0.1:{proxy.port}") as graph,
    ):
        made = proxy.lose_reply(b"/calls/create_view")
        assert graph.create_view("again").members() == [1, 2, 3] and made.is_set()
        lose_the_reply(proxy, "drop_view", lambda: shared.graph.create_view("again", k=2))
        graph.drop_view("again")
        assert graph.view("again").ladder == [2]


def test_any_client_can_send_a_key(shared):
    def post(path, body, key):
        return shared.client.post(path, json=body, headers={"Idempotency-Key": key})

    add, remove = ({"updates": [[sign, 7, 8]]} for sign in "+-")
    first = post("/updates", add, "a").json()
    assert post("/updates", remove, "a").json()["version"] == first["version"] + 1
    again = post("/updates", add, "a").json()
    assert again.pop("notes") and again == first and not shared.graph.has_edge(7, 8)
    assert post("/updates", add, "b").json()["version"] == first["version"] + 2
    assert [post("/views", {"name": "keyed"}, key).status_code for key in "aab"] == [201, 201, 400]
    shared.graph.apply(remove_vertices=[7, 8])
    shared.graph.drop_view("keyed")


def test_a_kill_loses_no_receipt_and_a_follower_no_change(location, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE_SECONDS", 120)
    services = [Service(location)]

    def kill_and_write():
        services[0].kill()
        services.append(Service(location, port=services[0].port))
        other.remove_edge(1, 2)

    try:
        with (
            Proxy("127.0.0.1", services[0].port) as proxy,
            hgraph.open(f"http://127.0.0.1:{proxy.port}") as graph,
            hgraph.open(services[0].url) as other,
            ThreadPoolExecutor(1) as pool,
        ):
            feed = graph.create_view("cores") and other.view("cores").follow()
            followed = pool.submit(list, itertools.islice(feed, 4))
            lose_the_reply(proxy, "apply", kill_and_write)
            assert graph.add_edge(1, 2).changes == [Change("cores", v, 0, 1) for v in (1, 2)]
            assert (graph.version, graph.num_edges) == (3, 0)
            assert followed.result(60) == [(2, 1, 0, 1), (2, 2, 0, 1), (3, 1, 1, 0), (3, 2, 1, 0)]
    finally:
        services[-1].kill()


def test_a_call_gives_up_but_following_does_not(shared, monkeypatch, caplog):
    monkeypatch.setattr(connection, "PATIENCE_SECONDS", 0.2)
    with (
        Proxy("127.0.0.1", shared.port) as proxy,
        hgraph.open(url := f"http://127.0.0.1:{proxy.port}") as graph,
    ):
        feed = graph.view("cores").follow(graph.version)
        proxy.down = True
        proxy.cut()
        with pytest.raises(hgraph.StoreError, match=f"lost {url}.*whole or not at all"):
            graph.add_edge(5, 6)
        with pytest.raises(hgraph.StoreError, match=f"cannot reach {url}"):
            hgraph.open(url)
        version = shared.graph.add_edge(5, 6).version
        threading.Timer(1, setattr, (proxy, "down", False)).start()
        assert next(feed) == (version, 5, 0, 1) and "trying again" in caplog.text
    shared.graph.apply(remove_vertices=[5, 6])


def submit(graph, *keyed):
    """Updates, each with a number for its key, that all wait together."""

    async def together():
        committer = Committer(graph, lambda: None)
        try:
            sent = (committer.submit(Write([one], [], []), digest(key)) for key, one in keyed)
            return await asyncio.gather(*sent, return_exceptions=True)
        finally:
            committer.close()

    return asyncio.run(together())


def digest(key):
    return (key + 1).to_bytes(serving.DIGEST_BYTES, "big")


def test_a_write_and_its_repeat_may_wait_together(graph):
    add, remove = (0, ["+", 1, 2]), (1, ["-", 1, 2])
    assert [each.version for each in submit(graph, add, remove, add)] == [1, 1, 1]
    assert not graph.has_edge(1, 2)


@pytest.mark.parametrize("lands", [True, False])
def test_a_commit_whose_outcome_is_unknown(graph, monkeypatch, lands):
    def fail(journal, entry, commit=Journal.commit):
        monkeypatch.undo()
        if lands:
            commit(journal, entry)
        raise hgraph.StoreError("no answer")

    submit(graph, (0, ["+", 1, 2]))
    monkeypatch.setattr(Journal, "commit", fail)
    assert isinstance(submit(graph, (1, ["+", 2, 3]))[0], hgraph.StoreError)
    graph.remove_edge(2, 3)
    submit(graph, (1, ["+", 2, 3]))
    assert graph.has_edge(2, 3) != lands


def test_the_latest_receipts_outlast_flushes_rewrites_and_crashes(location, monkeypatch):
    monkeypatch.setattr(receipts, "PAGE", 3)
    monkeypatch.setattr(receipts, "PAGES", 4)
    monkeypatch.setattr(writer, "FLUSH_ENTRIES", 4)
    versions = []
    for turn in range(3):
        with hgraph.open(location, create=True) as graph:
            for key in range(len(versions), len(versions) + 7):
                update = ["-", 0, 0] if key % 7 == 0 else ["+", 0, key]
                versions.append(submit(graph, (key, update))[0].version)
                if key == 0:
                    graph.create_view("cores")  # flushes a graph that has no tables
            if turn == 1:
                graph._session.writer.release()
            else:
                graph.compact()
        with hgraph.open(location) as graph:
            found = [serving.earlier(graph, digest(key)) for key in range(len(versions) + 1)]
            assert [each.version for each in found[-10:-1] if each] == versions[-9:]
            assert found[-1] is None and (found[0] is None) == (turn == 2)
            graph.verify()
