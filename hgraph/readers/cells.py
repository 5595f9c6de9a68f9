"""What the first cells of a column say about it."""

import itertools
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

from hgraph.model import times
from hgraph.readers import names

Rows: TypeAlias = Sequence[Sequence[str]]

is_number = re.compile(r"[+-]?(?:[0-9]++(?:[.,][0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?").fullmatch
is_whole = re.compile(r"[+-]?[0-9]++").fullmatch
_is_clock = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?").fullmatch
_GAPS = frozenset(("", "\\n", "na", "n/a", "nan", "null", "none", "-", "?", "inf"))
_ARROWS = frozenset(("", "->", "--", "<->", "=>", "→"))
_FEW = 50


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_value(cell: str) -> bool:
    return bool(is_number(cell) or _is_time(cell)) or cell.lower() in ("true", "false")


def _is_time(cell: str) -> bool:
    return bool(times.looks_like_date(cell) or _is_clock(cell))


def number(cell: str) -> float:
    return float(cell.replace(",", "."))


def column(rows: Rows, position: int) -> list[str]:
    return [row[position] for row in rows if position < len(row)]


def counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def filled_width(row: Sequence[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)


def overlap(left: Sequence[str], right: Sequence[str]) -> float:
    """The share of the less varied column's values that the other has too."""
    a, b = set(left) - {""}, set(right) - {""}
    return len(a & b) / max(1, min(len(a), len(b)))


class Column:
    def __init__(self, at: int, name: str, rows: Rows) -> None:
        self.at, self.name = at, name
        self.cells = [row[at] if at < len(row) else "" for row in rows]
        self.is_filler = bool(rows) and _ARROWS.issuperset(self.cells)  # as in `a -> b`

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_gap(cell)]

    @cached_property
    def values(self) -> set[str]:
        """With 2.0 as 2, since one column of ids may have been saved as floats."""
        return {cell.removesuffix(".0") for cell in self.filled}

    @cached_property
    def kind(self) -> str:
        """`whole` numbers, `times`, `measures` such as fractions and truth values, or `text`."""
        if all(is_number(cell) and number(cell).is_integer() for cell in self.filled):
            return "whole"
        if all(map(_is_time, self.filled)):
            return "times"
        return "measures" if all(map(is_value, self.filled)) else "text"

    @cached_property
    def _numbers(self) -> list[float]:
        return list(map(number, self.filled)) if self.kind == "whole" else []

    @cached_property
    def length(self) -> int:
        """Of a typical cell. Two columns of ids are mostly alike in this."""
        return sorted(map(len, self.cells))[len(self.cells) // 2]

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells) > 1

    @property
    def is_rising(self) -> bool:
        return len(self._numbers) > 1 and all(a <= b for a, b in itertools.pairwise(self._numbers))

    @property
    def is_counter(self) -> bool:
        return self.is_unique and self.is_rising and len(self.cells) > 2

    @property
    def is_serial(self) -> bool:
        """Whether it is the row's own id, unless the row is a vertex's with its parent."""
        return names.key(self.name) == "id" and self.is_unique and self.kind == "whole"

    @property
    def is_category(self) -> bool:
        return len(self.values) <= max(1, min(_FEW, len(self.cells) // 2))

    @cached_property
    def is_time_like(self) -> bool:
        """Ids can be as large as Unix times, but are seldom so close together."""
        low, high = min(self._numbers, default=0), max(self._numbers, default=0)
        return low < high < 1.5 * low and any(0.6e9 < low / n < 2.2e9 for n in times.UNITS.values())

    @property
    def is_no_end(self) -> bool:
        """Whether that is plain from the column alone."""
        is_row_id = names.is_row_id(self.name) and self.is_unique
        return is_row_id or self.kind in ("times", "measures") or set(self.cells) <= {"+", "-"}

    @property
    def is_suspect(self) -> bool:
        """A sorted or small file may have such an end, so it takes a better pair to rule it out."""
        return self.is_unique or self.is_rising or self.is_category or self.is_time_like
