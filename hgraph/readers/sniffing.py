"""Sniff a table once: its delimiter, title, header, columns and decimal mark."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence

from hgraph.readers import columns, folders, names, shapes
from hgraph.readers.cells import Column, Rows, filled_width, is_number, is_whole, overlap
from hgraph.readers.fields import BLANKS, Record, Splitter
from hgraph.readers.formats.dense import MatrixLayout
from hgraph.readers.ids import is_integer
from hgraph.readers.layout import DELIMITERS, Layout, has_separator
from hgraph.readers.pairs import Pair
from hgraph.readers.report import Report, shown
from hgraph.readers.text import Text

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]')
_has_decimal_comma = re.compile(r"-?[0-9][0-9.\xa0\u202f]*,[0-9]+([eE][+-]?[0-9]+)?").fullmatch
_could_be_thousands = re.compile(r"-?[1-9][0-9]{0,2}[,.][0-9]{3}").fullmatch
_has_decimal_point = re.compile(r"-?[0-9]*\.[0-9]+").fullmatch
_is_name = re.compile(r"[^\W\d][\w .()/-]{0,39}").fullmatch


def sniff(text: Text, vertices: bool, known: Sequence[str] = ()) -> Layout:
    """Lay out delimited text. `known` holds the column names that its format implies."""
    report, head, start = text.report, text.head, text.first_line
    given = report.options.delimiter or {"tsv": "\t"}.get(report.options.format or "")
    if hint := _EXCEL_HINT.match(head):
        given, head, start = given or hint[1], head[len(text.sample[0]) :], start + 1
    splitters = [
        Splitter(mark, text.comment_marks).fitted(head.encode())
        for mark in given or DELIMITERS
        if given or mark in head or mark == BLANKS
    ]
    samples = {splitter.delimiter: splitter.sample(head, text.first_line) for splitter in splitters}
    delimiter = given or _choose_delimiter(samples, text, vertices)
    records = samples.get(delimiter, samples.get(BLANKS, []))
    report.facts.append(f"separated by {DELIMITERS.get(delimiter, repr(delimiter))}")
    commented = () if known else _names_in_comment(text, delimiter, records)
    layout = lay_out(records, start, report, vertices, text.is_all_sampled, known or commented)
    layout.delimiter, known = delimiter, known or commented
    if isinstance(layout, MatrixLayout):
        return layout
    if delimiter == BLANKS and not (layout.header or known or report.options.columns):
        # Rows of ids that differ in length may be an adjacency list.
        extras = [cell for _, row in records for cell in row[2:]]
        layout.allows_short_rows = vertices or _holds_weights(extras, layout.has_integer_ids)
    for line in text.sample[layout.start - text.first_line :]:
        if text.is_content(line) or line.startswith(delimiter):
            break
        if not commented:
            layout.note_comment(line.strip(), report)
        layout.start += 1  # so that the comments on top do not make the first chunk slow
    if text.is_all_sampled and not vertices and _starts_with_counts(records):
        doubt = "the first row is an edge; if it counts vertices and edges, use --skip-lines"
        report.remark("counts", doubt)
    if report.options.attributes:
        _read_values(layout, [row for line, row in records if line >= layout.start], report)
    return layout


def lay_out(
    records: Sequence[Record],
    start: int,
    report: Report,
    vertices: bool,
    is_all: bool,
    known: Sequence[str] = (),
) -> Layout:
    """Lay out the rows of any table, given as text from line `start` on: all, if `is_all`."""
    titles, has_header = columns.find_heading(records, report, vertices)
    if not (vertices or known) and (matrix := _as_matrix(records, titles, is_all, report)):
        return matrix
    if (inherited := _inherited(records, has_header, report)) is not None:
        titles, has_header, known = 0, list(inherited) == records[0][1], inherited
    elif len(records) == 1 and folders.is_header(report.name) and report.options.header is None:
        has_header = not any(map(is_number, records[0][1]))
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
    if header and len(ends) == 2 and report.options.header is None:
        seen = {cell for row in rows if row != header for cell in row[:2]}
        if seen.issuperset(header[:2]):
            doubt = f"read {shown(','.join(header))} as names, but they are ids too"
            report.warn("header", f"{doubt}; use --no-header if it is an edge, and --header if not")
    if report.has_remark("neighbours") and max(map(filled_width, rows)) > len(labels):
        raise report.error("it looks like an adjacency list; --format adjlist reads one")
    attributes = names.attribute_names(labels, ends)
    if "hgraph" in map(str.casefold, labels) and report.options.attributes:
        report.remark(
            "export",
            "it looks like an edited export, so its lists and dates stay text; to read it as an "
            "export, make line 1 source,target,...,hgraph, with hgraph as the last column",
        )
    report.list_attributes(attributes)
    ids = [row[at] for row in rows if filled_width(row) > max(ends) for at in ends]
    return Layout(
        start,
        len(labels),
        ends,
        attributes,
        header=header,
        vertex_id=columns.vertex_column(labels, ends, rows),
        text_columns={at for at, name in enumerate(labels) if names.neo4j_kind(name) == "string"}
        | {at for at, name in attributes.items() if "%" in (report.time_format(name) or "")},
        has_integer_ids=bool(ids) and all(map(is_integer, ids)),
    )


def _as_matrix(
    records: Sequence[Record], titles: int, is_all: bool, report: Report
) -> Layout | None:
    options, is_certain = report.options, report.options.format == "matrix"
    if not is_certain and (options.names_ends or options.format == "edgelist" or report.is_part):
        return None
    alone = next((at for at, (_, row) in enumerate(records) if filled_width(row) > 1), 0)
    for skipped in dict.fromkeys((alone, titles)):
        body = records[skipped:]
        if matrix := shapes.matrix_of([row for _, row in body], is_all, is_certain):
            if not (matrix.is_square or is_certain):
                remedy = "--format matrix reads each cell as an edge from its row to its column"
                raise shapes.refuse_matrix(matrix, report, remedy)
            cells = {cell for _, row in body for cell in row}
            could_be_edges = len(body) == 3 and all(map(is_whole, cells)) and cells - {"0", "1"}
            if is_certain or matrix.has_labels or not could_be_edges:
                return MatrixLayout(matrix, body, report)
            doubt = "read three weighted edges, but it may be an adjacency matrix"
            report.warn("ends", f"{doubt}; use --format matrix if so, and --format edgelist if not")
    return None


def _inherited(records: Sequence[Record], has_header: bool, report: Report) -> Sequence[str] | None:
    """The names of an earlier file's columns, if this file goes on with its table."""
    earlier, options = report.earlier, report.options
    if not (earlier and records) or options.header is not None or options.columns:
        return None
    top = records[0][1]
    if has_header and names.usual_ends(top, in_header=True):
        return None
    if report.is_part and not earlier.is_named and top == earlier.rows[0] and not is_number(top[0]):
        columns.doubt_header(top, "another part starts with it too", report)
    is_belied = len(top) == len(earlier.names) and _is_belied(
        earlier.names, [r for _, r in records]
    )
    if len(top) == len(earlier.names) and report.is_part:
        if is_belied and not earlier.rows:
            doubt = "took the header of the file before it, but its first columns share more values"
            report.warn("header", f"{doubt}; if they are the ends, leave that file out")
        return earlier.names
    is_alike = report.is_part or len(top) == len(earlier.names) > 2
    if earlier.is_named and is_alike and not (has_header or is_belied):
        remedy = f"--columns {shlex.quote(','.join(earlier.names)):.200} gives both the same"
        remedy = f"it has {len(top)} columns" if report.is_part else remedy
        report.warn("header", f"it does not have the column names of the file before it; {remedy}")
    return None


def _starts_with_counts(records: Sequence[Record]) -> bool:
    ids = {cell for _, row in records[1:] for cell in row[:2]}
    return len(records) > 3 and records[0][1] == [str(len(ids)), str(len(records) - 1)]


def _looks_joined(row: Sequence[str]) -> bool:
    return filled_width(row) == 1 and bool(re.search(r"\w\W+\w", row[0][:1000]))


def _width(rows: Rows, vertices: bool, is_named: bool) -> int:
    least = 1 if vertices else 2
    widths = Counter(len(row) for row in rows if len(row) >= least)
    extras = [cell for row in rows for cell in row[2:]]
    if is_named or (extras and all(map(is_number, extras)) and _holds_weights(extras, True)):
        return max(widths, default=least)
    return widths.most_common(1)[0][0] if widths else least


def _holds_weights(extras: Sequence[str], has_integer_ids: bool) -> bool:
    """Whether the cells after the second column cannot all be neighbours."""
    if has_integer_ids:
        return not all(map(is_whole, extras))
    return any(map(is_number, extras))


def _names_in_comment(text: Text, delimiter: str, records: Sequence[Record]) -> Sequence[str]:
    """SNAP, numpy and many databases name the columns in the last comment above the data."""
    above = text.sample[: records[0][0] - text.first_line] if records else []
    comment = next((line for line in reversed(above) if line.strip()), "").lstrip("#% \t")
    rows = [row for _, row in records]
    for mark in (delimiter, None):
        labels = [label.strip() for label in comment.split(mark)]
        if not rows or len(labels) != len(rows[0]):
            continue
        is_table = mark not in (BLANKS, None) and len(labels) > 2 and all(map(_is_name, labels))
        if _is_belied(labels, rows) or {"->", "--", "=>"} & set(labels):
            continue
        if names.usual_ends(labels) or (
            (is_table or names.usual_ends(labels, in_header=True))
            and columns.is_header(labels, rows, False)
            and not columns.is_header(rows[0], rows[1:], False)
        ):
            return labels
    return ()


def _is_belied(labels: Sequence[str], rows: Rows) -> bool:
    """Whether names from elsewhere pick ends that share less than the first two columns do."""
    ends = names.usual_ends(labels, in_header=True)
    if not ends or sorted(ends) == [0, 1]:
        return False
    first, second = (Column(at, "", rows) for at in (0, 1))
    named = Pair(*(Column(at, "", rows) for at in ends))
    return Pair(first, second).likeness > named.likeness


def _choose_delimiter(samples: dict[str, list[Record]], text: Text, vertices: bool) -> str:
    tables = {mark: [row for _, row in records] for mark, records in samples.items()}
    blank = tables.pop(BLANKS)
    wide = sum(len(row) > 1 or bool(has_separator(row[0])) for row in blank)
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


def _are_numbered(rows: Rows) -> bool:
    return all(is_whole(cell) for row in rows[len(rows) > 1 :] for cell in row[:2])


def _overlap(rows: Rows) -> float:
    return overlap([row[0] for row in rows], [row[1] for row in rows])


def _are_linked(rows: Rows) -> bool:
    return _are_numbered(rows) or _overlap(rows) > 0


def _evenness(rows: Rows) -> float:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values()) / len(rows)


def _blanks_fit_better(blank: Rows, marked: Rows, mark: str) -> bool:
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
        if all(map(_could_be_thousands, commas)):
            doubt = f"read {shown(commas[0])} as a fraction; --decimal , confirms that"
            report.warn("decimal", f"{doubt}, and thousands must be saved without commas")
        return ","
    if commas:
        doubt = f"kept {shown(commas[0])} as text; --decimal , reads it as a fraction"
        report.remark("decimal", doubt)
    elif delimiter == ";" and points and not has_fractions:
        doubt = f"read {shown(points[0])} as a fraction; --decimal , reads it as thousands"
        report.remark("decimal", doubt)
    return "," if delimiter == ";" and not points else "."


def _read_values(layout: Layout, rows: Rows, report: Report) -> None:
    """Settle the decimal mark, and point out a word in a column of numbers."""
    cells = {at: [row[at] for row in rows if at < len(row)] for at in layout.attributes}
    every = [cell for column in cells.values() for cell in column]
    layout.decimal = report.options.decimal or _choose_decimal(layout.delimiter, every, report)
    for at, column in cells.items():
        words = [cell for cell in column if isinstance(layout.value(at, cell), str)]
        if 0 < len(words) < sum(map(bool, column)) / 2 and not report.has_remark("decimal"):
            name = shown(layout.attributes[at])
            report.remark("mixed", f"{name} holds text such as {shown(words[0])} among its values")
