"""Updates from a file or a pipe, a piece at a time, so that a pipe can be applied as it arrives."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TypeAlias

from hgraph.errors import InputError
from hgraph.model import arrays, keys, records
from hgraph.model.blocks import Attributes, EdgeBlock, Id, Traits
from hgraph.readers import files, ids, rows, suspects
from hgraph.readers.formats import detect
from hgraph.readers.options import Options
from hgraph.readers.report import BadLine, Report, check_time_format
from hgraph.readers.sides import Sides
from hgraph.readers.table import Piece, Table
from hgraph.readers.text import IDLE_SECONDS

Update: TypeAlias = tuple[str, Id, Id, Attributes | None]  # as `Graph.apply` takes it
Numbered: TypeAlias = list[tuple[int, Update]]  # each with its line


class UpdateReading:
    """One pass over some updates. `known_sides` holds the pairs of sides that the graph has."""

    def __init__(self, path: str, options: Options, known_sides: Sequence[Sequence[str]]) -> None:
        name = "standard input" if path == "-" else path
        self.report = Report(name, options, holds_updates=True, keeps_ids=options.id_type == "text")
        self.traits = Traits(directed=True, makes_directed=bool(options.directed))
        self._path, self._known_sides = path, known_sides

    def batches(self, size: int) -> Iterator[Numbered]:
        """Yield `size` updates at a time, or fewer where a stream pauses.

        The two updates that one line may hold stay together. A bad line raises once the full
        batches before it have been given.
        """
        pending: Numbered = []
        for numbered, is_paused in self._pieces():
            pending += numbered
            start = 0
            while len(pending) - start >= size:
                stop = start + size
                stop += stop < len(pending) and pending[stop][0] == pending[stop - 1][0]
                yield pending[start:stop]
                start = stop
            del pending[:start]
            if pending and is_paused():
                yield pending
                pending = []
        if pending:
            yield pending

    def _pieces(self) -> Iterator[tuple[Numbered, Callable[[], bool]]]:
        """Yield the updates that have arrived, with a test of whether the stream pauses there."""
        with ExitStack() as stack:
            outer = files.open_file(self._path, self.report, stack)
            for count, file in enumerate(files.unpacked(outer, stack)):
                if count:
                    raise outer.report.error(
                        "updates come from one file; choose one of its members"
                    )
                self.report = file.report
                table = detect.read(file, stack)
                if not isinstance(table, Table):
                    if next(iter(table), None):
                        raise self.report.error("it holds a graph, which hgraph ingest reads")
                    continue
                if table.has_fixed_columns:
                    check_time_format(self.report.options, self.report.time_keys)
                sides = Sides(self.report, lambda: self._known_sides)
                self.traits.sides = list(sides.pair)
                for piece in table.pieces:
                    numbered: Numbered = []
                    try:
                        numbered.extend(self._updates(table, piece))
                    except InputError:
                        yield self._on_sides(numbered, sides), lambda: False
                        raise
                    yield self._on_sides(numbered, sides), partial(file.is_idle, IDLE_SECONDS)
                sides.check_apart()

    def _updates(self, table: Table, piece: Piece) -> Iterator[tuple[int, Update]]:
        report, missing = self.report, self.report.options.missing
        for sign, (line, source, target, given) in table.changes(piece):
            try:
                if target is rows.Lone.VERTEX:
                    raise BadLine("an update needs two ids")
                ends, attributes = rows.checked((source, target), given, report)
            except BadLine as reason:
                report.bad(line, reason)
                continue
            if missing and any(str(end) in missing for end in ends):
                report.count("updates with a missing id, skipped")
                continue
            if sign == "-" and given:
                # Empty cells are the only way for a person's table to remove a whole pair.
                is_whole_row = table.operations.is_captured or not table.has_fixed_columns
                sign = "-" if attributes or is_whole_row else records.EMPTY_ROW
                attributes = dict.fromkeys(given) | attributes
            if not table.is_typed:
                ends = [keys.parse_id(end) if isinstance(end, str) else end for end in ends]
            yield line, (sign, ends[0], ends[1], attributes or None)

    def _on_sides(self, numbered: Numbered, sides: Sides) -> Numbered:
        """Check the ids of some updates as a load would, and put them on their sides."""
        if not numbered or not (self.report.has_loose_ids or sides.pair):
            return numbered
        block = EdgeBlock(*map(ids.text_array, _ends([update for _, update in numbered])))
        if self.report.has_loose_ids:
            suspects.check_spelling(block[:2], self.report)
        if (sided := sides.applied(block)) is block:
            return numbered
        ends = zip(numbered, *(column.to_pylist() for column in sided[:-1]), strict=True)
        return [(line, (update[0], u, v, update[3])) for (line, update), u, v in ends]


def added_block(numbered: Numbered) -> EdgeBlock:
    """Give the records that some updates add, in the form that a load gives them."""
    added = [update for _, update in numbered if update[0] == "+"]
    ends = _ends(added)
    are_integers = all(type(end) is int for column in ends for end in column)
    sources, targets = (arrays.int64(c) if are_integers else ids.text_array(c) for c in ends)
    attributes = [update[3] or {} for update in added]
    return EdgeBlock(sources, targets, attributes if any(attributes) else None)


def _ends(updates: list[Update]) -> tuple[list[Id], list[Id]]:
    return [update[1] for update in updates], [update[2] for update in updates]
