"""A batch of updates, checked and turned into arrays."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from hgraph.errors import InputError
from hgraph.model import arrays, keys, records
from hgraph.model.blocks import Attributes, Block, EdgeBlock, Id, Traits, VertexBlock
from hgraph.model.columns.packed import Packed
from hgraph.model.records import PLAIN, Record

# The operations on a pair's records. The first three are stored in the journal.
PUT, DELETE, CLEAR = range(3)  # CLEAR deletes all of them
MATCH = 3  # deletes those that go its way and fit a pattern

DIRECTED = Traits(directed=True)  # those of updates
_NONE = ()  # what a batch's vertices are when it was given none


def _nothing() -> Array:
    return NOTHING


@dataclass
class Batch:
    """Vertices are added first, then edges change in order, and then vertices are removed."""

    ends: Array = field(default_factory=_nothing)  # ids: each edge's source, then its target
    operations: Array = field(default_factory=_nothing)
    indexes: Array = field(default_factory=_nothing)  # into `records`
    records: list[Record] = field(default_factory=lambda: [PLAIN])
    vertices: Array = field(default_factory=_nothing)  # ids
    attributes: Sequence[Attributes | None] = ()  # one for each of `vertices`
    removed: Array = field(default_factory=_nothing)  # ids
    traits: Traits = field(default_factory=lambda: DIRECTED)
    is_file: bool = False  # it is a whole file, which may settle the format of its times

    def __len__(self) -> int:
        return len(self.operations) + len(self.vertices) + len(self.removed)

    def added_ids(self) -> Array:
        return keys.join([self.ends[np.repeat(self.operations == PUT, 2)], self.vertices])

    def fitted(self, codec: keys.Codec) -> "Batch":
        """With ids of the graph's type. One that does not fit is an error only when it is added."""
        ends, unfit = codec.convert(self.ends)
        if ends is self.ends and self.vertices is NOTHING and self.removed is NOTHING:
            return self
        operations, indexes = self.operations, self.indexes
        if unfit is not None:
            if (refused := unfit & np.repeat(operations == PUT, 2)).any():
                raise codec.refuse(self.ends[refused])
            kept = ~(unfit[0::2] | unfit[1::2])
            ends, operations, indexes = ends[np.repeat(kept, 2)], operations[kept], indexes[kept]
        vertices, removed = self.vertices, self.removed
        if len(vertices):
            vertices = codec.fit(vertices)
        if len(removed):
            removed, unfit = codec.convert(removed)
            removed = removed if unfit is None else removed[~unfit]
        unchanged = self.traits, self.is_file
        return Batch(
            ends, operations, indexes, self.records, vertices, self.attributes, removed, *unchanged
        )


def from_updates(
    updates: Iterable[Sequence[Any]],
    add_vertices: Iterable[Any] = _NONE,
    remove_vertices: Iterable[Id] = _NONE,
) -> Batch:
    """From the arguments of `Graph.apply`."""
    _check_list(updates, 'a batch is a list of updates such as ("+", 1, 2)')
    ends: list[Any] = []
    numbers: list[int] = []  # each update's operation, then its index
    kept = [PLAIN]
    for number, update in enumerate(updates, 1):
        match update:
            case ["+" | "-" as sign, u, v] | ["+" | "-" as sign, u, v, None]:
                numbers += PUT if sign == "+" else CLEAR, 0
            case ["+" | "-" as sign, u, v, Mapping() as attributes]:
                index, record = 0, records.encode(attributes)
                if sign == "-" and attributes:
                    record = records.as_pattern(record, map(str, attributes))
                if record is not PLAIN:
                    index = len(kept)
                    kept.append(record)
                numbers += PUT if sign == "+" else MATCH if attributes else CLEAR, index
            case [records.EMPTY_ROW, u, v, Mapping() as attributes]:
                numbers += MATCH, len(kept)
                kept.append(records.as_empty_row(map(str, attributes)))
            case _:
                raise InputError(
                    f'update {number} is {update!r:.60}, not ("+", u, v) or ("-", u, v) '
                    "with optional attributes"
                )
        ends += u, v
    ids, both = keys.from_python(ends), np.array([numbers[0::2], numbers[1::2]], np.int64)
    batch = Batch(ids, both[0], both[1], kept, NOTHING, (), NOTHING)
    if add_vertices is not _NONE or remove_vertices is not _NONE:
        _set_vertices(batch, add_vertices, remove_vertices)
    return batch


def _set_vertices(batch: Batch, add_vertices: Iterable[Any], remove_vertices: Iterable[Id]) -> None:
    _check_list(add_vertices, "add_vertices is a list of ids, or of (id, attributes)")
    if isinstance(add_vertices, Mapping):
        add_vertices = add_vertices.items()
    if added := list(map(_vertex, add_vertices)):
        batch.vertices = keys.from_python([vertex for vertex, _ in added])
        batch.attributes = [attributes for _, attributes in added]
    _check_list(remove_vertices, "remove_vertices is a list of ids")
    if removed := list(remove_vertices):
        batch.removed = keys.from_python(removed)


def _check_list(given: object, expected: str) -> None:
    if type(given) is not list and (
        not isinstance(given, Iterable) or isinstance(given, str | bytes)
    ):
        raise InputError(f"{expected}, not {given!r:.60}")


def _vertex(item: Any) -> tuple[Any, Attributes | None]:
    match item:
        case [vertex, Mapping() | None as attributes]:
            records.encode(attributes)
            return vertex, attributes
        case list() | tuple():
            raise InputError(f"a vertex to add is an id or (id, attributes), not {item!r:.60}")
    return item, None


def from_blocks(blocks: Iterable[Block], traits: Traits = DIRECTED) -> Batch:
    """Make a batch that adds the blocks' vertices and records."""
    batch, ends, indexes, vertices = Batch(traits=traits), [], [NOTHING], []
    attributes: list[Attributes | None] = []
    for block in blocks:
        if isinstance(block, EdgeBlock):
            pairs = [keys.from_arrow(block.sources), keys.from_arrow(block.targets)]
            ends.append(np.stack(pairs, axis=1).ravel())
            if not block.attributes:
                indexes.append(np.zeros(len(block.sources), np.int64))
            else:
                packed = Packed.of(block.attributes)
                is_rich = packed.digests != PLAIN.digest
                indexes.append((len(batch.records) - 1 + is_rich.cumsum()) * is_rich)
                batch.records += itertools.compress(packed.records(), is_rich.tolist())
        else:
            vertices.append(keys.from_arrow(block.ids))
            attributes += [present(each) for each in block.attributes or [{}] * len(block.ids)]
    batch.ends, batch.indexes = keys.join(ends), np.concatenate(indexes)
    batch.operations = np.full(len(batch.indexes), PUT)
    batch.vertices, batch.attributes = keys.join(vertices), attributes
    return batch


def to_blocks(batch: Batch) -> tuple[VertexBlock, EdgeBlock]:
    """Give the vertices and the records that a batch names, whatever it does with them."""
    values = arrays.take(arrays.joined([each.value for each in batch.records]), batch.indexes)
    sources, targets = (keys.to_arrow(batch.ends[end::2].copy()) for end in (0, 1))
    vertices = VertexBlock(keys.to_arrow(batch.vertices), [each or {} for each in batch.attributes])
    return vertices, EdgeBlock(sources, targets, Packed(values))


def removing(added: Batch, columns: Sequence[str]) -> Batch:
    """Make the batch that removes another's edges. Where one lacks a column, so must its match."""
    is_match = (added.indexes > 0) | bool(columns)
    described = added.records if is_match.any() else ()
    patterns = [PLAIN, *(records.as_pattern(record, columns) for record in described)]
    operations, indexes = np.where(is_match, MATCH, CLEAR), (added.indexes + 1) * is_match
    return Batch(added.ends, operations, indexes, patterns, traits=added.traits)


def present(attributes: Attributes) -> Attributes:
    """In a file, an empty field says nothing; it does not remove what is stored."""
    return {name: value for name, value in attributes.items() if value is not None}
