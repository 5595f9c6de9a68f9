"""The form in which a graph streams in from a reader and out to a writer."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import pyarrow as pa

Id: TypeAlias = int | str
PathName: TypeAlias = str | os.PathLike[str]

# Values are bool, int (64 bits), float, str, bytes, date, datetime or lists of these.
# None and NaN mean that the attribute is missing; in a list, None is a gap.
Attributes: TypeAlias = Mapping[str, Any]


class EdgeBlock(NamedTuple):
    """Edge records. Both id arrays are `int64` or both are `string`, without nulls.

    Text from a file becomes `int64` only where every id of the block is a canonical int64, so
    casting it back gives the ids as written. One graph may arrive in blocks of both types.
    """

    sources: pa.Array
    targets: pa.Array
    attributes: Sequence[Attributes] | None = None


class VertexBlock(NamedTuple):
    """Vertices, whether or not they have edges."""

    ids: pa.Array
    attributes: Sequence[Attributes] | None = None


Block: TypeAlias = EdgeBlock | VertexBlock


@dataclass
class Traits:
    """What an input says about its edges as a whole. It is complete once all blocks are read."""

    directed: bool = False  # some edges go from their source to their target
    undirected: bool = False  # some come from a format that says they have no direction
    sides: list[str] = field(default_factory=list)  # of the sources and the targets, if it has two
    makes_directed: bool = False  # the user has said that the graph is directed

    def without_records(self) -> "Traits":
        """Give what remains of these for a write that adds no record."""
        return Traits(sides=self.sides, makes_directed=self.makes_directed)
