"""`hgraph list`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from hgraph.cli.json_output import print_document
from hgraph.cli.messages import note
from hgraph.cli.options import AsJson
from hgraph.cli.output import print_rows

if TYPE_CHECKING:
    from hgraph.listing import Listed


def list_(
    place: Annotated[
        str, Argument(metavar="PLACE", help="A folder, hbase://host:9090, or one graph.")
    ] = ".",
    as_json: AsJson = False,
) -> None:
    """Print the graphs in a folder or on an HBase: location, vertices, edges, version and views.

    One that cannot be read gets question marks, and a warning that says why.

    Example: hgraph list hbase://127.0.0.1:9090
    """
    from hgraph.listing import graphs

    found = []
    for graph in graphs(place):
        found.append(graph._asdict())
        if not as_json:
            print_rows([_row(graph)])
        if graph.error:
            whose = "" if graph.location in graph.error else f"{graph.location}: "
            note(f"warning: {whose}{graph.error}")
    if not found:
        note(f"there are no graphs in {'this folder' if place == '.' else place}")
    if as_json:
        print_document({"graphs": found})


def _row(graph: "Listed") -> tuple[object, ...]:
    if graph.views is None:
        return graph.location, *"????"
    return graph.location, graph.vertices, graph.edges, graph.version, ",".join(graph.views)
