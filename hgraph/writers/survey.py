"""A first pass over a graph, which finds what a file must declare before its first row."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.errors import InputError
from hgraph.model.blocks import Attributes, Block, EdgeBlock, VertexBlock
from hgraph.model.wording import option
from hgraph.readers.ids import IdSet
from hgraph.readers.options import MAX_COLUMNS
from hgraph.writers import attributes

Kinds: TypeAlias = dict[tuple[str, str], set[str]]  # of values, by "node" or "edge", and name


def id_columns(block: Block) -> list[pa.Array]:
    return [block.sources, block.targets] if isinstance(block, EdgeBlock) else [block.ids]


def records(block: Block) -> Iterator[Attributes]:
    """The attributes of each row, without the missing ones."""
    if block.attributes is None:
        return itertools.repeat({}, len(block[0]))
    return map(without_missing, block.attributes)


def without_missing(record: Attributes) -> Attributes:
    return {name: value for name, value in record.items() if value is not None and value == value}


class Survey:
    """Of some blocks, after those of earlier surveys, its `parts`."""

    vertices: pa.Array  # distinct ids: those that are listed, and those on an edge
    ends: pa.Array

    def __init__(self, blocks: Iterable[Block] = (), parts: Iterable["Survey"] = ()) -> None:
        self.id_type, self.rows = pa.int64(), 0
        self.kinds: Kinds = {}
        vertices, ends = IdSet(), IdSet()
        for part in parts:
            self._note(part.id_type, part.rows, part.kinds)
            vertices.add(part.vertices)
            ends.add(part.ends)
        for block in blocks:
            for column in id_columns(block):
                (ends if isinstance(block, EdgeBlock) else vertices).add(column)
            self._note(block[0].type, len(block[0]), _kinds(block))
        self.vertices, self.ends = (each.ids().cast(self.id_type) for each in (vertices, ends))
        self.names = list(dict.fromkeys(name for _, name in self.kinds))

    @cached_property
    def lone(self) -> pa.Array:
        return self.vertices.filter(pc.invert(pc.is_in(self.vertices, self.ends)))

    @cached_property
    def unlisted(self) -> pa.Array:
        return self.ends.filter(pc.invert(pc.is_in(self.ends, self.vertices)))

    def kinds_of(self, name: str) -> set[str]:
        """Give the kinds of value that an attribute has, on vertices and edges together."""
        return self.kinds.get(("node", name), set()) | self.kinds.get(("edge", name), set())

    def _note(self, id_type: pa.DataType, rows: int, kinds: Kinds) -> None:
        self.rows += rows
        if id_type != pa.int64():
            self.id_type = pa.string()
        for key, own in kinds.items():
            self.kinds.setdefault(key, set()).update(own)


def _kinds(block: Block) -> Kinds:
    domain, fields = "edge" if isinstance(block, EdgeBlock) else "node", attributes.fields_of(block)
    return {
        (domain, name): set().union(*map(attributes.kinds_of, fields.parts(name)))
        for name in fields.names
    }


def needed_rows(block: Block, id_type: pa.DataType, lone: pa.Array) -> Block | None:
    """Leave out the vertices that an edge implies, so that a plain graph is an edge list."""
    columns = [column.cast(id_type) for column in id_columns(block)]
    if isinstance(block, EdgeBlock):
        return EdgeBlock(columns[0], columns[1], block.attributes) if len(columns[0]) else None
    if not (block.attributes or len(lone)):
        return None
    found, is_lone = list(records(block)), pc.is_in(columns[0], lone).to_pylist()
    kept = [at for at, record in enumerate(found) if record or is_lone[at]]
    return VertexBlock(columns[0].take(kept), [found[at] for at in kept]) if kept else None


def check_width(columns: int) -> None:
    """Refuse to write a table that hgraph would not load."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"this graph's attributes need {columns:,} columns, but a table of more than "
            f"{MAX_COLUMNS:,} cannot be loaded again; use {option(format='graphml')}"
        )


def column_names(names: Iterable[str], fixed: Sequence[str] = ("source", "target")) -> list[str]:
    """Column names for attributes, with `_` added to one that is called as a `fixed` column is."""
    names = list(names)
    taken = {*fixed, *names}
    chosen = []
    for name in names:
        if name in fixed:
            while name in taken:
                name += "_"
        chosen.append(name)
    return chosen
