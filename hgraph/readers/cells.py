"""The first rows of a table, as text, and what a cell among them looks like."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from hgraph.model import times

Rows: TypeAlias = Sequence[Sequence[str]]
# The line of a table's row, and its cells: a list, or for a JSON object a dict.
Record: TypeAlias = tuple[int, Any]

is_number = re.compile(r"[+-]?(?:[0-9]++(?:[.,][0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?").fullmatch
is_whole = re.compile(r"[+-]?[0-9]++").fullmatch
_is_clock = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?").fullmatch
_is_unix_time = re.compile(r"1[0-9]{9}([0-9]{3})?").fullmatch
_GAPS = frozenset(("", "\\n", "na", "n/a", "nan", "null", "none", "-", "?", "inf"))


class Column(NamedTuple):
    """The first cells of one column."""

    at: int
    name: str
    cells: list[str]
    values: set[str]  # the distinct cells, without gaps
    kind: str  # "integer", "Unix time" or "text"

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @property
    def usual_length(self) -> int:
        return sorted(map(len, self.cells))[len(self.cells) // 2] if self.cells else 0


def shared(one: Column, other: Column) -> int:
    """Count the values that two columns have in common. A copy of a column has none."""
    copied = sum(map(str.__eq__, one.cells, other.cells))
    return 0 if 2 * copied > len(one.cells) else len(one.values & other.values)


class Head:
    """A table's column names, "" where it has none, and its first rows.

    The rows are made only when a rule asks for them, so that good names cost no look at the data.
    """

    def __init__(self, names: Sequence[str], sample: Callable[[], Rows]) -> None:
        self.names = list(names)
        self.ends: tuple[int, ...] = ()  # the positions of the ids, once they are chosen
        self._sample = sample

    @classmethod
    def unnamed(cls, rows: Rows) -> "Head":
        return cls([""] * max(map(len, rows), default=0), lambda: rows)

    @cached_property
    def rows(self) -> Rows:
        return self._sample()

    def column(self, position: int) -> list[str]:
        return [row[position] if position < len(row) else "" for row in self.rows]

    def sampled(self, position: int) -> Column:
        cells = self.column(position)
        values = {cell.removesuffix(".0") for cell in cells if not is_gap(cell)}  # 2.0 is 2
        kind = "text"
        if all(is_number(cell) and number(cell).is_integer() for cell in values):
            kind = "Unix time" if all(map(_is_unix_time, values)) else "integer"
        return Column(position, self.names[position], cells, values, kind)

    def preview(self) -> str:
        """Show the first rows, with each column on a line of its own so that a wide table fits."""
        labels = [repr(name[:40]) if name else "" for name in self.names[:12]]
        lines = [
            f"{at + 1:>4}  {label:{max(map(len, labels))}}  "
            + ", ".join(repr(cell[:20]) for cell in self.column(at)[:3])
            for at, label in enumerate(labels)
        ]
        if len(self.names) > len(labels):
            lines.append(f"      and {len(self.names) - len(labels)} more columns")
        return "\n".join(lines)


def as_text(cell: Any) -> str:
    """Spell a typed cell for a sample, in which only its start matters."""
    return "" if cell is None else str(cell)[:300]


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_time(cell: str) -> bool:
    return bool(times.looks_like_date(cell) or _is_clock(cell))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a time or a truth value, as opposed to a word."""
    return bool(is_number(cell)) or is_time(cell) or cell.lower() in ("true", "false")


def number(cell: str) -> float:
    return float(cell.replace(",", "."))


def is_consecutive(cells: Sequence[str]) -> bool:
    """Tell whether each cell is one more than the one before."""
    first = int(cells[0]) if cells and is_whole(cells[0]) and len(cells[0]) < 20 else 0
    return all(cell == str(n) for n, cell in enumerate(cells, first))


def counts_up(cells: Sequence[str]) -> bool:
    """Tell whether cells number something, from 0 or from 1."""
    return is_consecutive(cells) and (not cells or cells[0] in ("0", "1"))


def filled_width(row: Sequence[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)
