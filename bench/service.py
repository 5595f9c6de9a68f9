"""Sixteen clients that write single edges, beside handlers that do nothing.

The servers are processes of their own, with the same settings, and get the same requests from the
same kept-alive sockets on one thread. `http.client` on threads is slower than an empty handler, and
so would hide hgraph's loss. They take turns, so that a change in the machine's load falls on all.
"""

import contextlib
import json
import os
import re
import selectors
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import igraph
import numpy as np

import hgraph
from bench.internals import server_settings, social_graph
from bench.markdown import Row, number, table
from bench.workload import Setup
from hgraph.wire import tokens

CLIENTS, ROUNDS, REQUESTS = 16, 5, 250  # requests from each client in each round
VERTICES, EDGES = 200_000, 1_000_000
EMPTY = {
    "asgi": "Bare ASGI, at the layer of `/updates`",
    "fastapi": "A FastAPI route, whose own cost `/updates` does not pay",
}
REQUEST = (
    b"POST /updates HTTP/1.1\r\nHost: 127.0.0.1:%d\r\nContent-Type: application/json\r\n"
    b"Authorization: Bearer %b\r\nContent-Length: %d\r\n\r\n%b"
)
REPLY_HEAD = re.compile(rb"HTTP/1.1 (\d+) .*?content-length: (\d+).*?\r\n\r\n", re.DOTALL | re.I)


def section(setup: Setup) -> str:
    result = measure(setup.folder)
    rows: list[Row] = [
        [name, number(result[key]), f"{result[f'share_of_{key}']:.0%}"]
        for key, name in EMPTY.items()
    ]
    share = result["share_of_asgi"]
    verdict = (
        f"hgraph loses it: the empty handler answers {1 / share:.1f}× as many requests."
        if share < 1
        else "Here the clients set the pace, and not the servers."
    )
    return f"""## Writing

{CLIENTS} clients write single edges to a generated graph of {EDGES:,} edges on LMDB, with a view
for all k. They make {number(result["writes"])} writes a second, \
{number(result["requests_per_commit"])} to a commit. Servers that do nothing get the same
requests in turn; medians of {ROUNDS} rounds. `/updates` goes past FastAPI, so the first row is the
fair comparison. {verdict}

{table("Empty handler | Requests a second | hgraph's rate, as a share", rows)}"""


def measure(folder: Path) -> dict[str, float]:
    """Median requests a second, on a generated graph with a view for all k."""
    store, edges = Path(folder, "service.hg"), np.concatenate([*social_graph(VERTICES, EDGES)])
    with hgraph.open(store, create=True) as graph:
        graph.ingest(edges)
        graph.create_view("cores")
    pairs = np.random.default_rng(1).integers(VERTICES, size=(1 + ROUNDS, CLIENTS, REQUESTS, 2))
    with (
        server("hgraph", "serve", str(store), "--port", "0") as (service, _),
        server("bench.service", "asgi") as (asgi, _),
        server("bench.service", "fastapi") as (fastapi, _),
    ):
        ports = {"writes": service, "asgi": asgi, "fastapi": fastapi}
        token = token_of(service).encode()
        rounds = [{key: _drive(port, token, each) for key, port in ports.items()} for each in pairs]
    _check(store, np.concatenate([edges, pairs.reshape(-1, 2)]))
    del rounds[0]  # it loads the kernels
    versions = {json.loads(body)["version"] for each in rounds for body in each["writes"][1]}
    result = {key: median(each[key][0] for each in rounds) for key in ports}
    for key in EMPTY:
        result[f"share_of_{key}"] = median(each["writes"][0] / each[key][0] for each in rounds)
    return result | {"requests_per_commit": ROUNDS * CLIENTS * REQUESTS / len(versions)}


@contextlib.contextmanager
def server(*command: str) -> Iterator[tuple[int, int]]:
    """Its port, and its process id."""
    with subprocess.Popen(
        [sys.executable, "-m", *command],
        cwd=Path(__file__).parent.parent,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stderr
            ports = (re.search(r"http://127\.0\.0\.1:(\d+)", line) for line in process.stderr)
            yield int(next(filter(None, ports))[1]), process.pid
        finally:
            process.terminate()


def token_of(port: int) -> str:
    """Find the token of a service that `server` started, as `hgraph token` does."""
    stored = tokens.find(f"http://127.0.0.1:{port}")
    return stored.token if stored else os.environ["HGRAPH_TOKEN"]


def _drive(port: int, token: bytes, pairs: np.ndarray) -> tuple[float, list[bytes]]:
    """Requests a second, and the replies. Each client sends its next when it has its last."""
    bodies = [[b'{"updates": [["+", %d, %d]]}' % (u, v) for u, v in own] for own in pairs.tolist()]
    work = [iter([REQUEST % (port, token, len(body), body) for body in own]) for own in bodies]
    replies, started = [], time.perf_counter()
    with selectors.DefaultSelector() as selector, contextlib.ExitStack() as stack:
        for requests in work:
            link = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            selector.register(link, selectors.EVENT_READ, (link, requests, bytearray()))
            link.sendall(next(requests))
        while selector.get_map():
            for key, _ in selector.select():
                link, requests, reply = key.data
                reply += (piece := link.recv(1 << 16))
                assert piece, "the server hung up"
                head = REPLY_HEAD.match(reply)
                if not head or len(reply) < head.end() + int(head[2]):
                    continue
                assert head[1] == b"200", reply
                replies.append(bytes(reply[head.end() :]))
                reply.clear()
                if request := next(requests, None):
                    link.sendall(request)
                else:
                    selector.unregister(link)
        return len(replies) / (time.perf_counter() - started), replies


def _check(store: Path, edges: np.ndarray) -> None:
    oracle = igraph.Graph(VERTICES, edges).simplify()
    with hgraph.open(store, readonly=True) as graph:
        assert graph.num_edges == oracle.ecount()
        assert graph.view("cores").to_arrow()["level"].to_pylist() == oracle.coreness()


async def _empty_asgi(scope: Any, receive: Any, send: Any) -> None:
    """Reads the request and replies, as any handler must."""
    while (await receive()).get("more_body"):
        pass
    headers = [(b"content-type", b"application/json"), (b"content-length", b"2")]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": b"{}"})


def _empty_fastapi() -> Any:
    from fastapi import FastAPI

    app = FastAPI()

    @app.post("/updates", response_model=None)  # or the annotation would add a validation
    async def nothing() -> dict[str, str]:
        return {}

    return app


def _serve_empty(layer: str) -> None:
    import uvicorn

    app = _empty_asgi if layer == "asgi" else _empty_fastapi()
    listener = socket.create_server(("127.0.0.1", 0))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
    uvicorn.Server(uvicorn.Config(app, **server_settings())).run([listener])


if __name__ == "__main__":
    _serve_empty(sys.argv[1])
