"""`hgraph demo`."""

from typing import Annotated

from typer import Argument, Option

from hgraph.cli.serve import NoToken
from hgraph.errors import InputError


def demo(
    file: Annotated[
        str | None, Argument(metavar="FILE", help="A graph to use, not a generated one.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the graph and the updates.")] = 0,
    serve: Annotated[
        bool, Option("--serve", help="Stream payments to the live page, until Ctrl-C.")
    ] = False,
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="For --serve: 8000 by default; 0 takes any."),
    ] = None,
    no_token: NoToken = False,
) -> None:
    """Watch views stay exact, and a ring of payments come and go, in a temporary store.

    Example: hgraph demo
    """
    if serve and file:
        raise InputError("--serve streams payments of its own; for your graph, use hgraph serve")
    if port is not None and not serve:
        raise InputError("--port is where the page is served, so it needs --serve")
    if no_token and not serve:
        raise InputError("--no-token opens the page to all, so it needs --serve")
    if serve:
        from hgraph.cli.showing import show

        show(8000 if port is None else port, seed, no_token)
    else:
        from hgraph.cli.tour import tour

        tour(file, seed)
