"""Sniff a table once: its delimiter, title, header, columns and decimal mark."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hgraph.model.blocks import Block
from hgraph.readers import columns, names
from hgraph.readers.fields import BLANKS, Record, Splitter
from hgraph.readers.ids import is_integer
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row, blocks_of, parsed
from hgraph.readers.text import Text
from hgraph.readers.values import parse_cell

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", BLANKS: "spaces"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]')
_has_separator = re.compile(r"[ \t,;|]").search
_has_decimal_comma = re.compile(r"-?[0-9][0-9.\xa0\u202f]*,[0-9]+([eE][+-]?[0-9]+)?").fullmatch
_could_be_thousands = re.compile(r"-?[1-9][0-9]{0,2}[,.][0-9]{3}").fullmatch
_has_decimal_point = re.compile(r"-?[0-9]*\.[0-9]+").fullmatch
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
    bounds: tuple[int, int] | None = None  # the largest source and target, where ids count from 1

    def value(self, position: int, cell: Any) -> Any:
        if position in self.text_columns or not isinstance(cell, str):
            return None if cell == "" else cell
        return parse_cell(cell, self.decimal)

    def is_plain(self, chunk: bytes) -> bool:
        """Whether the cells of a chunk mean what they say, so that pyarrow may read it."""
        return True

    def blocks(self, records: Iterable[tuple[int, list[Any]]], report: Report) -> Iterator[Block]:
        def parse(line: int, cells: list[Any]) -> Iterator[Row]:
            try:
                yield from self._rows(line, cells, report)
            except BadLine as reason:
                is_top = line == self.start and not self.header and not self.bounds
                raise BadLine(f"{reason}{'; --skip-lines skips a title' * is_top}") from None

        return blocks_of(parsed(records, parse, report), report)

    def note_comment(self, comment: str, report: Report) -> None:
        """A row that starts with a hashtag is taken for a comment, which the user should hear."""
        cells = comment.split(None if self.delimiter == BLANKS else self.delimiter)
        if comment[1:2].isalnum() and len(cells) == self.width and not names.usual_ends(cells):
            report.count("comment lines that look like rows (--comments '' reads them)")

    def _rows(self, line: int, cells: list[Any], report: Report) -> Iterator[Row]:
        """The row that `cells` make, if any. Raises `BadLine`."""
        if cells == self.header:
            report.count("repeated headers skipped")
            return
        count = len(cells)
        if count > self.width and any(cell != "" for cell in cells[self.width :]):
            raise BadLine(self._misfit(count))
        ends = [cells[at] if at < count else "" for at in self.ends]
        if self.bounds:
            _check_bounds(ends, self.bounds)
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
        kept = self.attributes.items() if report.options.attributes else ()
        attributes = {name: self.value(at, cells[at]) for at, name in kept if at < count}
        yield line, ends[0], ends[1] if len(ends) == 2 else Lone.VERTEX, attributes

    def _check_lone(self, cell: str, count: int, report: Report) -> None:
        is_stray = self.has_integer_ids and report.options.id_type != "text" and not cell.isdigit()
        if (
            (is_stray and not is_integer(cell))
            or is_total(cell)
            or (count == 1 and _has_separator(cell))
        ):
            raise BadLine(f"expected two ids separated by {self.separators}, found {shown(cell)}")

    @property
    def separators(self) -> str:
        return _DELIMITERS.get(self.delimiter, repr(self.delimiter))

    def _misfit(self, count: int) -> str:
        reason = f"expected {self.width} fields separated by {self.separators}, found {count}"
        if self.header or self.bounds:
            return reason
        return f"{reason}; --columns names optional columns, and --format adjlist reads neighbours"


def _check_bounds(ends: list[str], bounds: tuple[int, int]) -> None:
    for end, bound in zip(ends, bounds, strict=True):
        if not (is_integer(end) and 1 <= int(end) <= bound):
            raise BadLine(f"expected a vertex number from 1 to {bound}, found {shown(end)}")


def sniff(text: Text, vertices: bool, known: Sequence[str] = ()) -> Layout:
    """Lay out delimited text. `known` holds the column names that its format implies."""
    report, head, start = text.report, text.head, text.first_line
    given = report.options.delimiter or {"tsv": "\t"}.get(report.options.format or "")
    if hint := _EXCEL_HINT.match(head):
        given, head, start = given or hint[1], head[len(text.sample[0]) :], start + 1
    splitters = [
        Splitter(mark, text.comment_marks)
        for mark in given or _DELIMITERS
        if given or mark in head or mark == BLANKS
    ]
    samples = {splitter.delimiter: splitter.sample(head, text.first_line) for splitter in splitters}
    delimiter = given or _choose_delimiter(samples, text, vertices)
    records = samples.get(delimiter, samples.get(BLANKS, []))
    report.facts.append(f"separated by {_DELIMITERS.get(delimiter, repr(delimiter))}")
    known = known or _names_in_comment(text, delimiter, records)
    layout = lay_out(records, start, report, vertices, known)
    layout.delimiter = delimiter
    if delimiter == BLANKS and not (layout.header or known or report.options.columns):
        # Rows of ids that differ in length may be an adjacency list.
        extras = [cell for _, row in records for cell in row[2:]]
        layout.allows_short_rows = vertices or _holds_weights(extras, layout.has_integer_ids)
    for line in text.sample[layout.start - text.first_line :]:
        if text.is_content(line) or line.startswith(delimiter):
            break
        layout.note_comment(line.strip(), report)
        layout.start += 1  # so that the comments on top do not make the first chunk slow
    if text.is_all_sampled and not vertices and _starts_with_counts(records):
        doubt = "the first row is an edge; if it counts vertices and edges, use --skip-lines"
        report.remark("counts", doubt)
    if report.options.attributes:
        _read_values(layout, [row for line, row in records if line >= layout.start], report)
    return layout


def lay_out(
    records: Sequence[Record], start: int, report: Report, vertices: bool, known: Sequence[str] = ()
) -> Layout:
    """Lay out the rows of any table, given as text from line `start` on."""
    titles, has_header = columns.find_heading(records, report, vertices)
    if titles:
        start = records[titles][0]
        report.remark(
            "title",
            f"skipped a title above {report.unit} {start}: {shown(records[0][1][0])}",
        )
    header: list[str] = []
    if has_header:
        line, header = records[titles]
        start = line + 1 + sum(len(re.findall(r"\r\n?|\n", name)) for name in header)
    report.facts.append("a header" if has_header else "no header (the first row is data)")
    rows = [row for _, row in records[titles + has_header :]]
    if not vertices and len(rows) > 1 and all(map(_looks_joined, rows)):
        raise report.error(
            f"every {report.unit} is one field, such as {shown(rows[0][0])}; name the character "
            "between the ids with --delimiter, or give a list of vertices with --vertices"
        )
    width = len(header) or _width(rows, vertices, bool(known))
    labels = [name.strip() for name in header] or list(known[:width])
    labels = columns.column_names(labels, rows, width, report)
    ends = columns.choose_ids(labels, [row for row in rows if len(row) > 1], report, vertices)
    attributes = names.attribute_names(labels, ends)
    if "hgraph" in map(str.casefold, labels) and report.options.attributes:
        report.remark(
            "export",
            "it looks like an edited export, so its lists and dates stay text; to read it as an "
            "export, make line 1 source,target,...,hgraph, with hgraph as the last column",
        )
    report.list_attributes(attributes)
    ids = [row[at] for row in rows if columns.filled_width(row) > max(ends) for at in ends]
    return Layout(
        start,
        len(labels),
        ends,
        attributes,
        header=header,
        text_columns={at for at, name in enumerate(labels) if names.neo4j_kind(name) == "string"},
        has_integer_ids=bool(ids) and all(map(is_integer, ids)),
    )


def _starts_with_counts(records: Sequence[Record]) -> bool:
    ids = {cell for _, row in records[1:] for cell in row[:2]}
    return len(records) > 3 and records[0][1] == [str(len(ids)), str(len(records) - 1)]


def _looks_joined(row: Sequence[str]) -> bool:
    return columns.filled_width(row) == 1 and bool(re.search(r"\w\W+\w", row[0][:1000]))


def _width(rows: columns.Rows, vertices: bool, is_named: bool) -> int:
    least = 1 if vertices else 2
    widths = Counter(len(row) for row in rows if len(row) >= least)
    extras = [cell for row in rows for cell in row[2:]]
    if is_named or (
        extras and all(map(columns.is_number, extras)) and _holds_weights(extras, True)
    ):
        return max(widths, default=least)
    return widths.most_common(1)[0][0] if widths else least


def _holds_weights(extras: Sequence[str], has_integer_ids: bool) -> bool:
    """Whether the cells after the second column cannot all be neighbours."""
    if has_integer_ids:
        return not all(map(columns.is_whole, extras))
    return any(map(columns.is_number, extras))


def _names_in_comment(text: Text, delimiter: str, records: Sequence[Record]) -> Sequence[str]:
    """SNAP and numpy name the columns in the last comment above the data."""
    above = text.sample[: records[0][0] - text.first_line] if records else []
    comment = next((line for line in reversed(above) if line.strip()), "").lstrip("#% \t")
    for labels in (comment.split(delimiter), comment.split()):
        if records and len(labels) == len(records[0][1]) and names.usual_ends(labels):
            return [label.strip() for label in labels]
    return ()


def _choose_delimiter(samples: dict[str, list[Record]], text: Text, vertices: bool) -> str:
    tables = {mark: [row for _, row in records] for mark, records in samples.items()}
    blank = tables.pop(BLANKS)
    wide = sum(len(row) > 1 or bool(_has_separator(row[0])) for row in blank)
    for mark, rows in tables.items():
        if any(names.usual_ends(row) for row in rows[: columns.MAX_TITLE_ROWS]):
            is_mixed = mark == "\t" and len(rows) > 1 and all(len(row) == 1 for row in rows[1:])
            return BLANKS if is_mixed else mark
    splits = {mark: [row for row in rows if len(row) > 1] for mark, rows in tables.items()}
    marks = [
        mark
        for mark, rows in splits.items()
        if rows and 2 * len(rows) >= min(wide, len(tables[mark]))
    ]
    if not marks:
        is_list = vertices and bool(blank) and len(blank[0]) == 1
        return "," if is_list or text.report.options.format == "csv" else BLANKS
    best = max(marks, key=lambda mark: (_are_linked(splits[mark]), _evenness(tables[mark])))
    pairs = [row for row in blank if len(row) > 1]
    is_csv = text.report.options.format == "csv"
    return (
        BLANKS if pairs and not is_csv and _blanks_fit_better(pairs, splits[best], best) else best
    )


def _are_numbered(rows: columns.Rows) -> bool:
    return all(columns.is_whole(cell) for row in rows[len(rows) > 1 :] for cell in row[:2])


def _overlap(rows: columns.Rows) -> float:
    return columns.overlap([row[0] for row in rows], [row[1] for row in rows])


def _are_linked(rows: columns.Rows) -> bool:
    return _are_numbered(rows) or _overlap(rows) > 0


def _evenness(rows: columns.Rows) -> float:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values()) / len(rows)


def _blanks_fit_better(blank: columns.Rows, marked: columns.Rows, mark: str) -> bool:
    """Whether `mark` is only one blank among others, or occurs inside the values."""
    widths = {len(row) for row in blank}
    if mark == "\t" and widths == {len(row) for row in marked} and len(widths) == 1:
        if _are_numbered(blank):
            return len(blank) > len(marked) or widths == {2}
        # Rows without a tab are edges only if their words are ids elsewhere.
        ids = {cell for row in marked for cell in row[:2]}
        return len(blank) > len(marked) and not any(ids.isdisjoint(row[:2]) for row in blank)
    if _are_linked(marked):
        return False
    has_empty_cells = mark == "\t" and not any(" " in row[0] for row in marked)
    return not has_empty_cells and (
        _are_numbered(blank) or (len(widths) == 1 and _overlap(blank) >= 0.5)
    )


def _choose_decimal(delimiter: str, cells: list[str], report: Report) -> str:
    commas = list(filter(_has_decimal_comma, cells))
    points = list(filter(_has_decimal_point, cells))
    has_fractions = not all(map(_could_be_thousands, points))
    is_certain = delimiter == ";" or not all(map(_could_be_thousands, commas))
    if commas and is_certain and not has_fractions:
        report.facts.append("decimal commas")
        return ","
    if commas:
        doubt = f"kept {shown(commas[0])} as text; --decimal , reads it as a fraction"
        report.remark("decimal", doubt)
    elif delimiter == ";" and points and not has_fractions:
        doubt = f"read {shown(points[0])} as a fraction; --decimal , reads it as thousands"
        report.remark("decimal", doubt)
    return "," if delimiter == ";" and not points else "."


def _read_values(layout: Layout, rows: columns.Rows, report: Report) -> None:
    """Settle the decimal mark, and point out a word in a column of numbers."""
    cells = {at: [row[at] for row in rows if at < len(row)] for at in layout.attributes}
    every = [cell for column in cells.values() for cell in column]
    layout.decimal = report.options.decimal or _choose_decimal(layout.delimiter, every, report)
    for at, column in cells.items():
        words = [cell for cell in column if isinstance(layout.value(at, cell), str)]
        if 0 < len(words) < sum(map(bool, column)) / 2 and not report.has_remark("decimal"):
            name = shown(layout.attributes[at])
            report.remark("mixed", f"{name} holds text such as {shown(words[0])} among its values")
