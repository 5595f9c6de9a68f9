"""What a client can make a real service hold, with uvicorn's fast parts and without them."""

import contextlib
import http.client
import io
import json
import re
import resource
import select
import socket
import struct
import sys
from pathlib import Path

import httpx
import numpy as np
import pyarrow as pa
import pytest

import hgraph
from hgraph.service import limits, server
from hgraph.wire import protocol, tokens
from tests.service.running import OnAThread, Service
from tests.service.test_health import until

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc"),
    pytest.mark.timeout(120, func_only=True),
    pytest.mark.xdist_group("bounds"),
]

DESCRIPTORS, MEMORY, GROWTH = 256, 2 << 30, 32 << 20
CAPS = f"""
import resource
resource.setrlimit(resource.RLIMIT_NOFILE, (64, {DESCRIPTORS}))
resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))
"""
STACKS = {"fast": "", "plain": "import sys; sys.modules.update(uvloop=None, httptools=None)"}
GET, POST = b"GET /health HTTP/1.1\r\nHost: x\r\n", b"POST /updates HTTP/1.1\r\nHost: x\r\n"


@pytest.fixture(scope="module", params=STACKS)
def stack(request):
    return request.param


def capped(stack, folder, stall_seconds):
    options = "--stall-seconds", str(stall_seconds), "--upload-bytes", "10000000"
    service = Service(folder / "g.hg", *options, prelude=CAPS + STACKS[stack])
    service.client.post("/views", json={"name": "cores"})
    service.client.post("/updates", json={"updates": [["+", 1, 2]]})
    yield service
    with connect(service, POST + b"Content-Length: 99\r\n\r\n{") as stalled:
        assert reply_of(stalled)[0] == 401
        assert service.stop() == 0 and not re.search("Traceback|error", service.log), service.log


@pytest.fixture(scope="module")
def patient(stack, tmp_path_factory):
    """A service in which no request times out, so that only its other bounds can help."""
    yield from capped(stack, tmp_path_factory.mktemp("patient"), 600)


@pytest.fixture(scope="module")
def impatient(stack, tmp_path_factory):
    yield from capped(stack, tmp_path_factory.mktemp("impatient"), 1)


@pytest.fixture
def service(patient):
    """The patient service, whose peak of memory must hardly grow, and which must still answer."""

    def resident(measure):
        status = Path(f"/proc/{patient.process.pid}/status").read_text()
        return int(re.search(rf"{measure}:\s*(\d+) kB", status)[1]) << 10

    before = resident("VmHWM")
    yield patient
    assert resident("VmHWM") - before < GROWTH
    assert patient.client.post("/calls/num_edges", json={}).json() == 1


def connect(service, sent=b""):
    link = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    link.sendall(sent)
    return link


def signed(service, head=POST, media_type=protocol.JSON):
    token = tokens.find(service.url).token
    return head + f"Authorization: Bearer {token}\r\nContent-Type: {media_type}\r\n".encode()


def reply_of(link):
    with http.client.HTTPResponse(link) as response:
        response.begin()
        return response.status, json.loads(response.read()).get("error")


def is_closed(link):
    with contextlib.suppress(ConnectionResetError):
        return link.recv(1) == b""
    return True


def is_served(service):
    with contextlib.suppress(httpx.TransportError):
        return service.client.get("/health").is_success


# Heads


@pytest.mark.parametrize(
    ("start", "filler"),
    [
        (b"GET /", b"a"),
        (GET + b"Long: ", b"a"),
        (GET, b"a: b\r\n"),
        (GET + b"\r\n" + GET + b"Second: ", b"a"),
        (b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n0\r\nTrailer: ", b"a"),
    ],
    ids=["url", "header", "headers", "second request", "trailer"],
)
def test_an_endless_head_is_cut_off(service, start, filler):
    start = start if start.startswith(b"GET") else signed(service) + start
    with connect(service, start) as link:
        with pytest.raises(ConnectionError):
            for _ in range(400):
                link.sendall(filler * ((1 << 20) // len(filler)))
        if b"Second" not in start:
            assert reply_of(link)[0] == 431


def test_the_limits_of_a_head_are_exact(service):
    for excess, status in (0, 200), (1, 431):
        long = (GET + b"Long: ").ljust(limits.HEAD_BYTES + excess - 4, b"a")
        many = GET + b"a: b\r\n" * (limits.HEADERS + excess - 1)
        for head in (long + b"\r\n\r\n", many + b"\r\n"):
            with connect(service, head) as link:
                assert reply_of(link)[0] == status


def test_a_refused_head_makes_no_write(service):
    body = b'{"updates": [["+", 8, 9]]}'
    head = (
        signed(service) + b"a: b\r\n" * limits.HEADERS + b"Content-Length: %d\r\n\r\n" % len(body)
    )
    with connect(service, head + body) as link:
        assert reply_of(link) == (
            431,
            "a request's URL and headers take at most 64 KiB, in 128 lines",
        )


def test_requests_whose_replies_nobody_reads_do_not_pile_up(service):
    with connect(service) as link, contextlib.suppress(ConnectionError, TimeoutError):
        link.settimeout(0.3)
        for _ in range(400):
            link.sendall(b"GET /live/page.js HTTP/1.1\r\nHost: x\r\n\r\n" * 25_000)


def test_a_connection_outlasts_an_early_refusal_and_takes_several_requests_at_once(service):
    size = 4 * limits.HEAD_BYTES
    with connect(service, POST + b"Content-Length: %d\r\n\r\n" % size) as link:
        assert reply_of(link)[0] == 401
        link.sendall(bytes(size) + (GET + b"\r\n") * 9 + GET + b"Connection: close\r\n\r\n")
        assert link.makefile("rb").read().count(b"HTTP/1.1 200 OK") == 10


# Stalls


def test_stalled_requests_are_refused(impatient):
    upload = signed(impatient, POST.replace(b"/updates", b"/calls/_load"), protocol.ARROW)
    starts = [
        b"",
        GET,
        signed(impatient) + b"Content-Length: 99\r\n\r\n{",
        signed(impatient) + b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n",
        *[upload + b"Content-Length: 10000000\r\n\r\n"] * 2,  # which take all the room for uploads
    ]
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(connect(impatient, start)) for start in starts]
        second = stack.enter_context(connect(impatient, GET + b"\r\n" + GET))
        unsigned = stack.enter_context(connect(impatient, POST + b"Content-Length: 99\r\n\r\n{"))
        for link in links:
            status, reason = reply_of(link)
            assert status == 408 and "--stall-seconds" in reason and is_closed(link)
        assert re.findall(rb"HTTP/1.1 (\d+)", second.makefile("rb").read()) == [b"200", b"408"]
        assert reply_of(unsigned)[0] == 401 and is_closed(unsigned)
    with hgraph.open(impatient.url) as graph:
        assert graph.ingest([(2, 3)]) and graph.has_edge(2, 3)


def test_a_trickle_is_a_stall_but_a_slow_body_and_a_quiet_feed_are_not(impatient):
    length = b"Content-Length: 1000000\r\n\r\n"
    with (
        impatient.client.stream("GET", "/views/cores/changes") as feed,
        connect(impatient, signed(impatient) + length) as slow,
        connect(impatient, GET + b"Long: ") as head,
        connect(impatient, signed(impatient) + length) as body,
    ):
        trickling, sent = [head, body], 0
        while trickling:
            sent += slow.send(b" " * limits.PROGRESS_BYTES)
            for link in select.select(trickling, [], [], 0.05)[0]:
                assert reply_of(link)[0] == 408
                trickling.remove(link)
            for link in trickling:
                link.send(b" ")
        slow.sendall(b'{"updates": [["+", 70, 71]]}'.rjust(1_000_000 - sent))
        assert reply_of(slow) == (200, None)
        assert any('"vertex":70' in line for line in feed.iter_lines())


# Descriptors


@pytest.fixture
def links():
    """Give an ExitStack, in a process that may open over a thousand sockets."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096)), hard))
    with contextlib.ExitStack() as stack:
        yield stack
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.parametrize("kind", ["silent", "head", "body", "unsigned body"])
def test_idle_connections_make_room_for_real_clients(service, links, kind):
    body = b"Content-Length: 99\r\n\r\n{"
    start = {"silent": b"", "head": GET, "body": signed(service) + body}.get(kind, POST + body)
    oldest = links.enter_context(connect(service))
    for _ in range(2):
        for _ in range(550):
            links.enter_context(connect(service, start))
        with hgraph.open(service.url) as graph:
            graph.add_edge(1, 2)
            assert graph.neighbors(1) == [2]
    assert reply_of(oldest) == (503, "the service is at its limit of 128 connections; try again")


def test_followers_keep_their_places_when_there_is_no_room(patient, links):
    patient.client.post("/views", json={"name": "followed"})
    follow = signed(patient, b"GET /views/followed/changes HTTP/1.1\r\nHost: x\r\n") + b"\r\n"
    followers = []
    for _ in range(DESCRIPTORS // 2):
        followers.append(links.enter_context(connect(patient, follow)))
        assert followers[-1].recv(12) == b"HTTP/1.1 200"
    assert reply_of(links.enter_context(connect(patient)))[0] == 503
    followers.pop().close()
    until(lambda: is_served(patient), 60)
    patient.client.delete("/views/followed")
    for follower in followers:
        assert any(b"event: error" in line for line in follower.makefile("rb"))


def test_replies_do_not_wait_for_acknowledgements_without_uvloop(tmp_path, monkeypatch):
    monkeypatch.setitem(server.SETTINGS, "loop", "asyncio")
    with OnAThread(tmp_path / "g.hg") as service, connect(service, GET + b"\r\n") as link:
        assert reply_of(link)[0] == 200
        (connection,) = service._listener._server.server_state.connections
        accepted = connection.transport.get_extra_info("socket")
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


# Uploads


def ipc(column, **options):
    table = pa.table({"source": column, "target": column})
    options = pa.ipc.IpcWriteOptions(**options)
    with pa.ipc.new_stream(file := io.BytesIO(), table.schema, options=options) as writer:
        writer.write_table(table)
    return file.getvalue()


def zeros(**options):
    return ipc(np.zeros(1 << 22, np.int64), **options)  # 64 MiB in all


def views_of_one_text():
    views = pa.py_buffer(struct.pack("<i4sii", 1 << 20, b"aaaa", 0, 0) * 4096)
    return pa.Array.from_buffers(pa.string_view(), 4096, [None, views, pa.py_buffer(b"a" * 2**20)])


def with_a_longer_body():
    body = ipc(np.arange(1000))
    return body.replace(struct.pack("<q", 16_000), struct.pack("<q", 4 << 30), 1)


UPLOADS = {
    "zstd": (lambda: zeros(compression="zstd"), "no compression"),
    "lz4": (lambda: zeros(compression="lz4"), "no compression"),
    "V4": (lambda: zeros(compression="zstd", metadata_version=pa.ipc.MetadataVersion.V4), "V5"),
    "dictionary": (
        lambda: ipc(pa.DictionaryArray.from_arrays(np.zeros(4096, np.int8), ["a" * 2**20])),
        "no block",
    ),
    "runs": (lambda: ipc(pa.RunEndEncodedArray.from_arrays([1 << 30], [7])), "no block"),
    "views": (lambda: ipc(views_of_one_text()), "no block"),
    "nulls": (lambda: ipc(pa.Array.from_buffers(pa.null(), 1 << 30, [None])), "no block"),
    "rows": (
        lambda: ipc(np.arange(999)).replace(struct.pack("<q", 999), struct.pack("<q", 1 << 30), 3),
        "not Arrow",
    ),
    "body length": (with_a_longer_body, "cut short"),
    "metadata length": (lambda: struct.pack("<ii", -1, 2**31 - 8), "of metadata"),
    "fields": (lambda: ipc(pa.array([dict.fromkeys(map(str, range(999)))])), "of metadata"),
}


@pytest.mark.parametrize("kind", UPLOADS)
def test_a_small_upload_does_not_expand(service, kind):
    make, cause = UPLOADS[kind]
    headers = {"Content-Type": protocol.ARROW}
    reply = service.client.post("/calls/_load", content=make(), headers=headers)
    assert reply.status_code == 400 and cause in reply.json()["error"]
