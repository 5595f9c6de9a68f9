"""Find the header among the first rows of a text file or a sheet, and the titles above it."""

import re
from collections import Counter
from collections.abc import Sequence
from string import digits

from hgraph.model.wording import option
from hgraph.readers import changes, files, names
from hgraph.readers.cells import (
    Head,
    Record,
    Rows,
    counts_up,
    filled_width,
    is_gap,
    is_number,
    is_value,
)
from hgraph.readers.report import Report, shown

MAX_TITLE_ROWS = 20
_has_digit = re.compile("[0-9]").search
_is_word = re.compile("[^0-9@]+|[^0-9@]{3,}[0-9]").fullmatch  # and no address
_match_twins = re.compile(r"([^0-9,]{3,40})1,\1[2]").fullmatch


def read_head(
    records: Sequence[Record], report: Report, known: Sequence[str] = ()
) -> tuple[Head, list[str], int]:
    """Split a table's first records into its head, its header if any, and the first line of data.

    `known` holds the column names that its format, or a comment, gives.
    """
    rows = [row for _, row in records]
    if inherited := _inherited(rows, report):
        titles, has_header, known = 0, inherited == rows[0], inherited
    else:
        titles, has_header = (0, False) if known else _find(records, report)
    start = records[titles][0] if titles else 1
    if titles:
        report.remark("title", f"skipped a title above {report.unit} {start}: {shown(rows[0][0])}")
    header = rows[titles] if has_header else []
    if has_header:
        breaks = re.findall(r"\r\n?|\n", ",".join(header)) if report.unit == "line" else []
        start = records[titles][0] + 1 + len(breaks)
    report.facts.append("a header" if has_header else "no header (the first row is data)")
    body = [row for row in rows[titles + has_header :] if row != header]
    labels = ["", *header] if _lacks_row_names(header, body) else header or list(known)
    if _is_numbering(header):
        labels = [""] * len(header)
    width = len(labels) if header else _width(body, report, bool(known))
    head = Head((labels + [""] * width)[:width], lambda: body)
    _check_against_earlier(head, report)
    return head, header, start


def _find(records: Sequence[Record], report: Report) -> tuple[int, bool]:
    """Count the titles, and tell whether a header follows them."""
    rows, given = [row for _, row in records], report.options.header
    if given is False or not rows:
        return 0, False
    if (at := _row_of_usual_names(rows, report)) is not None:
        return at, True
    titles = _count_titles(rows)
    top, *below = rows[titles:]
    if given or is_header(top, below, report):
        return titles, True
    if not below and files.is_header(report.name):
        return titles, not any(map(is_number, top))
    if report.holds_vertices:
        return 0, False
    if len(below) > 1 and is_header(below[0], below[1:], report) and _are_titles([top], below):
        if all(top[:2]):
            raise _title_doubt(records, titles + 1, report)
        return titles + 1, True  # below the names of groups of columns
    if _may_be_names(top, below):
        raise _doubt("no other row has its ids", rows[titles:], report)
    if titles and not all(is_number(cell) for row in rows[titles:] for cell in row[:2]):
        if any(len(cell) > 1 for cell in rows[0]):
            raise _title_doubt(records, titles, report)
        return 0, False
    return titles, False


def _row_of_usual_names(rows: Rows, report: Report) -> int | None:
    """Find a header by its names alone, below any titles."""
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        is_list = at > 0 and filled_width(rows[at - 1]) == filled_width(row) < 2
        if _has_usual_names(row, report) and not is_list and _are_titles(rows[:at], rows[at:]):
            ids = {cell for other in rows[at + 1 :] if other != row for cell in other[:2]}
            is_open = report.options.header is None and row[1:2] not in ([], ["target"])
            if is_open and ids.issuperset(row[:2]):
                raise _doubt("its names are ids too", rows[at:], report)
            return at
    return None


def _doubt(reason: str, rows: Rows, report: Report) -> Exception:
    return report.doubt(
        f"the first row may be a header or an edge, since {reason}; "
        f"{option(header=True)} reads it as names, and {option(header=False)} as an edge",
        Head.unnamed(rows),
    )


def _title_doubt(records: Sequence[Record], titles: int, report: Report) -> Exception:
    skip, keep = option(skip_lines=records[titles][0] - 1), option(header=False)
    reason = f"{shown(records[0][1][0])} may be a title; {skip} skips it, and {keep} reads it"
    return report.doubt(reason, Head.unnamed([row for _, row in records]))


def _has_usual_names(row: Sequence[str], report: Report) -> bool:
    """Tell whether a row has the names that the options ask for, or those usual for ids."""
    options = report.options
    asked = [options.id] if report.holds_vertices else [options.source, options.target]
    wanted = {names.key(name) for name in asked if isinstance(name, str) and not name.isdigit()}
    if wanted and not options.columns and wanted <= set(map(names.key, row)):
        return True
    if report.holds_vertices:
        return names.usual_id(row) is not None and not is_number(row[0])
    return bool(names.opposite_pairs(row, weak=False))


def _are_titles(above: Rows, table: Rows) -> bool:
    """Tell titles from rows of data, which are numbers or share ids with the table."""
    below = {cell for row in table for cell in row[:2]} - {""}
    has_numbers = any(len(row) > 1 and all(map(is_number, row[:2])) for row in above)
    return not has_numbers and all(below.isdisjoint(row[:2]) for row in above)


def _count_titles(rows: Rows) -> int:
    """Count the leading rows of words that do not have the width of the table."""
    widths = [filled_width(row) for row in rows]
    usual = max(set(widths), key=lambda width: (widths[1:].count(width), width))
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        below = rows[at + 1 :]
        fits = widths[at] == usual or (
            below and len(row) == len(below[0]) > 1 < sum(map(bool, row))
        )
        if fits or _starts_with_numbers(row) or _lacks_row_names(row, below):
            return at if _are_titles(rows[:at], rows[at:]) else 0
    return 0


def _starts_with_numbers(row: Sequence[str]) -> bool:
    return all(map(is_number, re.split(r"[\s;|]+", row[0], maxsplit=2)[:2]))


def _lacks_row_names(header: Sequence[str], rows: Rows) -> bool:
    """Recognise R's tables, which have a number before each row and no name above the numbers."""
    is_wider = bool(rows) and all(len(row) == len(header) + 1 for row in rows)
    return len(header) > 1 and is_wider and counts_up([row[0] for row in rows])


def is_header(top: Sequence[str], below: Rows, report: Report) -> bool:
    """Tell whether a row has a word above a column of values, or names that no id is like."""
    columns = [[row[at] for row in below if at < len(row)] for at in range(min(len(top), 64))]
    columns = [[cell for cell in column if not is_gap(cell)] for column in columns]
    if len(top) > 2 and not top[0] and columns[0] and counts_up(columns[0]):
        return True  # above pandas' index
    if _is_numbering(top):
        return bool(below) and not any(map(is_number, columns[0] + columns[1]))
    ends = top[: 1 if report.holds_vertices else 2]
    ids = {cell for column in columns[: len(ends)] for cell in column}
    is_data = _starts_with_numbers(top) or any(map(is_value, ends))
    if is_data or not ids.isdisjoint(ends) or any(map(changes.is_sign, top)):
        return False
    for name, column in zip(top, columns, strict=False):
        is_word = not is_gap(name) and not is_value(name)
        if is_word and column and sum(map(is_value, column)) >= 0.9 * len(column):
            return True
        if names.is_attribute(name) and name not in column:
            return True
    coded = [column for column in columns if len(column) > 1 and all(map(_has_digit, column))]
    if len(coded) > 1 and not any(map(_has_digit, top)):
        return True
    if (twins := _match_twins(",".join(ends))) and below:
        return twins[1] not in {cell.rstrip(digits) for cell in ids}
    # `user1` and `user2` are names above `ann`, and ids above `user3`.
    are_names = names.opposite_pairs(top) or all(map(_is_usual_name, top[:2]))
    if not below:
        return bool(are_names) and len(top) > 1 and not any(map(_has_digit, ends))
    is_letters = max(map(len, [*ends, *ids])) == 1
    return bool(are_names) and not is_letters and not any(map(_is_usual_name, ids))


def _is_usual_name(name: str) -> bool:
    return names.is_vertex(name) or names.usual_id([name]) is not None


def _is_numbering(row: Sequence[str]) -> bool:
    """Recognise 0, 1, 2 and so on, with which pandas heads columns that have no names."""
    return len(row) > 1 and row[0] == "0" and counts_up(row)


def _may_be_names(top: Sequence[str], below: Rows) -> bool:
    """Tell whether a row is words that no other row has, with or without a last digit."""
    if len(top) < 2 or not below or any(map(changes.is_sign, top)):
        return False
    if _is_numbering(top):
        return len(below) > 1 and {"0", "1", "2"}.isdisjoint(c for row in below for c in row[:2])
    are_words = all(map(_is_word, top)) and (max(map(len, top)) > 1 or names.opposite_pairs(top))
    others = {cell.rstrip(digits) for row in below for cell in row}
    return bool(are_words) and others.isdisjoint(cell.rstrip(digits) for cell in top)


def _width(rows: Rows, report: Report, is_named: bool) -> int:
    """Give the usual width of rows without a header, or the greatest if they may differ."""
    least = 1 if report.holds_vertices else 2
    widths = Counter(len(row) for row in rows if len(row) >= least)
    if is_named or report.options.columns or report.allows_uneven_rows:
        return max(widths, default=least)
    return widths.most_common(1)[0][0] if widths else least


def _inherited(rows: Rows, report: Report) -> list[str] | None:
    """Give the column names of the file before, if this one goes on with its table."""
    earlier, options = report.earlier, report.options
    if not (earlier and report.is_part and rows) or options.header is not None or options.columns:
        return None
    has_other_header = rows[0] != earlier.names and _has_usual_names(rows[0], report)
    return earlier.names if len(rows[0]) == len(earlier.names) and not has_other_header else None


def _check_against_earlier(head: Head, report: Report) -> None:
    """Stop at a file without a header that may be the rest of a file with one."""
    earlier, options = report.earlier, report.options
    if not (earlier and any(earlier.names) and head.rows) or any(head.names) or options.columns:
        return
    reason = "it lacks the header of the file before it"
    if len(head.names) == len(earlier.names) > 2:
        remedy = f"{option(columns=earlier.names)} gives both the same names"
        raise report.doubt(f"{reason}; {remedy}, or else load them one by one", head)
    if report.is_part and len(head.names) != len(earlier.names):
        raise report.doubt(f"{reason}, and has other columns; load them one by one", head)
