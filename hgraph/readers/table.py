"""One reader for every table: text, sheets, JSON, Arrow and DataFrames, in loads and in updates.

A format cuts its table into *pieces*. A load takes a piece as whole columns where it can. A piece
with anything odd in it is read again row by row, which gives the same records and knows the
number of a bad row. Updates are always read row by row.
"""

import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import pyarrow as pa

from hgraph.model import records
from hgraph.model.blocks import Block
from hgraph.model.columns import spelling
from hgraph.model.columns.packed import Packed
from hgraph.model.together import THREADS
from hgraph.model.wording import option
from hgraph.readers import ends, ids, names, rows
from hgraph.readers.cells import Head, Record
from hgraph.readers.changes import Operations
from hgraph.readers.options import MAX_COLUMNS
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row
from hgraph.readers.values import (
    converted_value,
    decimal_marks,
    python_values,
    read_cell,
    spell_cells,
)

Columns: TypeAlias = Mapping[int, Any]  # by position: an Arrow array, or a list of objects

_is_total = re.compile(r"(grand )?(totals?|sum):?", re.I).fullmatch


class Piece(NamedTuple):
    """Some rows of a table, in two forms. Each is made only when it is needed."""

    records: Callable[[], Iterable[Record]]
    columns: Callable[[], Columns | None] = lambda: None


class Table:
    """A table whose cells have types: which columns hold its ids, attributes and operations.

    `exact` has the attribute's name for each column that hgraph wrote, which no rule may change,
    or `None` for one that is no attribute.
    """

    is_typed = True  # whether text that looks like a number stays text
    has_fixed_columns = True

    def __init__(self, head: Head, report: Report, exact: Mapping[int, Any] | None = None) -> None:
        self.head, self.report = head, report
        self.pieces: Iterable[Piece] = ()
        self.decoders: dict[int, Callable[[str], Any]] = {}  # of the text in some columns
        self.marks: dict[int, str | None] = {}  # of the columns whose text may spell numbers
        self.is_export = False  # in which a row without a target is a vertex
        _apply_given_names(head, report)
        head.ends = self.ends = ends.choose(head, report)
        report.head, report.has_loose_ids = head, True
        report.facts += ends.describe(head)
        exact = {at: name for at, name in (exact or {}).items() if at not in self.ends}
        named = names.attribute_names(head.names, self.ends) | exact
        self.names = {at: name for at, name in sorted(named.items()) if name is not None}
        self.operations = self._find_operations(exact)
        kept = {at: name for at, name in self.names.items() if name not in self.operations.dropped}
        self.attributes = kept if report.options.attributes else {}
        self._checked = {at: n for at, n in self.names.items() if n in self.operations.checked}
        self._read = self.attributes | self._checked
        self._describe_attributes(kept)

    @property
    def used(self) -> list[int]:
        """List the positions of the columns that are read."""
        return [*self.ends, *self._read]

    def blocks(self) -> Iterator[Block]:
        """Read all pieces, for a load."""
        for piece, block, is_last in _ahead(self._whole_block, self.pieces):
            if block and not (is_last and self._is_total(block[0][-1].as_py())):
                if not self.is_typed:
                    ids.explain_text(block[:-1], self.report)
                yield block
            else:
                found: Iterator[Row] = (row for _, row in self.changes(piece))
                found = self._without_total(found) if is_last else found
                yield from rows.blocks_of(found, self.report, self.is_typed)

    def changes(self, piece: Piece) -> Iterator[tuple[str, Row]]:
        """Read a piece row by row. Yield whether each row adds or removes, and the row."""
        is_plain = self.has_fixed_columns and not (self._checked or self.report.holds_updates)
        for line, cells in piece.records():
            try:
                if row := self.row(line, cells):
                    yield "+" if is_plain else self.operations.sign(row[3]), row
            except BadLine as reason:
                self.report.bad(line, reason)

    def row(self, line: int, cells: Any) -> tuple[int, Any, Any, dict[str, Any]] | None:
        """Pick a row's ids and attributes from its cells. Raises `BadLine`."""
        source, target = cells[self.ends[0]], cells[self.ends[-1]]
        is_vertex = len(self.ends) == 1 or (self.is_export and target is None)
        return line, source, Lone.VERTEX if is_vertex else target, self.attributes_of(cells)

    def attributes_of(self, cells: Any) -> dict[str, Any]:
        found = {name: self._value(at, cells[at]) for at, name in self._read.items()}
        return self.with_partition(found)

    def with_partition(self, attributes: dict[str, Any]) -> dict[str, Any]:
        return {**self.report.partition, **attributes} if self.report.partition else attributes

    def block(self, columns: Columns) -> Block | None:
        """Make a block of whole columns, or give `None` if they need reading row by row."""
        id_columns, id_type = [columns[at] for at in self.ends], self.report.options.id_type
        found = (ids.of_typed if self.is_typed else ids.settled)(id_columns, id_type)
        if found is None:
            return None
        size = len(found[0])
        try:
            for at, name in self._checked.items():
                for cell in _distinct(columns[at]):
                    self.operations.sign_of(name, self._value(at, cell))
            spelt = self._partition_columns(size)
            spelt |= {name: self._spelt(at, columns[at]) for at, name in self.attributes.items()}
            packed = Packed.of_columns(size, spelt) if spelt else None
        except (BadLine, ValueError, TypeError, pa.ArrowException):
            return None
        return rows.make_block(found, packed) if packed is None or packed.is_small else None

    def _whole_block(self, piece: Piece) -> Block | None:
        columns = piece.columns()
        return None if columns is None else self.block(columns)

    def _value(self, at: int, cell: Any) -> Any:
        if type(cell) is not str:
            return cell
        if at in self.marks:
            return read_cell(cell, self.marks[at])
        return self.decoders[at](cell) if at in self.decoders else cell

    def _spelt(self, at: int, column: Any) -> spelling.Spelling:
        name, report = self.attributes[at], self.report

        def read(cell: Any) -> Any:
            return converted_value(name, records.plain(name, self._value(at, cell)), report)

        is_changed = at in self.decoders or report.options.missing or report.time_format(name)
        if at in self.marks and not is_changed:
            return spell_cells(name, column, self.marks[at], partial(self._value, at))
        if isinstance(column, pa.Array):
            if not is_changed and (spelt := spelling.of_array(name, column)):
                return spelt
            if column.type == pa.string():
                return spelling.of_distinct(name, column, read)
        values = python_values(column)
        return spelling.of_objects(name, list(map(read, values)) if is_changed else values)

    def _partition_columns(self, size: int) -> dict[str, spelling.Spelling]:
        """Repeat the attributes that the names of a part's folders give."""
        given = self.report.partition if self.report.options.attributes else {}
        return {
            name: spelling.of_objects(name, [converted_value(name, value, self.report)]).take(
                pa.nulls(size, pa.int8()).fill_null(0)
            )
            for name, value in given.items()
        }

    def _find_operations(self, exact: Mapping[int, Any]) -> Operations:
        head, report = self.head, self.report
        if "op" in head.names and any(re.match(r"(before|after)\.", n) for n in head.names):
            raise report.doubt("changes with rows before and after are read only from JSON")
        operations = Operations(report)
        if report.options.op:
            at = ends.position(report.options.op, "op", head, report)
            if at not in self.names:
                raise report.error(f"{option('op')} names a column of ids")
            operations.take(self.names[at])
        positions = {name: at for at, name in self.names.items() if at not in exact}
        if not report.holds_updates or head.rows:  # otherwise a stream's first row will tell
            operations.learn(positions, lambda name: head.column(positions[name]))
        return operations

    def _describe_attributes(self, kept: Mapping[int, str]) -> None:
        report = self.report
        report.positions = {at + 1: name for at, name in kept.items()}
        listed = [*report.partition, *kept.values()]
        report.attribute_names = listed
        for name in listed:
            report.time_format(name)
        if self.attributes:
            more = f" and {len(kept) - 8} more" if len(kept) > 8 else ""
            report.facts.append(f"attributes {' '.join(map(shown, [*kept.values()][:8]))}{more}")

    def _is_total(self, source: Any) -> bool:
        report = self.report
        is_open = report.has_loose_ids and self.names and not report.keeps_ids
        return bool(is_open and type(source) is str and _is_total(source))

    def _without_total(self, found: Iterator[Row]) -> Iterator[Row]:
        """Treat a last row that sums the others as a bad one."""
        for row, following in itertools.pairwise(itertools.chain(found, [None])):
            if row and following is None and self._is_total(row[1]):
                remedy = f"if it is a vertex, use {option(id_type='text')}"
                self.report.bad(row[0], f"the last row, {shown(row[1])}, may be a sum; {remedy}")
            elif row:
                yield row


class WrittenTable(Table):
    """A table that was written as text or in a sheet, so that rows may be short and cells empty."""

    is_typed = False

    def __init__(
        self,
        head: Head,
        report: Report,
        header: Sequence[str] = (),
        exact: Mapping[int, Any] | None = None,
    ) -> None:
        super().__init__(head, report, exact)
        self.header, self.width = header, len(head.names)
        self.separators = "cells"  # for messages
        self.allows_short_rows = True
        id_cells = [row[at] for row in head.rows if len(row) > max(self.ends) for at in self.ends]
        self.has_integer_ids = bool(id_cells) and all(map(ids.is_integer, filter(None, id_cells)))
        self._vertex_id = self._find_vertex_id()

    def read_numbers(self, samples: Mapping[int, list[str]], has_semicolons: bool = False) -> None:
        """Have the text in some columns read as values, unless their names or formats say no.

        `samples` holds the first cells of each, by its position.
        """
        head, report = self.head, self.report
        columns = {
            at: cells
            for at, cells in samples.items()
            if names.typed(head.names[at])[1] not in ("string", "token")
            and "%" not in (report.time_format(self.names[at]) or "")
        }
        if report.options.decimal:
            self.marks = dict.fromkeys(columns, report.options.decimal)
        else:
            self.marks = decimal_marks(columns, has_semicolons)
        if "," in self.marks.values():
            report.facts.append("decimal commas")
        self.decoders = {at: _text_or_none for at in self.names if at not in self.marks}

    def row(self, line: int, cells: Any) -> tuple[int, Any, Any, dict[str, Any]] | None:
        count, report = len(cells), self.report
        if cells == self.header:
            report.count("repeated headers skipped")
            return None
        if count > self.width and any(cell != "" for cell in cells[self.width :]):
            if str(cells[self.width]).startswith("#"):
                raise BadLine("a comment follows the row, and comments must be whole lines")
            raise self._misfit(count)
        if count < self.width:
            cells = cells + [""] * (self.width - count)
        source, target = cells[self.ends[0]], cells[self.ends[-1]]
        if self._vertex_id is not None and source == target == "":
            attributes = self.attributes_of(cells)
            attributes.pop(self.names[self._vertex_id], None)
            return line, cells[self._vertex_id], Lone.VERTEX, attributes
        if target == "" != source and cells.count("") == len(cells) - 1:
            self._check_lone(str(source), count)
            report.count(f"{report.unit}s with one id, read as a vertex")
            return line, source, Lone.VERTEX, {}
        if count <= max(self.ends) or (count < self.width and not self.allows_short_rows):
            raise self._misfit(count)
        if source == "" or target == "":
            raise BadLine(f"the id in column {self.ends[0 if source == '' else 1] + 1} is empty")
        if count < self.width:
            report.count("rows that lack their last columns")
        return super().row(line, cells)

    def block(self, columns: Columns) -> Block | None:
        block = super().block(columns)
        if block and len(self.header) == self.width:  # a row may repeat the header
            name, column = self.header[self.ends[0]], columns[self.ends[0]]
            could_hold = block[0].type == pa.string() or ids.is_integer(name)
            if could_hold and ids.count_among(column, [name]):
                return None
        return block

    def _check_lone(self, cell: str, count: int) -> None:
        """Refuse a row of one cell that is more likely a stray word or an unsplit row."""
        is_word = not (cell.isdigit() or ids.is_integer(cell))
        is_stray = is_word and self.has_integer_ids and self.report.options.id_type != "text"
        if is_stray or _is_total(cell) or (count == 1 and re.search(r"[ \t,;|]", cell)):
            raise BadLine(f"expected two ids in {self.separators}, found {shown(cell)}")

    def _misfit(self, count: int) -> BadLine:
        reason = f"expected {self.width} {self.separators}, found {count}"
        if any(self.head.names):
            return BadLine(reason)
        return BadLine(
            f"{reason}; {option(format='adjlist')} reads lists of "
            f"neighbours, and {option(format='edgelist')} edges with optional attributes"
        )

    def _find_vertex_id(self) -> int | None:
        """Find the ids of a table that also has rows for vertices, as Neo4j's APOC writes."""
        at = names.usual_id(self.head.names)
        if at is None or at not in self.names or len(self.ends) < 2:
            return None
        triples = list(zip(*map(self.head.column, (at, *self.ends)), strict=True))
        listed = {vertex for vertex, source, target in triples if not (source or target)}
        edges = [triple for triple in triples if triple[1] and triple[2]]
        are_ends = any(listed.intersection(edge[1:]) for edge in edges)
        return at if are_ends or not any(edge[0] for edge in edges) else None


def _text_or_none(cell: str) -> str | None:
    return cell or None


def _distinct(column: Any) -> Iterable[Any]:
    return set(column) if isinstance(column, list) else column.unique().to_pylist()


def _apply_given_names(head: Head, report: Report) -> None:
    """Rename the first columns as the option `columns` says, and refuse what cannot be a table."""
    given = list(report.options.columns or ())
    if len(given) > len(head.names) and head.rows:
        reason = f"{option('columns')} names {len(given)} columns, but there are {len(head.names)}"
        raise report.doubt(reason, head)
    head.names[: len(given)] = given
    if not head.names:
        raise report.error("it has no columns")
    if len(head.names) > MAX_COLUMNS:
        hint = "; if it is a 2 × m edge index, save it transposed" if len(head.rows) < 3 else ""
        raise report.error(f"it has more columns than the limit of {MAX_COLUMNS}{hint}")
    if report.partition and not (report.holds_vertices or report.options.names_ends):
        pairs = names.opposite_pairs([*report.partition, *head.names])
        if pairs and min(pairs[0][1:]) < len(report.partition):
            raise report.error("its folders hold an end; save it partitioned by another column")


def _ahead(
    convert: Callable[[Piece], Block | None], pieces: Iterable[Piece]
) -> Iterator[tuple[Piece, Block | None, bool]]:
    """Convert pieces on a few threads. Yield each in order, its block, and whether it is last."""
    pieces = iter(pieces)
    first = list(itertools.islice(pieces, 2))
    if len(first) < 2:  # a small batch is done before a thread has started
        yield from ((piece, convert(piece), True) for piece in first)
        return
    with ThreadPoolExecutor(THREADS, "hgraph-read") as pool:
        started = ((piece, pool.submit(convert, piece)) for piece in itertools.chain(first, pieces))
        waiting = deque(itertools.islice(started, THREADS))
        while waiting:
            waiting.extend(itertools.islice(started, 1))
            piece, future = waiting.popleft()
            yield piece, future.result(), not waiting
