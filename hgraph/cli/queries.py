"""Commands that read views and neighbourhoods. They work beside a writer."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import hgraph
from hgraph.cli import json_views
from hgraph.cli.json_output import print_document, print_lines
from hgraph.cli.messages import note, progress_bar
from hgraph.cli.options import AsJson, At, Store, Vertex, ViewName, WorkerCount, rung
from hgraph.cli.output import (
    destination,
    print_rows,
    put_table,
    put_vertices,
    refuse_json_with_file,
)
from hgraph.errors import InputError

if TYPE_CHECKING:
    from hgraph import Graph, LevelChange, View
    from hgraph.model.blocks import Id


def members(
    store: Store,
    view: ViewName,
    k: Annotated[float | None, rung("By default, the lowest rung.")] = None,
    at: At = None,
    as_json: AsJson = False,
) -> None:
    """Print the vertices of the k-core, now or in the past.

    Example: hgraph members social.hg cores -k 20
    """
    from hgraph.model.clock import from_text

    with hgraph.open(store, readonly=True) as graph:
        own = noting_lag(graph, view) if at is None else graph.view(view)
        if as_json:
            json_views.print_members(own, k, from_text(at))
        else:
            put_vertices(own.members(k, from_text(at)))


def export(
    store: Store,
    view: Annotated[
        str | None, Argument(metavar="VIEW", help="Without one, -o writes the whole graph.")
    ] = None,
    k: Annotated[float | None, rung("Only the k-core.")] = None,
    edges: Annotated[bool, Option("--edges", help="The core's edges.")] = False,
    shell: Annotated[bool, Option("--shell", help="The vertices at exactly level k.")] = False,
    crust: Annotated[bool, Option("--crust", help="The vertices at level k or below.")] = False,
    corona: Annotated[
        bool, Option("--corona", help="The k-core's vertices with exactly k neighbours in it.")
    ] = False,
    attributes: Annotated[
        bool, Option("--attributes", help="Add the vertices' attributes, or the edges' records.")
    ] = False,
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write a .csv, .parquet or .graphml file; - is standard output.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The format of -o, if its name does not say; for -, csv by default.",
        ),
    ] = None,
    at: At = None,
    workers: WorkerCount = "1",
    as_json: AsJson = False,
) -> None:
    """Print a view's levels, or write a view or graph to a file.

    Without -k, --edges goes by the lowest rung, and --shell, --crust and --corona by the innermost
    core. GraphML holds the vertices, their levels and the edges together.

    Example: hgraph export social.hg cores -k 20 -o core.graphml
    """
    from hgraph.model.clock import from_text
    from hgraph.writers.files import choose_format
    from hgraph.writers.graphs import FORMATS

    refuse_json_with_file(output, as_json)
    flags = {"edges": edges, "shell": shell, "crust": crust, "corona": corona}
    parts = [name for name, given in flags.items() if given]
    if len(parts) > 1:
        raise InputError(f"--{parts[0]} and --{parts[1]} cannot go together")
    if view is None and (output is None or parts or k is not None):
        raise InputError("name a view, or give only -o FILE to write the whole graph")
    if output is not None:
        format = choose_format(destination(output), format, FORMATS)
    elif format is not None:
        raise InputError("--format is that of the file to write, so it needs -o FILE")
    if at is not None and (view is None or parts or format == "graphml"):
        raise InputError("only a view's levels have a past, so --at goes with -k and a table alone")
    if attributes and (view is None or parts not in ([], ["edges"])):
        raise InputError("--attributes goes with a view's levels, or with its --edges")
    is_file = output not in (None, "-")  # a bar would get in among printed lines
    with (
        progress_bar() if is_file else nullcontext(),
        hgraph.open(store, readonly=True, workers=workers) as graph,
    ):
        part = parts[0] if parts else None
        if view is not None and as_json:
            own = noting_lag(graph, view) if at is None else graph.view(view)
            json_views.print_export(own, part, k, attributes, from_text(at))
        elif view is not None and at is not None:
            put_table(graph.view(view).to_arrow(k, attributes, at=from_text(at)), output, format)
        elif view is not None:
            _export_view(noting_lag(graph, view), part, k, attributes, output, format)
        elif output is not None:
            graph.export(destination(output, format), format)


def community(
    store: Store,
    view: ViewName,
    vertex: Vertex,
    k: Annotated[float | None, rung("By default, the vertex's own level.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print the vertices of a vertex's component in the k-core.

    Example: hgraph community social.hg cores 42 -k 20
    """
    with hgraph.open(store, readonly=True) as graph:
        found = noting_lag(graph, view).community(vertex_id(vertex), k)
    if not found:
        note(f"vertex {vertex} is not in the {k}-core")
    if as_json:
        print_document({"vertices": found})
    else:
        put_vertices(found)


def khop(
    store: Store,
    vertex: Vertex,
    hops: Annotated[int, Argument(metavar="HOPS", help="How far to go.")] = 1,
    limit: Annotated[
        int, Option(metavar="N", help="The most vertices to print; nearer ones win.")
    ] = 10_000,
    as_json: AsJson = False,
) -> None:
    """Print the vertices within some hops of a vertex.

    Example: hgraph khop social.hg 42 2
    """
    from hgraph.wire.forms import neighbourhood_json

    with hgraph.open(store, readonly=True) as graph:
        found = graph.k_hop(vertex_id(vertex), hops, limit)
    if as_json:
        print_document(neighbourhood_json(found))
    else:
        put_vertices(found.vertices)
    if found.truncated:
        note(f"the answer was cut at {limit:,} vertices; --limit allows more")


def changes(
    store: Store,
    view: ViewName,
    since: Annotated[int, Option(metavar="VERSION", help="Start after this version.")] = 0,
    identity: Annotated[
        str | None, Option(metavar="ID", help="Fail unless the graph has this identity.")
    ] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Wait for more, until Ctrl-C.")] = False,
    vertex: Annotated[str | None, Option(metavar="ID", help="Only this vertex's.")] = None,
    k: Annotated[float | None, rung("Only those into or out of the k-core.")] = None,
    times: Annotated[bool, Option("--times", help="Add a column with each one's time.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print a view's changes: version, vertex, old and new level.

    Example: hgraph changes social.hg cores --since 120 --follow
    """
    from hgraph.support import pages

    only = None if vertex is None else vertex_id(vertex)
    with hgraph.open(store, readonly=True) as graph:
        feed = graph.view(view)
        show = _change_printer(feed, times, as_json)
        for page in pages(feed, since, only, k, identity, follow):
            show(page)


def vertex_id(text: str) -> "Id":
    from hgraph.model.keys import parse_id

    # Bytes that the locale cannot decode are taken as UTF-8, which is how ids are printed.
    return parse_id(text.encode(errors="surrogateescape").decode(errors="surrogateescape"))


def noting_lag(graph: "Graph", name: str) -> "View":
    view = graph.view(name)
    if lag := view.lag:
        note(f"view {name} has yet to see {lag:,} of the updates; hgraph view refresh catches up")
    return view


def _change_printer(
    view: "View", times: bool, as_json: bool
) -> Callable[[Iterable["LevelChange"]], None]:
    from hgraph.model.clock import spelt
    from hgraph.wire.forms import change_json, has_times

    if as_json:
        timed = times or has_times(view.info())
        return lambda page: print_lines(change_json(each, times=timed) for each in page)
    if times:
        return lambda page: print_rows((*each, spelt(each.time) or "") for each in page)
    return print_rows


def _export_view(
    view: "View",
    part: str | None,
    k: float | None,
    attributes: bool,
    path: str | None,
    format: str | None,
) -> None:
    if part not in (None, "edges"):
        put_vertices(getattr(view, str(part))(k), path, format)
    elif path is not None and format == "graphml":
        view.export(destination(path), k, format)
    elif part:  # under names that no reader takes for ids
        table = view.edges_to_arrow(k, attributes)
        put_table(table.rename_columns(["source", "target", *table.column_names[2:]]), path, format)
    else:
        put_table(view.to_arrow(k, attributes), path, format)
