"""A filter's verdicts on many records, by array operations where those are sure to agree."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import NOTHING, Array
from hgraph.model import arrays, times
from hgraph.model.clock import NEVER, read_time
from hgraph.model.columns.fields import Part
from hgraph.model.comparisons import is_time
from hgraph.model.filters import Filter, Group, Leaf, Plan
from hgraph.model.names import Unusable

_TESTS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_EXACT = 2**53
_NONE = NOTHING, np.zeros(0, bool)


class Verdicts:
    """Masks of the records that a filter `passes`, and of those on which it has `failed`."""

    def __init__(self, test: Filter, size: int, columns: Mapping[str, list[Part]]) -> None:
        self._columns, self._time_format = columns, test.time_format
        self.failed = np.zeros(size, bool)
        self.passes = self._passing(test.plan, np.ones(size, bool)) & ~self.failed

    def _passing(self, plan: Plan, asked: Array) -> Array:
        """As in Python, a term is put only to the records that those before it left open."""
        if isinstance(plan, Leaf):
            return self._leaf(plan, asked)
        assert isinstance(plan, Group)
        open_ = asked
        for term in plan.terms:
            passing = self._passing(term, open_)
            open_ = passing if plan.kind == "and" else open_ & ~passing
        return asked & ~open_ if plan.kind == "or" else open_

    def _leaf(self, leaf: Leaf, asked: Array) -> Array:
        verdicts, left = np.zeros(len(asked), bool), asked.copy()
        for part in self._asked(leaf.names[0], asked) if leaf.against else ():
            positions, found = _at_once(part, self._time_format, *leaf.against)  # type: ignore[misc]
            verdicts[part.rows[positions]], left[part.rows[positions]] = found, False
        if left.any():
            self._one_by_one(leaf, left, verdicts)
        return verdicts

    def _one_by_one(self, leaf: Leaf, asked: Array, verdicts: Array) -> None:
        """Run the filter's own test on each distinct combination of the values that it reads."""
        rows = np.flatnonzero(asked)
        combined, columns = np.zeros(len(rows), np.int64), []
        for name in leaf.names:
            codes, values = np.zeros(len(asked), np.int64), [None]
            for part in self._asked(name, asked):
                distinct, positions = part.distinct()
                codes[part.rows] = len(values) + positions
                values += distinct
            combined = np.unique(combined * len(values) + codes[rows], return_inverse=True)[1]
            columns.append((name, codes[rows], values))
        firsts = np.unique(combined, return_index=True)[1]
        chosen = [(name, codes[firsts].tolist(), values) for name, codes, values in columns]
        passes, failed = np.zeros((2, len(firsts)), bool)
        for group in range(len(firsts)):
            attributes = {name: values[codes[group]] for name, codes, values in chosen}
            try:
                passes[group] = leaf.test(attributes)
            except Unusable:
                failed[group] = True
        verdicts[rows] = passes[combined]
        self.failed[rows] |= failed[combined]

    def _asked(self, name: str, asked: Array) -> Iterator[Part]:
        parts = (part.select(np.flatnonzero(asked[part.rows])) for part in self._columns[name])
        return (part for part in parts if len(part.rows))


def _at_once(
    part: Part, time_format: str | None, op: type, constant: Any, is_swapped: bool
) -> tuple[Array, Array]:
    """Give the positions that arrays can compare with a constant, and their verdicts."""
    if op not in _TESTS:
        return _contained(part, op, constant, is_swapped)

    def test(values: Any, other: Any) -> Array:
        return _TESTS[op](*(values, other)[:: -1 if is_swapped else 1])

    if is_time(constant) and (moment := read_time(constant, time_format)) != NEVER:
        moments = part.moments(time_format)
        sure = (moments != NEVER) & ((moments != moment) | (part.kind != "str"))  # for nanoseconds
        return (np.flatnonzero(sure), test(moments[sure], moment)) if len(constant) <= 26 else _NONE
    if part.kind in ("int", "float"):
        values = part.numbers()
        if type(constant) in (int, float) and abs(constant) < _EXACT:
            sure = np.abs(values.astype(np.float64)) < _EXACT
        elif type(constant) is int and part.kind == "int" and abs(constant) < 2**63:
            sure = np.ones(len(values), bool)
        else:
            return _NONE
        return np.flatnonzero(sure), test(values[sure], constant)
    if op in (ast.Eq, ast.NotEq):
        return _contained(part, ast.In if op is ast.Eq else ast.NotIn, [constant], False)
    return _NONE


def _contained(part: Part, op: type, constant: Any, is_swapped: bool) -> tuple[Array, Array]:
    """Look for text among some words, or for a word within the text."""
    words = [constant] if is_swapped else constant
    if part.kind != "str" or type(words) is not list or not all(map(_is_word, words)):
        return _NONE
    if is_swapped:
        found = pc.match_substring(part.typed(), constant)
    else:
        listed = arrays.joined([word.encode() for word in words]).cast(pa.large_string())
        found = pc.is_in(part.typed(), value_set=listed)
    return np.arange(len(found)), arrays.mask(found) == (op is ast.In)


def _is_word(constant: Any) -> bool:
    """Tell whether a text can only be equal to the same characters."""
    is_text = type(constant) is str and constant.isprintable() and constant != ""
    return is_text and not (constant.strip()[:1].isdigit() or times.looks_like_date(constant))
