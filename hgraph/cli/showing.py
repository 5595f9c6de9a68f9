"""What `hgraph demo --serve` shows: endless payments on the live page."""

import itertools
import os
import random
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import hgraph
from hgraph.cli import payments
from hgraph.cli.messages import note
from hgraph.cli.serve import announce
from hgraph.service import Listener

PACE = 0.7  # seconds between batches
HEAD_START = 80  # batches, so that the page opens with a past
WEEK: dict[str, Any] = {"window": "7d", "time": "sent", "history": "60d"}


def show(port: int, seed: int, no_token: bool) -> None:
    with (
        Listener("127.0.0.1", port, os.environ.get("HGRAPH_TOKEN"), no_token=no_token) as listener,
        tempfile.TemporaryDirectory(prefix="hgraph-demo-") as folder,
        hgraph.open(Path(folder, "payments.hg"), create=True) as graph,
        ThreadPoolExecutor(1) as pool,
    ):
        graph.create_view("rings", [2, 3, 4, 5, 6, 7], **WEEK)
        graph.create_view("money", [10_000, 25_000, 50_000], weight="amount", unit=0.01, **WEEK)
        graph.create_view("triangles", [3, 4, 5, 6], kind="truss", **WEEK)
        graph.retain("14d", time="sent")  # so that it can run for ever
        batches, stopped = payments.endless(random.Random(seed)), threading.Event()
        for batch in itertools.islice(batches, HEAD_START):
            graph.apply(batch)
        streaming = pool.submit(_stream, graph, batches, stopped)
        try:
            ready = f"streaming payments to {listener.url} until Ctrl-C"
            listener.serve(graph, lambda: announce(listener, ready), stopped.set)
        finally:
            stopped.set()
        streaming.result()
    note("stopped")


def _stream(
    graph: hgraph.Graph, batches: Iterator[list[payments.Update]], stopped: threading.Event
) -> None:
    try:
        while not stopped.wait(PACE):
            graph.apply(next(batches))
    except Exception:
        signal.raise_signal(signal.SIGTERM)  # or the page would only stand still
        raise
