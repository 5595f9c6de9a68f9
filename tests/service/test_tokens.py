"""The token that a service makes: who finds it, and where it is never sent."""

import contextlib
import http.server
import os
import pty
import re
import socket
import stat
import subprocess
import sys
import threading

import httpx
import pytest

import hgraph
from hgraph.cli import run
from hgraph.service import Listener
from hgraph.wire import tokens
from tests.service.running import OnAThread, Service


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Give the test a home of its own, and return the folder for tokens there."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_STATE_HOME")
    return tmp_path / ".local/state/hgraph/tokens"


@pytest.fixture
def service(tmp_path):
    with OnAThread(tmp_path / "g.hg") as served:
        served.graph.add_edge(1, 2)
        yield served


@contextlib.contextmanager
def stranger(address, port):
    """Listen as another program would, and give the Authorization header of each request."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            received.append(self.headers["Authorization"])
            self.send_error(404)

        do_POST = do_GET

    with http.server.HTTPServer((address, port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield received
        finally:
            server.shutdown()


def status(url, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.get(f"{url}/info", headers=headers, trust_env=False, verify=False).status_code


def test_only_the_owner_gets_in(service, folder, tmp_path, monkeypatch, capsys):
    (file,) = folder.iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, file)] == [0o700, 0o600]
    assert status(service.url) == 401
    for url in (service.url, f"http://LocalHost:{service.port}/"):
        with hgraph.open(url) as graph:
            assert graph.neighbors(1) == [2]
        assert run(["token", url]) == 0
        assert status(service.url, capsys.readouterr().out.strip()) == 200
    assert run(["copy", service.url, str(tmp_path / "copy.hg")]) == 0
    with hgraph.open(tmp_path / "copy.hg") as copy:
        assert copy.neighbors(1) == [2]

    monkeypatch.setenv("HOME", str(tmp_path / "someone else"))
    with pytest.raises(hgraph.StoreError, match="needs a token"):
        hgraph.open(service.url)
    assert run(["token", service.url]) == 1 and "has made a token" in capsys.readouterr().err


def test_each_service_has_its_own_token_until_it_stops(service, folder, tmp_path):
    with OnAThread(tmp_path / "other.hg") as other, hgraph.open(other.url) as graph:
        assert graph.num_edges == 0
        assert status(other.url, tokens.find(service.url).token) == 401
    assert len(list(folder.iterdir())) == 1 and tokens.find(other.url) is None


def test_a_token_is_for_one_address_of_one_machine(service, monkeypatch):
    for origin in ("https://127.0.0.1", "http://127.0.0.2", "http://[::1]", "http://graph.example"):
        assert tokens.find(f"{origin}:{service.port}") is None
    assert tokens.find(f"http://127.0.0.1:{service.port}@graph.example") is None
    monkeypatch.setattr(socket, "gethostname", lambda: "shares-the-home-folder")
    assert tokens.find(service.url) is None


def test_localhost_leads_only_to_the_address_of_the_service(service, monkeypatch):
    resolve = socket.getaddrinfo

    def elsewhere(host, *arguments):
        return resolve("127.0.0.2" if host == "localhost" else host, *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", elsewhere)  # as where it means ::1 first
    with (
        stranger("127.0.0.2", service.port) as received,
        hgraph.open(f"http://localhost:{service.port}") as graph,
    ):
        assert graph.neighbors(1) == [2] and received == []


def test_clients_outlive_a_kill_and_send_no_token_to_the_next_on_the_port(
    tmp_path, request, folder
):
    first = Service(tmp_path / "g.hg", "--log-requests", "--read-token", "look")
    request.addfinalizer(first.kill)
    with hgraph.open(first.url) as graph:
        feed, old_token = graph.create_view("cores").follow(), tokens.find(first.url).token
        graph.add_edge(1, 2)
        assert [next(feed).vertex, next(feed).vertex] == [1, 2]
        assert status(first.url, "look") == 200
        first.kill()
        assert old_token not in first.log and f"hgraph token {first.url} --link" in first.log

        assert len(list(folder.iterdir())) == 1
        with stranger("127.0.0.1", first.port) as received:
            for call in (graph.info, lambda: hgraph.open(first.url)):
                with pytest.raises(hgraph.StoreError, match="no hgraph service"):
                    call()
        assert received == [None, None]

        with OnAThread(first.location, port=first.port) as second:
            graph.ingest([(2, 3)])
            assert next(feed).vertex == 3 and status(second.url, old_token) == 401
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("missed", [None, "old"])
def test_a_request_that_just_missed_the_new_token_is_sent_again(service, monkeypatch, missed):
    find, answers = tokens.find, []
    monkeypatch.setattr(tokens, "find", lambda url: answers.pop() if answers else find(url))
    early = missed and tokens.StoredToken(missed, service.url)
    answers.append(early)
    with hgraph.open(service.url) as graph:
        answers.append(early)
        assert graph.ingest([(2, 3)]).version == 2 and not answers


def test_a_given_token_comes_first_and_is_not_stored(service, folder, monkeypatch, capsys):
    monkeypatch.setenv("HGRAPH_TOKEN", "a&b")
    with pytest.raises(hgraph.StoreError, match="refused the token; unset HGRAPH_TOKEN"):
        hgraph.open(service.url)
    with Listener("127.0.0.1", 0, "a&b") as listener:
        assert len(list(folder.iterdir())) == 1
        assert run(["token", listener.url, "--link"]) == 0
        assert capsys.readouterr().out == f"{listener.url}/#token=a%26b\n"


def test_no_token_is_explicit_and_goes_with_no_other(tmp_path, folder, monkeypatch, capsys):
    with OnAThread(tmp_path / "g.hg", no_token=True) as service:
        assert status(service.url) == 200 and not folder.exists()
    monkeypatch.setenv("HGRAPH_TOKEN", "secret")
    assert run(["serve", str(tmp_path / "g.hg"), "--port", "0", "--no-token"]) == 1
    assert "--no-token" in capsys.readouterr().err


def test_a_home_that_cannot_be_written_stops_the_start(tmp_path, monkeypatch, capsys):
    (tmp_path / ".local").touch()  # which also stops root, as permissions would not
    assert run(["serve", str(tmp_path / "g.hg"), "--port", "0"]) == 1
    assert re.search("XDG_STATE_HOME.*HGRAPH_TOKEN", capsys.readouterr().err)
    assert not (tmp_path / "g.hg").exists()
    with Listener("127.0.0.1", 0, "given") as listener:
        assert tokens.find(listener.url) is None
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with Listener("127.0.0.1", 0) as listener:
        assert tokens.find(listener.url)


def test_a_terminal_gets_the_link(tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "hgraph", "serve", tmp_path / "g.hg", "--port", "0"]
    with subprocess.Popen(command, stderr=terminal) as process, os.fdopen(screen) as lines:
        os.close(terminal)
        try:
            links = (re.search(r"(http://\S+)/#token=(\w+)", line) for line in lines)
            assert status(*next(filter(None, links)).groups()) == 200
        finally:
            process.kill()
