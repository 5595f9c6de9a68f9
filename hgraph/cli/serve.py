"""`hgraph serve`."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Annotated

from typer import Option

import hgraph
from hgraph.cli.messages import note
from hgraph.cli.options import IdType, Layout, Store, Workers

_STOP_SECONDS = 14  # for the requests, the last flush and closing the graph, all together


def serve(
    store: Store,
    *,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback it needs a token.")
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8000,
    token: Annotated[
        str | None,
        Option(metavar="TEXT", envvar="HGRAPH_TOKEN", help="The bearer token that clients send."),
    ] = None,
    id_type: IdType = None,
    layout: Layout,
    workers: Workers,
) -> None:
    """Serve a graph over HTTP, as its one writer. Makes the store if there is none.

    Example: hgraph serve social.hg --port 8000
    """
    from hgraph.service import Listener

    options = {"id_type": id_type, **layout._asdict(), **workers._asdict()}
    with (
        Listener(host, port, token) as listener,
        _deadline() as stopping,
        hgraph.open(store, True, **options) as graph,
    ):
        try:
            listener.serve(graph, lambda: note(f"serving {store} at {listener.url}"), stopping)
        finally:
            stopping()  # a signal may also come before the server runs
    note("stopped")


@contextlib.contextmanager
def _deadline() -> Iterator[Callable[[], None]]:
    """Gives a call that starts the clock, by which the block must end or the process does."""
    timer = threading.Timer(_STOP_SECONDS, _give_up)
    try:
        yield lambda: None if timer.is_alive() else timer.start()
    finally:
        timer.cancel()


def _give_up() -> None:
    """A call that waits for the store cannot be interrupted, and this is as safe as a crash."""
    note(
        f"error: stopped without closing the graph, which was busy or out of reach for "
        f"{_STOP_SECONDS} s; the commits are safe, and the next writer flushes them"
    )
    os._exit(1)
