"""The first rows of a table, as text, and what a cell among them looks like."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from hgraph.model import times

Rows: TypeAlias = Sequence[Sequence[str]]
# The line of a table's row, and its cells: a list, or for a JSON object a dict.
Record: TypeAlias = tuple[int, Any]

is_number = re.compile(r"[+-]?(?:[0-9]++(?:[.,][0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?").fullmatch
is_whole = re.compile(r"[+-]?[0-9]++").fullmatch
_is_clock = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?").fullmatch
_GAPS = frozenset(("", "\\n", "na", "n/a", "nan", "null", "none", "-", "?", "inf"))


class Head:
    """A table's column names, "" where it has none, and its first rows.

    The rows are made only when a rule asks for them, so that good names cost no look at the data.
    """

    def __init__(self, names: Sequence[str], sample: Callable[[], Rows]) -> None:
        self.names = list(names)
        self.ends: tuple[int, ...] = ()  # the positions of the ids, once they are chosen
        self._sample = sample

    @cached_property
    def rows(self) -> Rows:
        return self._sample()

    def column(self, position: int) -> list[str]:
        return [row[position] if position < len(row) else "" for row in self.rows]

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


def counts_up(cells: Sequence[str]) -> bool:
    """Tell whether cells number something, from 0 or from 1."""
    return any(list(cells) == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def filled_width(row: Sequence[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)
