"""Arguments and options that several commands share. Each group is defined once."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args

from typer import Argument, BadParameter, Option

Store: TypeAlias = Annotated[
    str, Argument(metavar="STORE", help="A folder, hbase://host:9090/name, or a service's URL.")
]
OwnStore: TypeAlias = Annotated[
    str, Argument(metavar="STORE", help="A folder, or hbase://host:9090/name.")
]
ViewName: TypeAlias = Annotated[str, Argument(metavar="VIEW", help="The name of a view.")]
Vertex: TypeAlias = Annotated[str, Argument(metavar="VERTEX", help="The id of a vertex.")]
At: TypeAlias = Annotated[
    str | None, Option(metavar="VERSION|TIME", help="Answer for a version, or an ISO time.")
]
AsJson: TypeAlias = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Files: TypeAlias = Annotated[
    list[str] | None,
    Argument(metavar="FILE", help="The files or folder of one graph; - is standard input."),
]
Ladder: TypeAlias = Annotated[
    str,
    Option("-k", "--k", metavar="LADDER", help="10, or 10,20,40, 4%,8%, all, or user=5,item=10."),
]
Method: TypeAlias = Annotated[
    str, Option(metavar="NAME", help="Construction: multi, base, pruned, hindex or partitioned.")
]
WorkerCount: TypeAlias = Annotated[
    str, Option(metavar="N|ADDRESS", help="A number of threads, or a Dask scheduler's address.")
]
IdType: TypeAlias = Annotated[
    str | None, Option(metavar="int|text", help="The type of ids; by default, that of the first.")
]
TableFile: TypeAlias = Annotated[
    str | None,
    Option("-o", "--output", metavar="FILE", help="Write a .csv or .parquet file; - prints CSV."),
]


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


class Reader(NamedTuple):
    """The fields of `hgraph.readers.Options`."""

    source: Annotated[
        str | None, _text("COL", "The column of one end: a name, or a position from 1.")
    ] = None
    target: Annotated[str | None, _text("COL", "The column of the other end.")] = None
    columns: Annotated[
        str | None, _text("A,B,C", "Name the columns in order; source and target are the ends.")
    ] = None
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row holds names.")
    ] = None
    format: Annotated[
        str | None,
        _text(
            "NAME",
            "edgelist, csv, tsv, konect, mtx, metis, adjlist, matrix, pajek, gml, graphml, gexf, "
            "parquet, json, jsonl or excel.",
        ),
    ] = None
    vertices: Annotated[str | None, _text("FILE", "A table of vertices and attributes.")] = None
    id: Annotated[str | None, _text("COL", "The column of --vertices with the ids.")] = None
    skip_bad_lines: Annotated[
        bool, Option("--skip-bad-lines", help="Drop and count bad lines, and go on.")
    ] = False
    encoding: Annotated[
        str | None,
        _text("NAME", "The encoding of text that is not UTF-8, such as cp1252 or utf-16."),
    ] = None
    delimiter: Annotated[str | None, _text("CHAR", "One character, tab or space.")] = None
    decimal: Annotated[str | None, _text("CHAR", "The decimal mark: a point or a comma.")] = None
    comments: Annotated[
        str | None, _text("CHARS", "The characters that start a comment line, in place of # and %.")
    ] = None
    skip_lines: Annotated[int, _text("N", "Ignore so many lines at the top of each file.")] = 0
    sheet: Annotated[str | None, _text("NAME", "The sheet of an Excel workbook.")] = None
    member: Annotated[
        str | None, _text("PATTERN", "The files of an archive, or a Pajek network.")
    ] = None
    labels: Annotated[
        bool | None,
        Option("--labels/--no-labels", help="Whether Pajek's or GML's labels are the ids."),
    ] = None
    id_type: IdType = None
    attributes: Annotated[
        bool, Option("--attributes/--no-attributes", help="Whether to keep attributes.")
    ] = True
    time_format: Annotated[
        list[str] | None,
        _text("COL=FORMAT", "Make datetimes: %d/%m/%Y, iso, excel, s, ms, us or ns. Repeatable."),
    ] = None
    sides: Annotated[
        str | None, _text("A,B", "Keep two sides apart: user,item gives user:7 and item:7.")
    ] = None
    missing: Annotated[str | None, _text("WORDS", "What stands for no value, as in NA,NULL.")] = (
        None
    )
    directed: Annotated[
        bool | None,
        Option(
            "--directed/--no-directed",
            help="Take edges as listed, in a directed graph; or as having no direction.",
        ),
    ] = None
    op: Annotated[
        str | None, _text("COL", "The column that says whether a row adds or removes; '' for none.")
    ] = None

    @property
    def graph_id_type(self) -> str | None:
        return "text" if self.sides else self.id_type


# A group, and the fields of it that a command does not offer.
UpdateReader: TypeAlias = Annotated[Reader, ("vertices", "id", "labels", "attributes", "directed")]


class Workers(NamedTuple):
    """Options of `hgraph.open`."""

    workers: WorkerCount = "1"
    cache_bytes: Annotated[int, _text("N", "Each worker's budget for adjacency.")] = 256 << 20
    cache_policy: Annotated[
        str, _text("NAME", "cbga, lru, lru-sp, largest-first or smallest-first.")
    ] = "cbga"


class Layout(NamedTuple):
    """Options of `hgraph.open` that matter to a graph's first write."""

    regions: Annotated[int, _text("N", "How many regions a new graph is to have.")] = 4
    id_width: Annotated[
        int | None, _text("BYTES", "Fix the longest text id; by default keys widen.")
    ] = None


TimeFormat: TypeAlias = Annotated[
    str | None, _text("FORMAT", "For times that are not ISO or Unix: %d/%m/%Y, excel, s or ms.")
]
MaxSkew: TypeAlias = Annotated[
    str, _text("DURATION", "How far a time may be ahead of the machine's.")
]
Directed: TypeAlias = Annotated[
    bool, Option("--directed", help="From now on, have a removal go only its own way.")
]


class Filters(NamedTuple):
    """A projection."""

    where: Annotated[
        str | None, _text("EXPR", "Keep the edges with a matching record: 'rating >= 5'.")
    ] = None
    vertex_where: Annotated[str | None, _text("EXPR", "Keep the vertices that match.")] = None
    reciprocal: Annotated[
        bool, Option("--reciprocal", help="Keep the pairs with a record each way.")
    ] = False
    min_records: Annotated[int, _text("N", "Keep the pairs with so many matching records.")] = 1
    time_format: TimeFormat = None
    invalid: Annotated[
        str, _text("refuse|skip", "What to do with a record whose value cannot be used.")
    ] = "refuse"


FileFilters: TypeAlias = Annotated[Filters, ("time_format",)]  # a reader has that option too


class Kind(NamedTuple):
    """What a view counts."""

    kind: Annotated[str, _text("core|truss", "Count neighbours, or each edge's triangles.")] = (
        "core"
    )
    weight: Annotated[str | None, _text("NAME", "Sum this attribute of the records.")] = None
    unit: Annotated[float | None, _text("SIZE", "Round each weight to this size.")] = None
    repeats: Annotated[bool, Option("--repeats", help="Count records, not neighbours.")] = False
    direction: Annotated[
        str | None, _text("in|out", "Count only what comes in to a vertex, or goes out.")
    ] = None


class Times(NamedTuple):
    """A view's window and history."""

    window: Annotated[
        str | None, _text("DURATION", "See only the latest records: 7d, 12h, 90m or 3600s.")
    ] = None
    time: Annotated[str | None, _text("NAME", "The attribute with a record's time.")] = None
    clock: Annotated[str, _text("events|wall", "What moves the window.")] = "events"
    max_skew: MaxSkew = "5m"
    history: Annotated[
        str | None, _text("DURATION", "Keep its changes so long, not just the last million.")
    ] = None


Window: TypeAlias = Annotated[Times, ("clock", "history")]


def rung(help: str) -> Any:
    """The option for one k, which in a weighted view need not be whole."""
    return Option("-k", "--k", metavar="K", help=help, parser=number)


def number(text: str) -> float:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    raise BadParameter(f"{text!r:.40} is not a number")


def spread(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each group of options, and hand the command the group."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        group, omitted = parameter.annotation, ()
        if any(group is each for each in (UpdateReader, FileFilters, Window)):
            group, omitted = get_args(group)
        if group in (Reader, Workers, Layout, Filters, Kind, Times):
            own = inspect.signature(group).parameters.values()
            groups[name] = group, [each.name for each in own if each.name not in omitted]
            parameters += [each for each in own if each.name not in omitted]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def gather(**given: Any) -> None:
        made = {
            name: group(**{field: given.pop(field) for field in fields})
            for name, (group, fields) in groups.items()
        }
        command(**given, **made)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    gather.__signature__ = signature  # type: ignore[attr-defined]
    gather.__annotations__ = {each.name: each.annotation for each in parameters}
    return gather
