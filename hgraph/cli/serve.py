"""`hgraph serve` and `hgraph token`."""

import contextlib
import logging
import os
import shlex
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hgraph.cli.messages import log_with_times, note, timed
from hgraph.cli.options import IdType, Layout, OwnStore, Workers
from hgraph.errors import NotFoundError
from hgraph.wire.protocol import QUEUE, STALL_SECONDS, UPLOAD_BYTES

if TYPE_CHECKING:
    from hgraph.service import Listener

_STOP_SECONDS = 14  # for the requests, the last flush and closing the graph, all together
_SWITCH_SECONDS = 0.0005  # a read waits so long each time that a build has Python's lock; not 5 ms

NoToken = Annotated[
    bool, Option("--no-token", help="Let every account on this machine read and write.")
]


def serve(
    store: OwnStore,
    *,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback it needs --token.")
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8000,
    token: Annotated[
        str | None,
        Option(
            metavar="TEXT",
            envvar="HGRAPH_TOKEN",
            help="The bearer token that clients send. Without it, each run makes its own.",
        ),
    ] = None,
    read_token: Annotated[
        str | None,
        Option(metavar="TEXT", envvar="HGRAPH_READ_TOKEN", help="A second, which cannot write."),
    ] = None,
    no_token: NoToken = False,
    log_requests: Annotated[
        bool, Option("--log-requests", help="Log a line for each request.")
    ] = False,
    queue: Annotated[
        int, Option(metavar="N", min=1, help="The most writes that may wait.")
    ] = QUEUE,
    upload_bytes: Annotated[
        int, Option(metavar="N", min=1, help="The most that one load may send.")
    ] = UPLOAD_BYTES,
    stall_seconds: Annotated[
        float,
        Option(metavar="N", min=0.1, help="How long to wait for a request, or more of its body."),
    ] = STALL_SECONDS,
    id_type: IdType = None,
    layout: Layout,
    workers: Workers,
) -> None:
    """Serve a graph over HTTP, as its one writer. Makes the store if there is none.

    Example: hgraph serve social.hg --port 8000
    """
    from hgraph.service import Listener

    options = {"id_type": id_type, **layout._asdict(), **workers._asdict()}
    logging.getLogger("hgraph.requests").setLevel(logging.INFO if log_requests else logging.WARNING)
    sys.setswitchinterval(_SWITCH_SECONDS)
    limits = {"queue": queue, "upload_bytes": upload_bytes}
    with (
        log_with_times("hgraph", "uvicorn", "asyncio"),
        Listener(host, port, token, read_token, no_token) as listener,
        _deadline() as stopping,
        listener.open(store, **options) as graph,
    ):
        headline = f"serving {store} at {listener.url}"  # programs wait for this
        ready = partial(announce, listener, headline)
        try:
            listener.serve(graph, ready, stopping, stall_seconds, **limits)
        finally:
            stopping()  # a signal may also come before the server runs
    note(timed("stopped"))


def token(
    url: Annotated[str, Argument(metavar="URL", help="A service, such as http://127.0.0.1:8000.")],
    link: Annotated[
        bool, Option("--link", help="Print a link that opens the live page with the token.")
    ] = False,
) -> None:
    """Print the token that your running service made, or else HGRAPH_TOKEN.

    Example: hgraph token http://127.0.0.1:8000
    """
    from hgraph.client.connection import checked_url
    from hgraph.wire import tokens

    url = checked_url(url)
    secret, url = tokens.find(url) or (os.environ.get("HGRAPH_TOKEN"), url)
    if not secret:
        raise NotFoundError(
            f"no running service of yours has made a token for {url}, and HGRAPH_TOKEN is not set"
        )
    print(tokens.page_link(url, secret) if link else secret)


def announce(listener: "Listener", headline: str) -> None:
    """Say that a service is ready, and how to open its page. Only a terminal sees the token."""
    note(headline)
    if listener.link and sys.stderr.isatty():
        note(f"the live page is at {listener.link}")
    elif listener.link:
        note(f"for a link to the live page, run: hgraph token {shlex.quote(listener.url)} --link")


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
    reason = (
        f"error: stopped without closing the graph, which was busy or out of reach for "
        f"{_STOP_SECONDS} s; the commits are safe, and the next writer flushes them"
    )
    note(timed(reason))
    os._exit(1)
