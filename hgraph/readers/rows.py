"""Gather the rows of a line-by-line parser into checked blocks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from hgraph.model.arrays import int64
from hgraph.model.blocks import Attributes, Block, EdgeBlock, Id, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.model.keys import MAX_VERTICES
from hgraph.readers import ids
from hgraph.readers.options import MAX_UNLISTED_VERTICES
from hgraph.readers.report import BadLine, Report
from hgraph.readers.values import checked_attributes, converted, size_of

BLOCK_ROWS = 1 << 20
RICH_BLOCK_ROWS = 1 << 15  # for rows that are Python objects
BLOCK_BYTES = 16 << 20

T = TypeVar("T")


class Lone(Enum):
    """Stands for the target of a row that is a vertex. `None` there is a missing id."""

    VERTEX = 0


class Targets(VertexBlock):
    """Vertices of the targets' side, in a graph that has two."""


# The line, the source, the target and the attributes.
Row: TypeAlias = tuple[int, Any, Any, Attributes | None]


def parsed(
    items: Iterable[tuple[int, T]], parse: Callable[[int, T], Iterable[Row]], report: Report
) -> Iterator[Row]:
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
    vertices, edges = _Pending(1), _Pending(2)
    for line, source, target, attributes in rows:
        try:
            given = (source,) if target is Lone.VERTEX else (source, target)
            ends, kept = checked(given, attributes, report)
        except BadLine as reason:
            report.bad(line, reason)
            continue
        pending = vertices if len(ends) == 1 else edges
        pending.add(ends, kept)
        if pending.is_full():
            yield pending.take(report, typed)
    for pending in (vertices, edges):
        if pending.ends:
            yield pending.take(report, typed)


def make_block(columns: list[pa.Array], attributes: Sequence[Attributes] | None = None) -> Block:
    """Make a block of vertices from one column of ids, or edges from two."""
    is_plain = attributes.is_plain if isinstance(attributes, Packed) else not any(attributes or ())
    kept = None if is_plain else attributes
    if len(columns) == 1:
        return VertexBlock(columns[0], kept)
    return EdgeBlock(columns[0], columns[1], kept)


def integer_block(columns: Iterable[np.ndarray], report: Report) -> Block:
    arrays = [int64(column) for column in columns]
    if report.options.id_type == "text":
        arrays = [array.cast(pa.string()) for array in arrays]
    return make_block(arrays)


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


class _Pending:
    """Checked rows that wait to become a block."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.ends: list[Id] = []
        self.attributes: list[Attributes] = []
        self.size = 0

    def add(self, ends: list[Id], attributes: Attributes) -> None:
        self.ends += ends
        self.attributes.append(attributes)
        if attributes:
            self.size += 64 * len(attributes)
            for value in attributes.values():
                if type(value) not in (int, float):
                    self.size += len(value) if type(value) is str else size_of(value)

    def is_full(self) -> bool:
        return len(self.attributes) >= RICH_BLOCK_ROWS or self.size >= BLOCK_BYTES

    def take(self, report: Report, typed: bool) -> Block:
        id_type = report.options.id_type
        columns = [self.ends[start :: self.width] for start in range(self.width)]
        if id_type != "text" and all(type(end) is int for end in self.ends):
            arrays = [int64(column) for column in columns]
        else:
            arrays = [ids.text_array(column) for column in columns]
            if id_type == "int" or not typed:
                arrays = ids.settled(arrays, id_type) or arrays
                ids.explain_text(arrays, report)
        block = make_block(arrays, self.attributes)
        self.ends, self.attributes, self.size = [], [], 0
        return block
