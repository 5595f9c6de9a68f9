import socket

import httpx
import pytest

from hgraph import InputError
from hgraph.cli import run
from hgraph.service import limits
from hgraph.service.guard import Guard
from tests.service.running import OnAThread, Service

BODY = b'{"updates": [["+", 80, 81]]}'


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_only_loopback_goes_without_a_token(host):
    for token in (None, ""):
        with pytest.raises(InputError, match="HGRAPH_TOKEN"):
            Guard(host, token)
    Guard(host, "secret")


def test_a_refused_address_makes_no_store(tmp_path, capsys, monkeypatch):
    store = tmp_path / "new.hg"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert run(["serve", str(store), "--port", str(taken.getsockname()[1])]) == 1
    assert "cannot listen" in capsys.readouterr().err
    monkeypatch.delenv("HGRAPH_TOKEN", raising=False)
    monkeypatch.delattr(socket, "create_server")  # so that nothing can be bound, come what may
    for options in ([], ["--no-token"]):
        assert run(["serve", str(store), "--host", "0.0.0.0", *options]) == 1
        assert "--token" in capsys.readouterr().err and not store.exists()


def test_a_web_page_cannot_write(tmp_path, request):
    service = OnAThread(tmp_path / "g.hg", no_token=True)
    request.addfinalizer(service.__exit__)
    client = service.client
    for kind in ("text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"):
        for path in ("/updates", "/views", "/views/cores/refresh"):
            assert (
                client.post(path, content=BODY, headers={"Content-Type": kind}).status_code == 415
            )
    assert client.post("/updates", content=BODY).status_code == 415
    assert "access-control-allow-origin" not in client.options("/updates").headers
    for host in ("pages.example", "127.0.0.1.example:80", "localhost@pages.example"):
        assert client.get("/info", headers={"Host": host}).status_code == 403
    for host in ("localhost", "LOCALHOST:1", "127.0.0.1:8000", "[::1]:8000"):
        assert client.get("/info", headers={"Host": host}).status_code == 200
    assert client.get("/attributes?vertex=80").status_code == 404


def test_a_proxy_may_forward_its_host(service):
    host = {"Host": "graph.example"}
    for path in ("/info", "/live/overview"):
        assert service.client.get(path, headers=host).status_code == 200
    with httpx.Client(base_url=service.url, headers=host, trust_env=False) as stranger:
        for path, status in ("/", 200), ("/live/page.js", 200), ("/live/overview", 401):
            assert stranger.get(path).status_code == status


@pytest.mark.parametrize("path", ["/updates", "/views"])
def test_a_long_body_is_refused_whether_declared_or_chunked(client, path):
    body, headers = b" " * limits.BODY_BYTES + BODY, {"Content-Type": "application/json"}
    for content in (body, iter([body])):
        assert client.post(path, content=content, headers=headers).status_code == 413


def test_a_token_guards_all_but_health(tmp_path, request):
    service = Service(tmp_path / "g.hg", token="open-sesame")
    request.addfinalizer(service.stop)
    client = service.client
    assert client.get("/health").status_code == 200
    assert client.post("/updates", json={"updates": []}).status_code == 401
    for path in ("/info", "/metrics", "/openapi.json"):
        for wrong in (b"", b"Bearer open", b"Basic open-sesame", b"Bearer \xff"):
            assert client.get(path, headers={"Authorization": wrong}).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer open-sesame"}).status_code == 200
