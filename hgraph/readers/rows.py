"""Gather the rows of a line-by-line parser into checked blocks, under their ids or labels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from hgraph.model.arrays import int64
from hgraph.model.blocks import Attributes, Block, EdgeBlock, Id, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.model.keys import MAX_VERTICES
from hgraph.model.records import MAX_BYTES
from hgraph.model.wording import option
from hgraph.readers import ids
from hgraph.readers.options import MAX_UNLISTED_VERTICES
from hgraph.readers.report import BadLine, Report
from hgraph.readers.values import checked_attributes, converted, size_of

BLOCK_ROWS = 1 << 20
RICH_BLOCK_ROWS = 1 << 15  # for rows that are Python objects
BLOCK_BYTES = 16 << 20

T = TypeVar("T")
R = TypeVar("R")


class Lone(Enum):
    """Stands for the target of a row that is a vertex. `None` there is a missing id."""

    VERTEX = 0


class Targets(VertexBlock):
    """Vertices of the targets' side, in a graph that has two."""


# The line, the source, the target and the attributes.
Row: TypeAlias = tuple[int, Any, Any, Attributes | None]
_Pending: TypeAlias = tuple[list[Id], list[Attributes]]  # checked rows that wait for their block


def parsed(
    items: Iterable[tuple[int, T]], parse: Callable[[int, T], Iterable[R]], report: Report
) -> Iterator[R]:
    """Parse each numbered item into rows, and report those that raise `BadLine`."""
    for line, item in items:
        try:
            yield from parse(line, item)
        except BadLine as reason:
            report.bad(line, reason)


def checked(
    ends: Iterable[Any], attributes: Attributes | None, report: Report
) -> tuple[list[Id], dict[str, Any]]:
    """Check a row's ids and attributes, and convert them as the options say. Raises `BadLine`."""
    options = report.options
    found = [
        end
        if options.missing and type(end) is str and end in options.missing
        else ids.checked_id(end, options.id_type)
        for end in ends
    ]
    kept = checked_attributes(attributes.items()) if attributes and options.attributes else {}
    return found, converted(kept, report) if kept and options.converts else kept


def blocks_of(rows: Iterable[Row], report: Report, typed: bool = False) -> Iterator[Block]:
    """Check rows and group them. In a `typed` source, text that looks like a number stays text."""
    vertices: _Pending = ([], [])
    edges: _Pending = ([], [])
    size = 0
    for line, source, target, attributes in rows:
        try:
            given = (source,) if target is Lone.VERTEX else (source, target)
            ends, kept = checked(given, attributes, report)
        except BadLine as reason:
            report.bad(line, reason)
            continue
        all_ends, all_attributes = vertices if len(ends) == 1 else edges
        all_ends += ends
        all_attributes.append(kept)
        size += 64 * len(kept) + sum(map(size_of, kept.values())) if kept else 0
        if len(all_attributes) >= RICH_BLOCK_ROWS or size >= BLOCK_BYTES:
            yield from (_block_of(*part, report, typed) for part in (vertices, edges) if part[0])
            vertices, edges, size = ([], []), ([], []), 0
    yield from (_block_of(*part, report, typed) for part in (vertices, edges) if part[0])


def make_block(columns: list[pa.Array], attributes: Sequence[Attributes] | None = None) -> Block:
    """Make a block of vertices from one column of ids, or edges from two."""
    is_plain = attributes.is_plain if isinstance(attributes, Packed) else not any(attributes or ())
    kept = None if is_plain else attributes
    if len(columns) == 1:
        return VertexBlock(columns[0], kept)
    return EdgeBlock(columns[0], columns[1], kept)


def integer_block(
    columns: Iterable[np.ndarray], report: Report, weights: Iterable[Any] = ()
) -> Block:
    """Make a block of numbered vertices or edges, which need no checks."""
    ends = [int64(column) for column in columns]
    if report.options.id_type == "text":
        ends = [column.cast(pa.string()) for column in ends]
    kept = weights if report.options.attributes else ()
    return make_block(ends, [{} if weight is None else {"weight": weight} for weight in kept])


def numbered_vertices(first: int, count: int, report: Report) -> Iterator[Block]:
    for start in range(first, first + count, BLOCK_ROWS):
        yield integer_block([np.arange(start, min(start + BLOCK_ROWS, first + count))], report)


def check_declared(vertices: int, listed: int, report: Report, line: int | None = None) -> None:
    """Refuse a vertex count far beyond the `listed` ids that the input has room to name."""
    if vertices > min(MAX_VERTICES, listed + MAX_UNLISTED_VERTICES):
        raise report.error(
            f"it declares {vertices:,} vertices; the limit is {MAX_VERTICES:,}, of which "
            f"{MAX_UNLISTED_VERTICES:,} may go unmentioned",
            line,
        )


def _block_of(ends: list[Id], attributes: list[Attributes], report: Report, typed: bool) -> Block:
    """Make a block of checked rows. `ends` holds one or two ids for each, row after row."""
    id_type, width = report.options.id_type, len(ends) // len(attributes)
    columns = [ends[start::width] for start in range(width)]
    if id_type != "text" and all(type(end) is int for end in ends):
        return make_block(list(map(int64, columns)), attributes)
    texts = list(map(ids.text_array, columns))
    if id_type == "int" or not typed:
        texts = ids.settled(texts, id_type) or texts
        ids.explain_text(texts, report)
    return make_block(texts, attributes)


class Roster:
    """The numbered vertices of Pajek or GML. Labels are the ids when they tell all apart."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.vertices: dict[Id, tuple[int, Any, dict[str, Any]]] = {}
        self.names: dict[Id, str] = {}

    def add(self, line: int, number: Id, label: Any, attributes: dict[str, Any]) -> None:
        if number in self.vertices:
            raise BadLine(f"the vertex {number!r} is listed twice")
        if size_of(label) + sum(map(size_of, attributes.values())) > MAX_BYTES:
            raise BadLine(f"a vertex takes more than the limit of {MAX_BYTES:,} bytes")
        self.vertices[number] = line, label, attributes if self.report.options.attributes else {}

    def settle(self, is_complete: bool = True) -> Iterator[Row]:
        """Choose the ids, and give a row for each vertex."""
        wanted = self.report.options.labels
        if wanted is not False and is_complete:
            self.names = self._distinct_labels()
        if wanted and not self.names:
            raise self.report.error(
                f"{option(labels=True)} needs a different label on every vertex"
            )
        if self.names:
            self.report.facts.append(f"labels as ids ({option(labels=False)} takes the numbers)")
        else:
            self.report.facts.append("vertex numbers as ids")
        for number, (line, label, attributes) in self.vertices.items():
            kept = attributes if self.names else {"label": label, **attributes}
            yield line, self.id_of(number), Lone.VERTEX, kept

    def id_of(self, number: Id) -> Id:
        return self.names.get(number, number)

    def _distinct_labels(self) -> dict[Id, str]:
        labels = {number: label for number, (_, label, _) in self.vertices.items()}
        try:
            names = {number: str(ids.checked_id(label, None)) for number, label in labels.items()}
        except BadLine:
            return {}
        return names if len(set(names.values())) == len(names) else {}
