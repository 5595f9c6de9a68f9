"""One pass over everything that makes up a graph."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model.blocks import Block, EdgeBlock, Traits
from hgraph.model.wording import option
from hgraph.readers import files, ids, memory, sides, suspects
from hgraph.readers.cells import Head
from hgraph.readers.formats import detect
from hgraph.readers.options import Options
from hgraph.readers.report import Report, check_time_format
from hgraph.readers.table import Table

Progress: TypeAlias = Callable[[int, int | None], None]

_DEFAULTS = Options()
# These describe the edge files, and say nothing of a table of vertices beside them.
_FOR_EDGES = (
    "source",
    "target",
    "columns",
    "header",
    "format",
    "delimiter",
    "sheet",
    "member",
    "op",
)


class Destination(NamedTuple):
    """The graph that is being loaded into."""

    has_text_ids: bool = False  # one of integers refuses other ids itself, and names the remedy
    count_known: suspects.Known | None = None
    known_sides: sides.KnownSides = tuple


_NOWHERE = Destination()


class _Input(NamedTuple):
    data: Any  # a path, or something in memory
    options: Options
    holds_vertices: bool
    folder: str | None = None  # that it is a part of


class Reading:
    """The blocks of a graph, to be iterated once. Then its attributes are complete."""

    def __init__(
        self, data: Any, options: Options, progress: Progress | None, destination: Destination
    ) -> None:
        self.notes: list[str] = []
        self.traits = Traits(makes_directed=bool(options.directed))
        self.positions: dict[int, str] = {}  # the attribute in each column of the first edge file
        self.attribute_names: list[str] = []  # the columns of the edge tables, even if all null
        self._progress, self._options, self._destination = progress, options, destination
        if destination.has_text_ids and not options.id_type:
            options = replace(options, id_type="text")
        self._inputs = _inputs(data, options, False)
        if options.vertices is not None:
            unset: dict[str, Any] = {"skip_lines": 0, **dict.fromkeys(_FOR_EDGES)}
            table_options = replace(options, **unset) if self._inputs else options
            self._inputs += _inputs(options.vertices, table_options, True)
        if not self._inputs:
            raise InputError(f"there is nothing to read: give edges, or {option('vertices')}")
        self._paths = [item.data for item in self._inputs if isinstance(item.data, str)]
        if self._paths.count("-") > 1:
            raise InputError("standard input can be read only once")
        self._done = 0
        self._total: int | None = None
        self._ends = ids.IdSet()
        self._earlier: tuple[_Input, Head] | None = None  # the last table, which a file may go on
        self._time_keys: dict[str, str | None] = {}
        self._blocks = self._read_all()

    def __iter__(self) -> Iterator[Block]:
        return self._blocks

    def _read_all(self) -> Iterator[Block]:
        sizes = list(map(files.size_on_disk, self._paths))
        self._total = None if None in sizes else sum(filter(None, sizes))
        for item in self._inputs:
            if isinstance(item.data, str):
                end = self._done + (files.size_on_disk(item.data) or 0)
                yield from self._read_file(item)
                self._advance(max(0, end - self._done))
            else:
                report = self._report(f"the {type(item.data).__name__}", item)
                yield from self._refined(memory.read(item.data, report), report)
                self._tell(report, item)
        check_time_format(self._options, self._time_keys)

    def _report(self, name: str, item: _Input) -> Report:
        partition = files.partition(item.data, item.folder) if item.folder else {}
        keeps_ids = self._options.id_type == "text"
        return Report(name, item.options, item.holds_vertices, False, keeps_ids, partition)

    def _read_file(self, item: _Input) -> Iterator[Block]:
        outer = self._report("standard input" if item.data == "-" else item.data, item)
        with ExitStack() as stack:
            packed = files.open_file(item.data, outer, stack, self._advance)
            for file in files.unpacked(packed, stack):
                report, is_empty = file.report, True
                if self._earlier and self._earlier[0].holds_vertices == item.holds_vertices:
                    # A part continues its folder's table, and any file that of a bare header.
                    before, report.earlier = self._earlier
                    report.is_part = not report.earlier.rows or item.folder == (before.folder or "")
                for block in self._refined(detect.read(file, stack), report):
                    is_empty = False
                    yield block
                is_header = len(self._inputs) > 1 and report.head and any(report.head.names)
                if is_empty and not (item.folder or is_header):
                    report.remark("empty", "it holds no vertices and no edges")
                self._remember(report, item)
                if report is not outer:
                    self._tell(report, item)
        self._tell(outer, item)

    def _remember(self, report: Report, item: _Input) -> None:
        """Keep a file's table for the next file, unless it only went on below a bare header."""
        head, earlier = report.head, report.earlier
        if head is None or not (any(head.names) or head.rows):
            return
        goes_on = report.is_part and earlier and earlier.names == head.names
        if not goes_on or (item.folder and head.rows):
            self._earlier = item, head

    def _refined(self, content: Table | Iterable[Block], report: Report) -> Iterator[Block]:
        """Check the ids of one input, drop the missing ones, and put the rest on their sides."""
        sided, listed = sides.Sides(report, self._destination.known_sides), ids.IdSet()
        for raw in content.blocks() if isinstance(content, Table) else content:
            for block in suspects.without_missing(raw, report) if report.options.missing else [raw]:
                if report.has_loose_ids and block[0].type == pa.string():
                    suspects.check_spelling(block[:-1], report)
                block = sided.applied(block)
                self.traits.sides = self.traits.sides or list(sided.pair)
                if report.holds_vertices:
                    listed.add(block[0])
                elif isinstance(block, EdgeBlock):
                    self._note_edges(block, report)
                yield block
        sided.check_apart()
        if report.holds_vertices:
            suspects.check_vertex_table(listed, self._ends, self._destination.count_known, report)

    def _note_edges(self, block: EdgeBlock, report: Report) -> None:
        given = report.options.directed
        directions = report.directions or {True} if given is None else {given}
        self.traits.directed |= True in directions
        self.traits.undirected |= False in directions
        if self._options.vertices is not None:
            self._ends.add(block.sources)
            self._ends.add(block.targets)

    def _tell(self, report: Report, item: _Input) -> None:
        """Take over what was found out about one input. A folder's parts say the same just once."""
        self._time_keys |= report.time_keys
        if not item.holds_vertices:
            self.positions = self.positions or report.positions
            self.attribute_names = list(
                dict.fromkeys(self.attribute_names + report.attribute_names)
            )
        lines = [f"{item.folder or report.name}: {line}" for line in report.notes()]
        self.notes += [line for line in lines if not (item.folder and line in self.notes)]

    def _advance(self, size: int) -> None:
        self._done += size
        if self._progress:
            self._progress(min(self._done, self._total or self._done), self._total)


def read(
    data: Any,
    options: Options = _DEFAULTS,
    progress: Progress | None = None,
    destination: Destination = _NOWHERE,
) -> Reading:
    """Read a graph in blocks.

    `data` is a path, "-" for standard input, a list of paths, an (m, 2) array, pairs, a table of
    pandas, Polars, DuckDB or Arrow, a sparse matrix, a graph of networkx or igraph, or `None` to
    read only `options.vertices`. `progress` is called with the bytes read so far and their total,
    if that is known. Bad or ambiguous input raises `InputError` during the iteration, perhaps only
    at its end, so nothing may be stored before that.
    """
    return Reading(data, options, progress, destination)


def _inputs(data: Any, options: Options, holds_vertices: bool) -> list[_Input]:
    if data is None:
        return []
    items = data if isinstance(data, list | tuple) and data else [data]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return [_Input(data, options, holds_vertices)]
    found = []
    for path in files.header_first(list(map(os.fsdecode, items))):
        if path != "-" and os.path.isdir(path):  # noqa: PTH112 (it never raises)
            parts = files.header_first(files.parts(path))
            found += [_Input(part, options, holds_vertices, str(Path(path))) for part in parts]
        else:
            found.append(_Input(path, options, holds_vertices))
    return found
