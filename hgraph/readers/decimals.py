"""Numbers in written cells: each column's decimal mark, and reading a whole column at once."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model import arrays
from hgraph.model.columns import spelling
from hgraph.model.columns.spelling import Spelling
from hgraph.model.wording import option
from hgraph.readers import ids
from hgraph.readers.report import AmbiguousLine, shown
from hgraph.readers.values import WORDS, parse_cell

EITHER = ".,"  # the mark of a column whose first rows do not show it

_is_numeric = re.compile(r"[+-]?[0-9.,\xa0\u202f]*[0-9]([eE][+-]?[0-9]+)?").fullmatch
_has_two_readings = re.compile(r"-?[1-9][0-9]{0,2}[,.][0-9]{3}").fullmatch
_SHOWS = {
    ".": re.compile(r"[+-]?[0-9,\xa0\u202f]*\.[0-9]+([eE][+-]?[0-9]+)?").fullmatch,
    ",": re.compile(r"[+-]?[0-9][0-9.\xa0\u202f]*,[0-9]+([eE][+-]?[0-9]+)?").fullmatch,
}
_INTEGER = r"^(0|-?[1-9][0-9]{0,17})$"
_FRACTION = r"^-?(0|[1-9][0-9]{0,30})[%s][0-9]+$"
_TEXT = r"[^-+0-9.,eE\x{a0}\x{202f}]|[0-9]-"  # which no number holds
_SAMPLE = 256


def decimal_marks(columns: Mapping[int, list[str]], has_semicolons: bool) -> dict[int, str | None]:
    """Find the decimal mark of each column of numbers from its first cells, or else from the rest.

    Semicolons between fields are usual where the mark is a comma, so there `1.200` shows nothing.
    """
    numeric = {at: cells for at, cells in columns.items() if _holds_numbers(cells)}
    shown_marks = {at: _mark_of(cells) for at, cells in numeric.items()}
    common = set(shown_marks.values()) - {None}
    marks: dict[int, str | None] = dict.fromkeys(columns)
    for at, cells in numeric.items():
        is_open = has_semicolons or any("," in cell for cell in cells if _has_two_readings(cell))
        if shown_marks[at] or (len(common) == 1 and (is_open or common == {","})):
            marks[at] = shown_marks[at] or next(iter(common))
        elif is_open:
            marks[at] = EITHER
    return marks


def _holds_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in WORDS]
    numbers = [c for c in filled if _is_numeric(c) and str not in map(type, _readings(c)[:1])]
    return 2 * len(numbers) >= len(filled)


def _readings(cell: str) -> list[Any]:
    """List the distinct numbers that a cell could spell, or else its one other value."""
    values = [parse_cell(cell, mark) for mark in EITHER]
    return list(dict.fromkeys(value for value in values if type(value) is not str)) or [cell]


def _mark_of(cells: list[str]) -> str | None:
    telling = [cell for cell in cells if not _has_two_readings(cell)]
    return next((mark for mark, shows in _SHOWS.items() if any(map(shows, telling))), None)


def read_cell(cell: str, mark: str | None) -> Any:
    """Give the value of a cell in a column with some decimal mark. Raises `AmbiguousLine`."""
    if mark != EITHER:
        return parse_cell(cell, mark)
    first, *others = _readings(cell)
    if others:
        raise AmbiguousLine(
            f"nothing shows whether {shown(cell)} is {first} or {others[0]}; "
            f"{option(decimal='.')} reads the first, and {option(decimal=',')} the second"
        )
    return first


def spell_cells(
    name: str, cells: pa.Array, mark: str | None, read: Callable[[str], Any]
) -> Spelling:
    """Spell a column of cells as stored values. `read` takes those not plainly numbers or text."""
    if (integers := ids.as_integers(cells)) is not None:
        return spelling.of_integers(integers)
    if len(cells[:_SAMPLE].unique()) < _SAMPLE // 4:
        return spelling.of_distinct(name, cells, read)
    mark = mark or "."
    parts, left = [], np.arange(len(cells))
    for pattern in (_INTEGER, _TEXT) if mark == EITHER else (_FRACTION % mark, _INTEGER, _TEXT):
        found = pc.match_substring_regex(cells, pattern)
        if pattern == _TEXT:
            found = pc.and_not(found, pc.is_in(cells, value_set=ids.text_array(list(WORDS))))
        matching, is_found = cells.filter(found), arrays.mask(found)
        if pattern == _TEXT:
            spelt = spelling.of_texts(name, matching)
        elif pattern == _INTEGER:
            spelt = spelling.of_integers(matching)
        else:
            floats = pc.replace_substring(matching, mark, ".").cast(pa.float64())
            spelt = spelling.of_floats(name, arrays.view(floats, np.float64))
        parts.append((left[is_found], spelt))
        cells, left = cells.filter(pc.invert(found)), left[~is_found]
    parts.append((left, spelling.of_distinct(name, cells, read)))
    return spelling.merged(sum(len(positions) for positions, _ in parts), parts)
