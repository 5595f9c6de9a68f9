"""A first pass over a graph, which finds what a file must declare before its first row."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model.blocks import Attributes, Block, EdgeBlock, VertexBlock
from hgraph.readers.ids import IdSet
from hgraph.writers import attributes

_ARROW_TYPES = {
    "bool": pa.bool_(),
    "int": pa.int64(),
    "float": pa.float64(),
    "str": pa.string(),
    "bytes": pa.binary(),
    "date": pa.date32(),
    "datetime": pa.timestamp("us"),
}


def id_columns(block: Block) -> list[pa.Array]:
    return [block.sources, block.targets] if isinstance(block, EdgeBlock) else [block.ids]


def records(block: Block) -> Iterator[Attributes]:
    """The attributes of each row, without the missing ones."""
    if block.attributes is None:
        return itertools.repeat({}, len(block[0]))
    return (
        {name: value for name, value in record.items() if value is not None and value == value}
        for record in block.attributes
    )


class Survey:
    def __init__(self, blocks: Iterable[Block]) -> None:
        self.id_type, self.rows = pa.int64(), 0
        self.kinds: dict[tuple[str, str], set[str]] = {}  # by "node" or "edge", and name
        self._vertices, self._ends = IdSet(), IdSet()
        for block in blocks:
            self._add(block)
        self.ends = self._ends.ids().cast(self.id_type)
        vertices = self._vertices.ids().cast(self.id_type)
        self.lone = vertices.filter(pc.invert(pc.is_in(vertices, self.ends)))
        self.unlisted = self.ends.filter(pc.invert(pc.is_in(self.ends, vertices)))
        self.names = list(dict.fromkeys(name for _, name in self.kinds))

    def _add(self, block: Block) -> None:
        is_edge = isinstance(block, EdgeBlock)
        self.rows += len(block[0])
        for column in id_columns(block):
            (self._ends if is_edge else self._vertices).add(column)
            if column.type != pa.int64():
                self.id_type = pa.string()
        fields = attributes.fields_of(block)
        for name in fields.names:
            kinds = self.kinds.setdefault(("edge" if is_edge else "node", name), set())
            kinds.update(*map(attributes.kinds_of, fields.parts(name)))

    def arrow_type(self, name: str) -> pa.DataType | None:
        """The type that holds every value of an attribute exactly, if there is one."""
        kinds = self.kinds.get(("node", name), set()) | self.kinds.get(("edge", name), set())
        kinds = {"str" if kind == "unprintable" else kind for kind in kinds}
        return _ARROW_TYPES.get(kinds.pop()) if len(kinds) == 1 else None

    def needed_rows(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Leave out the vertices that an edge implies, so that a plain graph is an edge list."""
        for block in blocks:
            columns = [column.cast(self.id_type) for column in id_columns(block)]
            if isinstance(block, EdgeBlock):
                if len(columns[0]):
                    yield EdgeBlock(columns[0], columns[1], block.attributes)
            elif block.attributes or len(self.lone):
                found = list(records(block))
                is_lone = pc.is_in(columns[0], self.lone).to_pylist()
                if kept := [at for at, record in enumerate(found) if record or is_lone[at]]:
                    yield VertexBlock(columns[0].take(kept), [found[at] for at in kept])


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
