"""Sixteen clients that write single edges, beside an empty FastAPI route.

Both servers are processes of their own, with the same settings, and get the same requests from the
same client: one thread and one kept-alive `http.client` connection for each. They take turns, so
that a change in the machine's load falls on both.
"""

import contextlib
import json
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from statistics import median

import igraph
import numpy as np

import hgraph
from bench.internals import server_settings, social_graph
from bench.markdown import number
from bench.workload import Setup

CLIENTS, ROUNDS, REQUESTS = 16, 5, 250  # requests from each client in each round
VERTICES, EDGES = 200_000, 1_000_000


def section(setup: Setup) -> str:
    result = measure(setup.folder)
    ours, empty, share, batched = (
        result[key] for key in ("writes", "empty", "share", "requests_per_commit")
    )
    return f"""## Writing

{CLIENTS} clients write single edges to a generated graph of {EDGES:,} edges on LMDB, with a view
for all k. They make {number(ours)} writes a second, {number(batched)} to a commit. That is \
{share:.0%} of the rate of an
empty FastAPI route, {number(empty)} a second, given the same requests in turn; medians of \
{ROUNDS} rounds.
"""


def measure(folder: Path) -> dict[str, float]:
    """Median requests a second, on a generated graph with a view for all k."""
    store, edges = Path(folder, "service.hg"), np.concatenate([*social_graph(VERTICES, EDGES)])
    with hgraph.open(store, create=True) as graph:
        graph.ingest(edges)
        graph.create_view("cores")
    pairs = np.random.default_rng(1).integers(VERTICES, size=(1 + ROUNDS, CLIENTS, REQUESTS, 2))
    with (
        server("hgraph", "serve", str(store), "--port", "0") as (service, _),
        server("bench.service") as (empty, _),
    ):
        rounds = [(_drive(service, each), _drive(empty, each)) for each in pairs]
    _check(store, np.concatenate([edges, pairs.reshape(-1, 2)]))
    del rounds[0]  # it loads the kernels
    versions = {json.loads(body)["version"] for (_, bodies), _ in rounds for body in bodies}
    return {
        "writes": median(ours[0] for ours, _ in rounds),
        "empty": median(bare[0] for _, bare in rounds),
        "share": median(ours[0] / bare[0] for ours, bare in rounds),
        "requests_per_commit": ROUNDS * CLIENTS * REQUESTS / len(versions),
    }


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


def _drive(port: int, pairs: np.ndarray) -> tuple[float, list[bytes]]:
    """Requests a second, and the replies."""

    def client(bodies: list[bytes]) -> list[bytes]:
        replies = []
        with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
            for body in bodies:
                connection.request("POST", "/updates", body, {"Content-Type": "application/json"})
                response = connection.getresponse()
                replies.append(response.read())
                assert response.status == 200, replies[-1]
        return replies

    work = [[b'{"updates": [["+", %d, %d]]}' % (u, v) for u, v in own] for own in pairs.tolist()]
    with ThreadPoolExecutor(CLIENTS) as pool:
        started = time.perf_counter()
        replies = [reply for own in pool.map(client, work) for reply in own]
        return len(replies) / (time.perf_counter() - started), replies


def _check(store: Path, edges: np.ndarray) -> None:
    oracle = igraph.Graph(VERTICES, edges).simplify()
    with hgraph.open(store, readonly=True) as graph:
        assert graph.num_edges == oracle.ecount()
        assert graph.view("cores").to_arrow()["level"].to_pylist() == oracle.coreness()


def _serve_empty() -> None:
    import uvicorn
    from fastapi import FastAPI

    app = FastAPI()

    @app.post("/updates", response_model=None)  # or the annotation would add a validation
    async def nothing() -> dict[str, str]:
        return {}

    listener = socket.create_server(("127.0.0.1", 0))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
    uvicorn.Server(uvicorn.Config(app, **server_settings())).run([listener])


if __name__ == "__main__":
    _serve_empty()
