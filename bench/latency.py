"""How long a level read takes while the service's writer is at work."""

import contextlib
import json
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import cycle
from multiprocessing import Manager, get_context
from typing import Any

import numpy as np

import hgraph
from bench.markdown import Row, seconds, table, times
from bench.payments import WHERE, Payments
from bench.service import CLIENTS, server, token_of
from bench.workload import Array, Setup, core_numbers

ROUNDS, PHASE_SECONDS, PAUSE_SECONDS = 3, 4.0, 0.001
PHASES = ("Idle", f"{CLIENTS} clients write", "They write, and a view is being built")


def section(setup: Setup) -> str:
    payments = Payments(setup)
    rows = [row for store in setup.stores for row in measure(setup, store, payments)]
    return f"""## Reading beside writes

One client reads levels of the [payments graph](payments.md) by `GET /level`, with a millisecond's
pause after each. Others add single edges, and one builds a filtered view, for which those then
wait. The three phases take turns, {ROUNDS} times. The target for the last is 5× the idle service's
99th percentile.

{table("Store | Meanwhile | Reads | Median | 99th percentile | Against idle | Longest", rows)}"""


def measure(setup: Setup, store: str, payments: Payments) -> list[Row]:
    with hgraph.open(location := setup.loaded(store, payments.path)) as graph:
        graph.create_view("cores")
    asked = np.random.default_rng(0).integers(len(payments.ids), size=20_000)
    levels = core_numbers(payments.edges)[asked].tolist()
    known = list(zip(payments.ids.take(asked).to_pylist(), levels, strict=True))
    with (
        server("hgraph", "serve", location, "--port", "0") as (port, _),
        hgraph.open(f"http://127.0.0.1:{port}") as graph,
        Manager() as manager,
        ProcessPoolExecutor(1, get_context("spawn")) as reader,
    ):
        reads = reader.submit(_read, port, known, done := manager.Event())
        try:
            spans = [_round(graph, port, payments, turn) for turn in range(1 + ROUNDS)]
        finally:
            done.set()
        started, took = reads.result().T
    phases = [
        np.concatenate([took[(start <= started) & (started < end)] for start, end in own])
        for own in zip(*spans[1:], strict=True)  # the first round loads the kernels
    ]
    tails = [float(np.percentile(each, 99)) for each in phases]
    rows = []
    for name, own, tail in zip(PHASES, phases, tails, strict=True):
        figures = seconds(np.median(own)), seconds(tail), times(tail / tails[0]), seconds(own.max())
        rows.append([store, name, f"{len(own):,}", *figures])
    return rows


def _round(graph: hgraph.Graph, port: int, payments: Payments, turn: int) -> list[Array]:
    """When each phase started and ended."""
    marks = [time.monotonic()]
    time.sleep(PHASE_SECONDS)
    marks.append(time.monotonic())
    with _writing(port, turn):
        time.sleep(PHASE_SECONDS)
        marks.append(time.monotonic())
        view = graph.create_view("large", where=WHERE)
        marks.append(time.monotonic())
    payments.check(*view.to_arrow(1).columns, payments.passes)
    graph.drop_view("large")
    return list(np.column_stack([marks[:-1], marks[1:]]))


@contextlib.contextmanager
def _writing(port: int, turn: int) -> Iterator[None]:
    """Edges among new vertices, so that the levels which are read stay known."""

    def client(seed: int) -> None:
        random = np.random.default_rng([turn, seed])
        with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
            while not done.is_set():
                body = b'{"updates": [["+", "%d", "%d", {"amount": 1}]]}'
                body %= tuple(random.integers(20_000, size=2))
                connection.request("POST", "/updates", body, headers)
                response = connection.getresponse()
                assert response.read() and response.status == 200

    done = threading.Event()
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token_of(port)}"}
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = pool.map(client, range(CLIENTS))
        try:
            yield
        finally:
            done.set()
        list(clients)


def _read(port: int, known: list[tuple[str, int]], done: Any) -> Array:
    """When each read started, and how long it took. It has a process of its own."""
    found: list[tuple[float, float]] = []
    headers = {"Authorization": f"Bearer {token_of(port)}"}
    with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
        for vertex, level in cycle(known):
            started = time.monotonic()
            connection.request("GET", f"/views/cores/level?vertex={vertex}", headers=headers)
            reply = connection.getresponse().read()
            found.append((started, time.monotonic() - started))
            assert json.loads(reply)["level"] == level
            if len(found) % 256 == 0 and done.is_set():
                break
            time.sleep(PAUSE_SECONDS)
    return np.array(found)
