"""Keep the two sides of a graph apart, by a prefix on each id: `user:7` and `item:7`."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model.blocks import Block, EdgeBlock, VertexBlock
from hgraph.model.keys import MAX_WIDTH
from hgraph.model.wording import option
from hgraph.readers import ids, names
from hgraph.readers.report import Report, shown
from hgraph.readers.rows import Targets, make_block

KnownSides: TypeAlias = Callable[[], Sequence[Sequence[str]]]  # gives each pair that a graph has

_EARLY_ROWS = 10_000  # of a stream, which is applied before its end is known


class Sides:
    """The sides of one input: those of the option, or a `known` pair that its columns name."""

    def __init__(self, report: Report, known: KnownSides) -> None:
        self.report = report
        self._given = report.options.sides
        self._ask_known = known
        self._sources, self._targets, self._count = ids.IdSet(), ids.IdSet(), 0

    @cached_property
    def _labels(self) -> list[str]:
        """List the names of the columns of ids. It is asked only once the table has been opened."""
        head = self.report.head
        return [head.names[at] for at in head.ends] if head else []

    @cached_property
    def _known(self) -> Sequence[Sequence[str]]:
        """Ask for the graph's sides, which may take a call to a service, if names could need them.

        Ends with no names, or with opposite ones, get their sides from the writer by position.
        """
        is_by_position = not self._labels or names.opposite_pairs(self._labels, weak=False)
        return () if is_by_position or self._given is not None else self._ask_known()

    @cached_property
    def pair(self) -> Sequence[str]:
        """Give the sources' side and the targets', or nothing if the ids stay bare."""
        for pair in [self._given] if self._given else self._known:
            if self.report.holds_vertices and self._side_of_table(pair):
                return pair
            for order in (pair, pair[::-1]) if len(self._labels) == 2 else ():
                if all(map(_names_side, self._labels, order)):
                    return order
        return self._given or ()

    def applied(self, block: Block) -> Block:
        """Put each id on its side, if it has one."""
        if not self.pair:
            return self._numbered(block) if self.report.is_bipartite else self._noted(block)
        if isinstance(block, EdgeBlock):
            columns = [self._on_side(*end) for end in zip(self.pair, block, strict=False)]
            return make_block(columns, block.attributes)
        if not self.report.holds_vertices:
            side: str | None = self.pair[isinstance(block, Targets)]
        elif self._has_side(block.ids.cast(pa.string())).false_count == 0:
            return block
        elif not (side := self._side_of_table(self.pair)):
            first, second = map(shown, self.pair)
            raise self.report.doubt(
                f"nothing says which side its vertices are on; put {first} or {second} in the "
                f"name of its ids' column or of its file, or write ids like {self.pair[0]}:7"
            )
        return VertexBlock(self._on_side(str(side), block.ids), block.attributes)

    def _side_of_table(self, pair: Sequence[str]) -> str | None:
        """Find the side of a table of vertices in the name of its ids, or else of its file."""
        file_name = self.report.name.rpartition("/")[2]
        for label in (*self._labels, file_name):
            found = {side for side in pair if _names_side(label, side)}
            if len(found) == 1:
                return found.pop()
        return pair[0] if self._given and pair[0] == pair[1] else None

    def _has_side(self, texts: pa.Array) -> pa.Array:
        return pc.or_(*(pc.starts_with(texts, f"{side}:") for side in self.pair))

    def _on_side(self, side: str, column: pa.Array) -> pa.Array:
        """Prefix ids. Where the sides are only the graph's, an id may have its prefix already."""
        texts = column.cast(pa.string())
        prefixed = _prefixed(f"{side}:", texts)
        if not self._given:
            prefixed = pc.if_else(self._has_side(texts), texts, prefixed)
        if not ids.fit_as_ids(prefixed):
            raise self.report.error(
                f"with its side before it, an id is over {MAX_WIDTH} bytes long"
            )
        return prefixed

    def _numbered(self, block: Block) -> Block:
        """Mark the sides of a bipartite format, which both count from 1, with L and R."""
        if self.report.options.id_type == "int":
            raise self.report.error("it is bipartite, which needs text ids to keep its sides apart")
        note = "it is bipartite, so one side's ids start with L and the other's with R"
        self.report.remark("sides", note)
        marks = "R" if isinstance(block, Targets) else "LR"
        columns = [column.cast(pa.string()) for column in block[:-1]]
        return make_block(list(map(_prefixed, marks, columns)), block.attributes)

    @cached_property
    def _likely_pair(self) -> tuple[str, str] | None:
        is_open = self._given is None and not self._known and len(self._labels) == 2
        return names.two_sides(*self._labels) if is_open else None

    def _noted(self, block: Block) -> Block:
        """Keep the ends of a table that may have two sides, and check the first few at once."""
        if self._likely_pair and isinstance(block, EdgeBlock):
            self._sources.add(block.sources)
            self._targets.add(block.targets)
            self._count += len(block.sources)
            if self._count < _EARLY_ROWS:
                self.check_apart()
        return block

    def check_apart(self) -> None:
        """Stop at a number that is in both of two columns that are named as different things."""
        if not self._count:
            return
        both = ids.joined([self._sources.ids(), self._targets.ids()]).chunks
        shared = both[0].filter(pc.is_in(both[0], value_set=both[1])).cast(pa.string())
        if numbers := shared.filter(pc.utf8_is_digit(shared))[:1].to_pylist():
            source, target = map(shown, self._labels)
            raise self.report.doubt(
                f"the id {numbers[0]} is under both {source} and {target}; "
                f"{option(sides=self._likely_pair)} keeps them apart, and {option(sides='')} "
                "makes them one vertex"
            )


def _names_side(label: str, side: str) -> bool:
    return names.key(side) in names.key(label)


def _prefixed(prefix: str, texts: pa.Array) -> pa.Array:
    start, nothing = ids.text_array([prefix, ""])
    return pc.binary_join_element_wise(start, texts, nothing)
