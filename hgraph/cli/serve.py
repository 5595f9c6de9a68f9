"""`hgraph serve`."""

from typing import Annotated

from typer import Option

import hgraph
from hgraph.cli.messages import note
from hgraph.cli.options import IdType, Layout, Store, Workers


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
    with Listener(host, port, token) as listener, hgraph.open(store, True, **options) as graph:
        listener.serve(graph, ready=lambda: note(f"serving {store} at {listener.url}"))
    note("stopped")
