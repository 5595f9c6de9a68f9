"""Decide from a table's first rows where its header is and which columns hold the ids."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hgraph.readers import ends as evidence
from hgraph.readers import names as usual
from hgraph.readers import shapes
from hgraph.readers.cells import Rows, column, counts_up, filled_width, is_gap, is_number, is_value
from hgraph.readers.fields import Record
from hgraph.readers.options import MAX_COLUMNS
from hgraph.readers.report import Report, Table, shown
from hgraph.readers.text import SAMPLE_LINES

MAX_TITLE_ROWS = 20
_has_digit = re.compile("[0-9]").search


class Heading(NamedTuple):
    """How many records stand above the table, and whether the next one is its header."""

    titles: int
    has_header: bool


def find_heading(records: Sequence[Record], report: Report, vertices: bool) -> Heading:
    options, rows = report.options, [row for _, row in records]
    if options.header is False or not rows:
        return Heading(0, False)
    asked = [options.id] if vertices else [options.source, options.target]
    wanted = {usual.key(name) for name in asked if isinstance(name, str) and not name.isdigit()}
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if wanted and not options.columns and wanted <= set(map(usual.key, row)):
            return Heading(at, True)
        if vertices and at and filled_width(rows[at - 1]) == filled_width(row) < 2:
            continue  # in a list of words, one may well be "name"
        if _has_usual_names(row, vertices) and (at == 0 or _are_titles(rows[:at], rows[at:])):
            return Heading(at, True)
    if options.header is None and not vertices and _has_default_names(rows, report):
        return Heading(1, False)
    titles = _count_titles(rows)
    top, rest = rows[titles], rows[titles + 1 :]
    if rest and not all(top) and all(rest[0]) and is_header(rest[0], rest[1:], vertices):
        titles += not any(map(is_value, top))  # names of groups of columns, above their own
    if is_header(rows[titles], rows[titles + 1 :], vertices) or options.header:
        return Heading(titles, True)
    if not vertices and options.header is None and _stands_apart(rows) and not report.is_part:
        doubt_header(rows[0], "no other row has its ids", report)
    is_numeric = all(is_number(cell) for row in rows[titles : titles + 20] for cell in row[:2])
    return Heading(titles if is_numeric and not vertices else 0, False)


def _has_default_names(rows: Rows, report: Report) -> bool:
    """pandas heads unnamed columns 0, 1 and so on, which would pass for an edge."""
    top, below = list(rows[0]), {cell for row in rows[1:] for cell in row[:2]}
    if top != list(map(str, range(max(2, len(top))))) or len(rows) < 3 or below & {"0", "1"}:
        return False
    if not any(map(is_number, below)):
        report.remark("title", "skipped the first row, which only numbers the columns")
        return True
    if "2" not in below:
        doubt_header(top, "pandas names columns so", report)
    return False


def _stands_apart(rows: Rows) -> bool:
    """Whether the first row is words that never recur, in a graph with hardly any lone edges."""
    counts = Counter(cell for row in rows for cell in row[:2])
    lone = [row for row in rows if all(counts[cell] == 1 for cell in row[:2])]
    are_words = len(rows[0]) > 1 and not any(map(_has_digit, rows[0][:2]))
    return are_words and len(rows) > 5 and rows[0] in lone[:1] and len(lone) <= 1 + len(rows) // 50


def doubt_header(top: Sequence[str], reason: str, report: Report) -> None:
    doubt = f"read the first row, {shown(','.join(top))}, as an edge, but {reason}"
    report.warn("header", f"{doubt}; use --header if it is names, and --no-header if not")


def _has_usual_names(row: Sequence[str], vertices: bool) -> bool:
    if vertices:
        return usual.usual_id(row) is not None and not is_number(row[0])
    return usual.usual_ends(row) is not None or list(map(usual.key, row[:2])) == ["id", "label"]


def _are_titles(above: Rows, table: Rows) -> bool:
    """Rows of data that happen to precede words like `from,to` share ids, or are numbers."""
    cells = [cell for row in above for cell in set(row[:2]) if cell]
    below = {cell for row in table for cell in row[:2]}
    has_numbers = any(len(row) > 1 and all(map(is_number, row[:2])) for row in above)
    return not has_numbers and below.isdisjoint(cells) and len(table) > 1


def _count_titles(rows: Rows) -> int:
    """Count the leading rows of words that do not have the shape of the rows below."""
    widths = [filled_width(row) for row in rows]
    common = max(set(widths), key=lambda width: (widths[1:].count(width), width))
    for at, row in enumerate(rows[: min(MAX_TITLE_ROWS, len(rows) - 1)]):
        fits = widths[at] == common or len(row) == len(rows[at + 1]) > 1 < sum(map(bool, row))
        if fits or _starts_with_numbers(row) or _lacks_row_names(row, rows[at + 1 :]):
            return at if _are_titles(rows[:at], rows[at:]) else 0
    last = len(rows) - 1
    return last if last < MAX_TITLE_ROWS and is_number(rows[last][0]) else 0


def _starts_with_numbers(row: Sequence[str]) -> bool:
    return bool(row[0]) and all(map(is_number, re.split(r"[\s;|]+", row[0], maxsplit=2)[:2]))


def _lacks_row_names(header: Sequence[str], rows: Rows) -> bool:
    """R writes a number before each row, and no name above those numbers."""
    is_wider = all(len(row) == len(header) + 1 for row in rows)
    return len(header) > 1 and is_wider and counts_up([row[0] for row in rows])


def is_header(row: Sequence[str], below: Rows, vertices: bool) -> bool:
    """Whether a row differs in kind from the rows below it."""
    if not below:
        return any(map(usual.is_attribute, row[2:]))
    if len(row) > 2 and not row[0] and counts_up(column(below, 0)):
        return True
    ends = row[: 1 if vertices else 2]
    ids = {cell for other in below for cell in other[: len(ends)]}
    is_numeric = _starts_with_numbers(row) or any(map(is_number, ends))
    if is_numeric or not ids.isdisjoint(filter(None, ends)):
        return False
    for position, cell in enumerate(row):
        cells = [value for value in column(below, position) if not is_gap(value)]
        is_word = not is_gap(cell) and not is_value(cell)
        if is_word and cells and sum(map(is_value, cells)) >= 0.9 * len(cells):
            return True
    coded = [
        all(map(_has_digit, column(below, at) or [""])) for at, cell in enumerate(row[:32]) if cell
    ]
    if len(below) > 1 and sum(coded) > 1 and not any(map(_has_digit, row)):
        return True  # words above codes
    # Names like `node1` or `u` head the table unless the ids below are spelt like them.
    shapes = {_shape(cell) for cell in ids}
    return not vertices and usual.might_name_ends(row) and shapes.isdisjoint(map(_shape, ends))


def _shape(cell: str) -> str:
    return (
        "" if len(cell) == 1 else re.sub(r"[0-9]+$|(?<=[_ ])[a-zA-Z]$|(?<=[a-z])[A-Z]$", "", cell)
    )


def refuse_typed_matrix(names: Sequence[str], rows: Rows, report: Report, vertices: bool) -> None:
    """For a table whose cells have types, where only a sparse matrix is read as one."""
    if not (vertices or report.options.names_ends):
        table = [names, *rows] if any(names) else rows
        if names and names[-1].startswith("__index_level_"):  # where pandas puts the labels
            table = [["", *names[:-1]], *([row[-1], *row[:-1]] for row in rows)]
        if matrix := shapes.matrix_of(table, len(rows) < SAMPLE_LINES):
            raise shapes.refuse_matrix(
                matrix, report, "save it as CSV, and read that with --format matrix"
            )


def column_names(header: Sequence[str], rows: Rows, width: int, report: Report) -> list[str]:
    """A name for each column, from `--columns` or the header; empty where there is none."""
    if width > MAX_COLUMNS:
        shapes.check(header, [row[:MAX_COLUMNS] for row in rows], report)
        raise report.error(f"it has more columns than the limit of {MAX_COLUMNS}")
    given = report.options.columns
    if given and rows and len(given) > max(width, *map(len, rows)):
        raise report.error(f"--columns names {len(given)} columns, but there are {width}")
    if header and rows and not given and _lacks_row_names(header, rows):
        return ["", *header]
    names = [*(given or ()), *header[len(given or ()) :]]
    return names + [""] * (width - len(names))


def choose_ids(names: Sequence[str], rows: Rows, report: Report, vertices: bool) -> tuple[int, ...]:
    """The positions of the source and the target, or of the id in a table of `vertices`."""
    options = report.options
    ends: tuple[int, ...]
    if not vertices:
        ends = _choose_ends(names, rows, report)
        _check_sides(names, ends, rows, report)
    elif options.id is not None:
        ends = (_position(options.id, "--id", names, report),)
    else:
        has_index = len(names) > 1 and bool(names[1]) and usual.is_row_number(names[0])
        found = usual.usual_id(names)
        ends = (int(has_index) if found is None else found,)
    for role, at in zip(["id"] if vertices else ["source", "target"], ends, strict=True):
        report.facts.append(
            f"{role} in column {at + 1}" + (f" ({shown(names[at])})" * bool(names[at]))
        )
    report.table = Table(list(names), ends, rows)
    return ends


def vertex_column(names: Sequence[str], ends: tuple[int, ...], rows: Rows) -> int | None:
    """The ids of a table that holds vertices too. An edge's own id is not one of those."""
    at = usual.usual_id(names)
    if at is None or at in ends or len(ends) < 2:
        return None
    whole = [row for row in rows if len(row) == len(names)]
    edges = [row for row in whole if all(row[end] for end in ends)]
    listed = {row[at] for row in whole if not any(row[end] for end in ends)}
    is_named = any(row[end] in listed for row in edges for end in ends)
    return at if is_named or not any(column(edges, at)) else None


def _position(asked: str | int, flag: str, names: Sequence[str], report: Report) -> int:
    if isinstance(asked, str):
        for spelling in (str, str.casefold, usual.key):
            spelt = [spelling(name) for name in names]
            if spelling(asked) and spelling(asked) in spelt and not asked.isdecimal():
                return spelt.index(spelling(asked))
    if str(asked).isdecimal() and 1 <= int(asked) <= len(names):
        return int(asked) - 1
    if str(asked) in names and isinstance(asked, str):
        return names.index(asked)
    known = ", ".join(map(shown, names[:12])) if any(names) else f"1 to {len(names)}, without names"
    raise report.error(f"{flag} {shown(asked)} is not a column; the columns are {known}")


def _choose_ends(names: Sequence[str], rows: Rows, report: Report) -> tuple[int, int]:
    options = report.options
    if len(names) < 2:
        raise report.error("an edge needs two columns, and there is one")
    if options.source is None and options.target is None:
        earlier = report.earlier
        if report.is_part and earlier and earlier.rows and earlier.names == list(names):
            return earlier.ends[0], earlier.ends[1]
        shapes.check(names, rows, report)
        return evidence.choose(names, rows, report)
    named = usual.usual_ends(names, in_header=True)
    source, target = (
        None if asked is None else _position(asked, flag, names, report)
        for asked, flag in ((options.source, "--source"), (options.target, "--target"))
    )
    if source is None or target is None:
        others = [at for at in named or range(len(names)) if at not in (source, target)]
        if len(others) != 1:
            raise report.error("give both --source and --target")
        source, target = (others[0] if end is None else end for end in (source, target))
    if source == target:
        raise report.error("--source and --target name the same column")
    return source, target


def _check_sides(names: Sequence[str], ends: tuple[int, ...], rows: Rows, report: Report) -> None:
    source, target = (names[at] for at in ends)
    given = [usual.key(side) for side in report.options.sides or ()]
    fits = [[side in usual.key(name) for side in given] for name in (source, target)]
    if fits == [[False, True], [True, False]] and report.options.sides:
        report.options = replace(report.options, sides=report.options.sides[::-1])
    if given or not (sides := usual.two_sides(source, target)):
        return
    remedy = f"which become one vertex; --sides {','.join(sides)} keeps them apart"
    report.if_shared = f"is both a {shown(source)} and a {shown(target)}, {remedy}"
    if usual.neo4j_kind(source) and not report.options.source:
        shared = set(column(rows, ends[0])) & set(column(rows, ends[1])) - {""}
        if shared:
            raise report.error(f"the id {shown(min(shared))} is in two Neo4j id spaces, {remedy}")
