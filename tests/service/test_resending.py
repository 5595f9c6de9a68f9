"""Replies get lost and services get killed, and each write is still made once."""

import asyncio
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hgraph
from hgraph import Change, serving, support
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
    """A service with no token, since a client finds none for a proxy's port."""
    with OnAThread(tmp_path_factory.mktemp("resending") / "g.hg", no_token=True) as service:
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


def test_a_refusal_stands_and_forgetting_is_done_once(shared):
    with (
        Proxy("127.0.0.1", shared.port) as proxy,
        hgraph.open(f"http://127.0.0.1:{proxy.port}") as graph,
    ):
        lose_the_reply(proxy, "drop_view", lambda: shared.graph.create_view("late"))
        with pytest.raises(hgraph.NotFoundError, match="no view 'late'"):
            graph.drop_view("late")
        graph.add_edge(40, 41)
        lose_the_reply(proxy, "compact", lambda: shared.graph.apply(remove_vertices=[40, 41]))
        graph.compact(forget=True)
        assert [change.new for change in graph.view("late").history(40)] == [1, 0]
        graph.drop_view("late")


def test_a_reply_that_never_comes(shared, monkeypatch):
    monkeypatch.setattr(connection, "READ_SECONDS", 0.3)
    with (
        Proxy("127.0.0.1", shared.port) as proxy,
        hgraph.open(f"http://127.0.0.1:{proxy.port}") as graph,
    ):
        lost = proxy.swallow_reply(b"/calls/degree")
        assert graph.degree(2) == 2 and lost.is_set()


def test_a_replay_goes_only_as_far_as_it_is_followed(tmp_path):
    records = [(n, n + 1, {"at": 1_700_000_000 + n * 86_400}) for n in range(9)]
    with OnAThread(tmp_path / "g.hg") as service, hgraph.open(service.url) as graph:
        timeline, day = support.read_timeline(records, "at", {}), 86_400 * 10**6
        assert next(support.replay(graph, timeline, 2 * day, day)[1])[1] == [("cores", 1, 3)]
        assert graph.version == 2


def test_a_follower_notices_a_restore(tmp_path):
    with (
        OnAThread(tmp_path / "g.hg", no_token=True) as first,
        Proxy("127.0.0.1", first.port) as proxy,
    ):
        first.graph.create_view("cores")
        hgraph.copy(first.url, tmp_path / "backup.hg")
        with hgraph.open(f"http://127.0.0.1:{proxy.port}") as graph:
            graph.add_edge(1, 2)
            feed = graph.view("cores").follow()
            assert [next(feed).vertex, next(feed).vertex] == [1, 2]
            with OnAThread(tmp_path / "backup.hg", no_token=True) as restored:
                restored.graph.add_edge(3, 4), restored.graph.add_edge(5, 6)
                proxy._server = "127.0.0.1", restored.port
                proxy.cut()
                with pytest.raises(hgraph.FeedGapError, match="restore"):
                    next(feed)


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
    services = [Service(location, "--no-token")]

    def kill_and_write():
        services[0].kill()
        services.append(Service(location, "--no-token", port=services[0].port))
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
    with (
        Proxy("127.0.0.1", shared.port) as proxy,
        hgraph.open(url := f"http://127.0.0.1:{proxy.port}") as graph,
    ):
        feed = graph.view("cores").follow(graph.version)
        monkeypatch.setattr(connection, "PATIENCE_SECONDS", 0.2)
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


def test_what_made_no_commit_is_remembered_across_a_crash(location, monkeypatch):
    monkeypatch.setattr(receipts, "LOOSE", 2)
    sent = [*((key, ["-", 1, 2]) for key in range(4)), (4, ["+", 1, 2.5])]
    with hgraph.open(location, create=True) as graph:
        for each in sent:
            submit(graph, each)
        graph._session.writer.release()
    with hgraph.open(location) as graph:
        graph.add_edge(1, 2)
        *idle, refused = submit(graph, *sent)
        assert [each.version for each in idle] == [0] * 4 and graph.has_edge(1, 2)
        assert isinstance(refused, hgraph.InputError) and "first sent" in str(refused)


def test_the_latest_receipts_outlast_flushes_rewrites_and_crashes(location, monkeypatch):
    monkeypatch.setattr(receipts, "PAGE", 3)
    monkeypatch.setattr(receipts, "PAGES", 4)
    monkeypatch.setattr(writer, "FLUSH_ENTRIES", 4)
    versions = []
    for turn in range(3):
        with hgraph.open(location, create=True) as graph:
            for key in range(len(versions), len(versions) + 7):
                versions.append(submit(graph, (key, ["+", 0, key]))[0].version)
            if turn == 1:
                graph._session.writer.release()
            else:
                graph.compact()
        with hgraph.open(location) as graph:
            found = [serving.earlier(graph, digest(key)) for key in range(len(versions) + 1)]
            assert [each.version for each in found[-10:-1] if each] == versions[-9:]
            assert found[-1] is None and (found[0] is None) == (turn == 2)
            graph.verify()
