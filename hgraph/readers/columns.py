"""Decide from a table's first rows where its header is and which columns hold the ids."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from hgraph.readers import names as usual
from hgraph.readers.fields import Record
from hgraph.readers.options import MAX_COLUMNS
from hgraph.readers.report import Report, shown

Rows: TypeAlias = Sequence[Sequence[str]]

MAX_TITLE_ROWS = 20
is_number = re.compile(r"[+-]?(?:[0-9]++(?:[.,][0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?").fullmatch
is_whole = re.compile(r"[+-]?[0-9]++").fullmatch
_is_date = re.compile(
    r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{4}"
).match
_MISSING = frozenset(("", "\\n", "na", "n/a", "nan", "null", "none", "-", "?", "inf"))


class Heading(NamedTuple):
    """How many records stand above the table, and whether the next one is its header."""

    titles: int
    has_header: bool


def filled_width(row: Sequence[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)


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
    titles = _count_titles(rows)
    top, rest = rows[titles], rows[titles + 1 :]
    if rest and not all(top) and all(rest[0]) and _is_header(rest[0], rest[1:], vertices):
        titles += not any(map(_is_value, top))  # names of groups of columns, above their own
    if _is_header(rows[titles], rows[titles + 1 :], vertices) or options.header:
        return Heading(titles, True)
    is_numeric = all(is_number(cell) for row in rows[titles : titles + 20] for cell in row[:2])
    return Heading(titles if is_numeric and not vertices else 0, False)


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
    return len(header) > 1 and is_wider and _counts_up([row[0] for row in rows])


def _is_header(row: Sequence[str], below: Rows, vertices: bool) -> bool:
    """Whether a row differs in kind from the rows below it."""
    if not below:
        return any(map(usual.is_attribute, row[2:]))
    if len(row) > 2 and not row[0] and _counts_up(_column(below, 0)):
        return True
    ends = row[: 1 if vertices else 2]
    ids = {cell for other in below for cell in other[: len(ends)]}
    is_numeric = _starts_with_numbers(row) or any(map(is_number, ends))
    if is_numeric or not ids.isdisjoint(filter(None, ends)):
        return False
    for position, cell in enumerate(row):
        cells = [value for value in _column(below, position) if value.lower() not in _MISSING]
        is_word = cell.lower() not in _MISSING and not _is_value(cell)
        if is_word and cells and sum(map(_is_value, cells)) >= 0.9 * len(cells):
            return True
    # Names like `node1` or `u` head the table unless the ids below are spelt like them.
    shapes = {_shape(cell) for cell in ids}
    return not vertices and usual.might_name_ends(row) and shapes.isdisjoint(map(_shape, ends))


def _shape(cell: str) -> str:
    return (
        "" if len(cell) == 1 else re.sub(r"[0-9]+$|(?<=[_ ])[a-zA-Z]$|(?<=[a-z])[A-Z]$", "", cell)
    )


def _is_value(cell: str) -> bool:
    return bool(is_number(cell) or _is_date(cell)) or cell.lower() in ("true", "false")


def _column(rows: Rows, position: int) -> list[str]:
    return [row[position] for row in rows if position < len(row)]


def _counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def column_names(header: Sequence[str], rows: Rows, width: int, report: Report) -> list[str]:
    """A name for each column, from `--columns` or the header; empty where there is none."""
    if width > MAX_COLUMNS:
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
    return ends


def _position(column: str | int, flag: str, names: Sequence[str], report: Report) -> int:
    if isinstance(column, str):
        for spelling in (str, str.casefold, usual.key):
            spelt = [spelling(name) for name in names]
            if spelling(column) and spelling(column) in spelt and not column.isdecimal():
                return spelt.index(spelling(column))
    if str(column).isdecimal() and 1 <= int(column) <= len(names):
        return int(column) - 1
    if str(column) in names and isinstance(column, str):
        return names.index(column)
    known = ", ".join(map(shown, names[:12])) if any(names) else f"1 to {len(names)}, without names"
    raise report.error(f"{flag} {shown(column)} is not a column; the columns are {known}")


def _choose_ends(names: Sequence[str], rows: Rows, report: Report) -> tuple[int, int]:
    options = report.options
    if len(names) < 2:
        raise report.error("an edge needs two columns, and there is one")
    named = usual.usual_ends(names, in_header=True)
    if options.source is None and options.target is None:
        _check_id_groups(names, named, rows, report)
        return named or _guess_ends(names, rows, report)
    source, target = (
        None if column is None else _position(column, flag, names, report)
        for column, flag in ((options.source, "--source"), (options.target, "--target"))
    )
    if source is None or target is None:
        others = [at for at in named or range(len(names)) if at not in (source, target)]
        if len(others) != 1:
            raise report.error("give both --source and --target")
        source, target = (others[0] if end is None else end for end in (source, target))
    if source == target:
        raise report.error("--source and --target name the same column")
    return source, target


def _check_id_groups(
    names: Sequence[str], ends: tuple[int, int] | None, rows: Rows, report: Report
) -> None:
    if ends and usual.neo4j_group(names[ends[0]]) != usual.neo4j_group(names[ends[1]]):
        shared = set(_column(rows, ends[0])) & set(_column(rows, ends[1]))
        if shared:
            raise report.error(
                f"the id {shown(min(shared))} is in two Neo4j id spaces, which would become one "
                "vertex; give --source and --target if that is meant"
            )


def _guess_ends(names: Sequence[str], rows: Rows, report: Report) -> tuple[int, int]:
    """Take the first two columns that could hold ids, unless the values say otherwise."""
    _refuse_matrix(names, rows, report)
    free = [at for at, name in enumerate(names) if not usual.is_attribute(name)]
    if (
        len(free) > 2
        and any(names[1:])
        and usual.is_row_number(names[0])
        and not report.options.columns
    ):
        free = free[1:]
    if len(free) < 2 and usual.usual_id(names) is not None:
        raise report.error(
            "it looks like a table of vertices; give it with --vertices, "
            "or name the ends with --source and --target"
        )
    columns = {at: [row[at] if at < len(row) else "" for row in rows] for at in free[:32]}
    columns = {at: cells for at, cells in columns.items() if not rows or not _is_filler(cells)}
    if len(columns) < 2:
        return 0, 1
    first, second = itertools.islice(columns, 2)
    is_serial = usual.key(names[first]) == "id" and _counts_up(columns[first])
    rival = _rival(columns, first, second, is_serial)
    if rival is None:
        return first, second
    these, those = f"{first + 1} and {second + 1}", f"{rival[0] + 1} and {rival[1] + 1}"
    if not (is_serial or _cannot_be_ends(columns[first], columns[second])):
        raise report.error(
            f"the ends could be columns {these}, or {those}, which share their values; choose "
            f"with --source and --target, as in --source {rival[0] + 1} --target {rival[1] + 1}"
        )
    report.remark(
        "ends",
        f"took columns {those} as the ends, since they share their values and {these} do not "
        "form a graph; --source and --target choose others",
    )
    return rival


def _is_filler(cells: Sequence[str]) -> bool:
    """Whether a column is empty, or is the arrow of `a -> b`."""
    return set(cells) <= {"", "->", "--", "<->", "=>", "→"}


def _rival(
    columns: dict[int, list[str]], first: int, second: int, is_serial: bool
) -> tuple[int, int] | None:
    """The leftmost pair of columns that looks more like the ends than `first` and `second`."""
    kinds = {at: _kind(cells) for at, cells in columns.items()}
    has_measure = "measure" in (kinds[first], kinds[second])
    if overlap(columns[first], columns[second]) > 0.05 and not is_serial:
        return None
    for left, right in itertools.combinations(columns, 2):
        if kinds[left] != kinds[right] or kinds[left] == "measure" or (is_serial and left == first):
            continue
        a, b = columns[left], columns[right]
        is_weak = kinds[first] == kinds[second] or len({*a, *b}) < 20
        if kinds[left] == "whole" and is_weak and not (has_measure or is_serial):
            continue
        differ = sum(x != y for x, y in zip(a, b, strict=True)) > len(a) / 2
        if differ and len({*a, *b} - {""}) > 2 and overlap(a, b) >= 0.3:
            return left, right
    # As in "a binds b", which Cytoscape writes.
    third = next((at for at in columns if at > second), first)
    is_verb = kinds[second] == "text" and len(set(columns[second])) == 1 < len(set(columns[third]))
    return (first, third) if is_verb and third > second and kinds[first] == kinds[third] else None


def overlap(left: Sequence[str], right: Sequence[str]) -> float:
    """The share of the less varied column's values that the other has too."""
    a, b = set(left) - {""}, set(right) - {""}
    return len(a & b) / max(1, min(len(a), len(b)))


def _kind(cells: Sequence[str]) -> str:
    cells = [cell for cell in cells if cell.lower() not in _MISSING]
    if all(is_whole(cell) or _is_round(cell) for cell in cells):
        return "whole"
    return "measure" if all(map(_is_value, cells)) else "text"


def _is_round(cell: str) -> bool:
    return bool(is_number(cell)) and float(cell.replace(",", ".")).is_integer()


def _cannot_be_ends(left: Sequence[str], right: Sequence[str]) -> bool:
    """Measurements, row numbers and a code that always comes with the same number are not ids."""
    pairs = set(zip(left, right, strict=True))
    is_code = len(pairs) == len(set(left)) == len(set(right)) <= len(left) / 2
    return is_code or _counts_up(left) or "measure" in (_kind(left), _kind(right))


def _refuse_matrix(names: Sequence[str], rows: Rows, report: Report) -> None:
    if len(names) < 3 or len(rows) < 2:
        return
    labels = list(names[1:] if any(names) else rows[0][1:])
    below = _column(rows if any(names) else rows[1:], 0)
    is_square = len(rows) == len(names) or len(names) > 50
    is_binary = is_square and {cell for row in rows for cell in row} <= {"0", "1", "0.0", "1.0"}
    if is_binary or (
        labels == below
        and not is_number((names if any(names) else rows[0])[0])
        and all(is_number(cell) or not cell for cell in rows[-1][1:])
    ):
        raise report.error(
            "it looks like an adjacency matrix; save it as an edge list or in Matrix Market "
            "format, or name the ends with --source and --target"
        )
