"""Commands that measure a whole projection. They work beside a writer."""

from enum import StrEnum
from typing import Annotated, Any

from typer import Option

import hgraph
from hgraph.cli.json_output import print_document, print_table
from hgraph.cli.messages import note, progress_bar
from hgraph.cli.options import AsJson, Filters, Store, TableFile, Workers
from hgraph.cli.output import (
    check_table_file,
    destination,
    print_json,
    print_rows,
    put_table,
    put_vertices,
)
from hgraph.cli.queries import vertex_id
from hgraph.errors import InputError


class By(StrEnum):
    vertex = "vertex"
    edge = "edge"


def triangles(
    store: Store,
    *,
    by: Annotated[By | None, Option(help="Count for each vertex, or for each edge.")] = None,
    output: TableFile = None,
    as_json: AsJson = False,
    filters: Filters,
    workers: Workers,
) -> None:
    """Print the number of triangles.

    Example: hgraph triangles social.hg --by vertex -o triangles.csv
    """
    if output is not None and by is None and not as_json:
        raise InputError("-o writes a table, so it needs --by vertex or --by edge")
    check_table_file(output, as_json)
    with progress_bar(), hgraph.open(store, readonly=True, **workers._asdict()) as graph:
        counts = {By.vertex: graph.vertex_triangles, By.edge: graph.edge_triangles}
        found = (counts[by] if by else graph.triangles)(**filters._asdict())
    if by and as_json:
        print_table("vertices" if by is By.vertex else "edges", found)
    elif by:
        put_table(found, output)
    elif as_json:
        print_document({"triangles": found})
    else:
        print_rows([[found]])


def truss(
    store: Store,
    *,
    k: Annotated[int | None, Option("-k", "--k", metavar="K", help="Only the k-truss.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="peel or hindex.")] = "peel",
    community: Annotated[
        str | None, Option(metavar="VERTEX", help="Print this vertex's component in the k-truss.")
    ] = None,
    output: TableFile = None,
    as_json: AsJson = False,
    filters: Filters,
    workers: Workers,
) -> None:
    """Print each edge and its trussness.

    Example: hgraph truss social.hg -k 5 --community 42
    """
    check_table_file(output, as_json)
    if community is not None and k is None:
        raise InputError("--community needs -k, to say which truss")
    options: dict[str, Any] = {"k": k, "method": method, **filters._asdict()}
    with progress_bar(), hgraph.open(store, readonly=True, **workers._asdict()) as graph:
        if community is None:
            table = graph.trussness(**options)
        else:
            members = graph.truss_community(vertex_id(community), **options)
    if community is not None:
        if not members:
            note(f"vertex {community} is not in the {k}-truss")
        if as_json:
            print_document({"vertices": members})
        else:
            put_vertices(members, output)
    elif as_json:
        print_table("edges", table)
    else:
        put_table(table, output)


def report(
    store: Store,
    *,
    output: Annotated[
        str | None,
        Option("-o", "--output", metavar="FILE", help="Where to write the page; - prints it."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
    compare: Annotated[
        list[str] | None,
        Option(
            metavar="EXPR",
            help="Add the projection with this --where, or with 'vertices: EXPR' this "
            "--vertex-where. May be repeated.",
        ),
    ] = None,
    filters: Filters,
    workers: Workers,
) -> None:
    """Write a page on degrees, clustering, components and cores.

    Example: hgraph report social.hg -o report.html --compare 'rating > 0'
    """
    if output is None and not as_json:
        raise InputError("give -o report.html for the page, or --json for its figures")
    if output == "-" and as_json:
        raise InputError("-o - and --json would both write standard output; give -o FILE")
    with hgraph.open(store, readonly=True, **workers._asdict()) as graph:
        page = None if output is None else destination(output)
        summary = graph.report(page, compare or (), **filters._asdict())
    if output not in (None, "-"):
        note(f"wrote {output}")
    if as_json:
        print_json(summary)
