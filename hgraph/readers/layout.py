"""How the cells of a table's rows become edges and vertices."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hgraph.model.blocks import Block
from hgraph.readers import names
from hgraph.readers.fields import BLANKS, Record, Splitter
from hgraph.readers.ids import is_integer
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row, blocks_of, parsed
from hgraph.readers.values import parse_cell

DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    "\x01": "Ctrl-A",
    BLANKS: "spaces",
}
has_separator = re.compile(r"[ \t,;|]").search
is_total = re.compile(r"(grand )?(totals?|sum):?", re.I).fullmatch


@dataclass
class Layout:
    """How the cells of a row become an edge, or a vertex where there is one end."""

    start: int  # the first line of data
    width: int
    ends: tuple[int, ...]
    attributes: dict[int, str]
    delimiter: str = BLANKS
    decimal: str = "."
    header: Sequence[str] = ()
    text_columns: set[int] = field(default_factory=set)
    allows_short_rows: bool = True
    has_integer_ids: bool = False
    vertex_id: int | None = None  # the column of the id, in rows that have no ends
    bounds: tuple[int, int] | None = None  # the largest source and target, where ids count from 1

    def value(self, position: int, cell: Any) -> Any:
        if position in self.text_columns or not isinstance(cell, str):
            return None if cell == "" else cell
        return parse_cell(cell, self.decimal)

    def is_plain(self, chunk: bytes) -> bool:
        """Whether the cells of a chunk mean what they say, so that pyarrow may read it."""
        return True

    def records(
        self, splitter: Splitter, chunk: bytes, first: int, report: Report
    ) -> Iterator[Record]:
        for line, item in splitter.records(chunk.decode(), first):
            if isinstance(item, str):
                self.note_comment(item, report)
            elif isinstance(item, BadLine):
                report.bad(line, item)
            else:
                yield line, item

    def blocks(self, records: Iterable[tuple[int, list[Any]]], report: Report) -> Iterator[Block]:
        return blocks_of(self.rows(records, report), report)

    def last_blocks(self, report: Report) -> Iterator[Block]:
        """What is left to give, or to check, after the last row."""
        return iter(())

    def rows(self, records: Iterable[tuple[int, list[Any]]], report: Report) -> Iterator[Row]:
        def parse(line: int, cells: list[Any]) -> Iterator[Row]:
            try:
                yield from self._rows(line, cells, report)
            except BadLine as reason:
                is_top = line == self.start and not self.header and not self.bounds
                raise BadLine(f"{reason}{'; --skip-lines skips a title' * is_top}") from None

        return parsed(records, parse, report)

    def note_comment(self, comment: str, report: Report) -> None:
        """A row that starts with a hashtag is taken for a comment, which the user should hear."""
        cells = comment.split(None if self.delimiter == BLANKS else self.delimiter)
        if not comment[1:2].isalnum() or len(cells) != self.width or names.usual_ends(cells, True):
            return
        report.count("comment lines that look like rows (--comments '' reads them)")
        if not self.has_integer_ids and (
            self.header or self.delimiter != BLANKS or cells[1][0] == "#"
        ):
            doubt = f"skipped {shown(comment)} as a comment; if it is a row, use --comments ''"
            report.warn("comments", doubt)

    def _rows(self, line: int, cells: list[Any], report: Report) -> Iterator[Row]:
        """The row that `cells` make, if any. Raises `BadLine`."""
        if cells == self.header:
            report.count("repeated headers skipped")
            return
        count = len(cells)
        if count > self.width and any(cell != "" for cell in cells[self.width :]):
            if str(cells[self.width]).startswith("#"):
                raise BadLine("a comment follows the row, and comments must be whole lines")
            raise BadLine(self._misfit(count))
        ends = [cells[at] if at < count else "" for at in self.ends]
        if self.bounds:
            _check_bounds(ends, self.bounds)
        if self.vertex_id is not None and ends == ["", ""] and self.vertex_id < count:
            attributes = self._attributes(cells, report)
            attributes.pop(self.attributes.get(self.vertex_id, ""), None)
            yield line, cells[self.vertex_id], Lone.VERTEX, attributes
            return
        if len(ends) == 2 and ends[1] == "" != ends[0] and cells.count("") == count - 1:
            self._check_lone(str(ends[0]), count, report)
            report.count(f"{report.unit}s with one id, read as a vertex")
            yield line, ends[0], Lone.VERTEX, None
            return
        if count <= max(self.ends) or (count < self.width and not self.allows_short_rows):
            raise BadLine(self._misfit(count))
        if "" in ends:
            raise BadLine(f"the id in column {self.ends[ends.index('')] + 1} is empty")
        report.count("rows that lack their last columns", count < self.width)
        yield (
            line,
            ends[0],
            ends[1] if len(ends) == 2 else Lone.VERTEX,
            self._attributes(cells, report),
        )

    def _attributes(self, cells: list[Any], report: Report) -> dict[str, Any]:
        kept = self.attributes.items() if report.options.attributes else ()
        return {name: self.value(at, cells[at]) for at, name in kept if at < len(cells)}

    def _check_lone(self, cell: str, count: int, report: Report) -> None:
        is_stray = self.has_integer_ids and report.options.id_type != "text" and not cell.isdigit()
        if (
            (is_stray and not is_integer(cell))
            or is_total(cell)
            or (count == 1 and has_separator(cell))
        ):
            raise BadLine(f"expected two ids separated by {self.separators}, found {shown(cell)}")

    @property
    def separators(self) -> str:
        return DELIMITERS.get(self.delimiter, repr(self.delimiter))

    def _misfit(self, count: int) -> str:
        reason = f"expected {self.width} fields separated by {self.separators}, found {count}"
        if self.header or self.bounds:
            return reason
        return f"{reason}; --columns names optional columns, and --format adjlist reads neighbours"


def _check_bounds(ends: list[str], bounds: tuple[int, int]) -> None:
    for end, bound in zip(ends, bounds, strict=True):
        if not (is_integer(end) and 1 <= int(end) <= bound):
            raise BadLine(f"expected a vertex number from 1 to {bound}, found {shown(end)}")
