"""A filter's verdicts on many records, by array operations where those are sure to agree."""

import ast
import operator
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import NOTHING, Array
from hgraph.model import arrays, times
from hgraph.model.columns.fields import Fields, Part
from hgraph.model.filters import Doubt, Filter, Group, Leaf, Plan

_ORDERS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TESTS = _ORDERS | {ast.Eq: operator.eq, ast.NotEq: operator.ne}
_EXACT = 2**53
_NONE = NOTHING, np.zeros(0, bool)


class Selection:
    """`verdicts` on the records, and each doubt with the rows that raised it."""

    def __init__(self, test: Filter, fields: Fields) -> None:
        self._fields, self._latest = fields, test.doubts
        self._parts: dict[str, list[Part]] = {}
        self.doubts: list[tuple[Doubt, Array]] = []
        self.verdicts = self._passing(test.plan, np.ones(fields.size, bool))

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
            positions, found = _at_once(part, *leaf.against)  # type: ignore[misc]
            verdicts[part.rows[positions]], left[part.rows[positions]] = found, False
        if left.any():
            self._one_by_one(leaf, left, verdicts)
        return verdicts

    def _one_by_one(self, leaf: Leaf, asked: Array, verdicts: Array) -> None:
        """The filter's own test, on each distinct combination of the values that it reads."""
        rows = np.flatnonzero(asked)
        combined, columns = np.zeros(len(rows), np.int64), []
        for name in leaf.names:
            codes, values = np.zeros(len(asked), np.int64), [None]
            for part in self._asked(name, asked):
                encoded = part.spelt.dictionary_encode()
                codes[part.rows] = len(values) + arrays.view(encoded.indices, np.int32)
                distinct = np.arange(len(encoded.dictionary))
                values += Part(part.kind, distinct, encoded.dictionary).objects()
            combined = np.unique(combined * len(values) + codes[rows], return_inverse=True)[1]
            columns.append((name, codes[rows], values))
        order = np.argsort(combined, kind="stable")
        bounds = np.append(0, np.bincount(combined).cumsum())
        firsts = order[bounds[:-1]]
        chosen = [(name, codes[firsts].tolist(), values) for name, codes, values in columns]
        found = []
        for group in range(len(firsts)):
            found.append(bool(leaf.test({name: own[at[group]] for name, at, own in chosen})))
            if self._latest:
                whose = rows[order[bounds[group] : bounds[group + 1]]]
                self.doubts += [(doubt, whose) for doubt in self._latest]
                self._latest.clear()
        verdicts[rows] = np.array(found, bool)[combined]

    def _asked(self, name: str, asked: Array) -> Iterator[Part]:
        if name not in self._parts:
            self._parts[name] = list(self._fields.parts(name))
        parts = (part.select(np.flatnonzero(asked[part.rows])) for part in self._parts[name])
        return (part for part in parts if len(part.rows))


def _at_once(part: Part, op: type, constant: Any, is_swapped: bool) -> tuple[Array, Array]:
    """The positions whose comparison with a constant raises no doubt, and their verdicts."""
    if op not in _TESTS:
        return _contained(part, op, constant, is_swapped)

    def test(values: Any, other: Any) -> Array:
        return _TESTS[op](*(values, other)[:: -1 if is_swapped else 1])

    is_time = op in _ORDERS and type(constant) is str and 10 <= len(constant) <= 26
    moment = times.moment(constant) if is_time else None
    if part.kind in ("int", "float"):
        values = arrays.view(part.typed(), np.int64 if part.kind == "int" else np.float64)
        size = np.abs(values.astype(np.float64))
        if type(constant) in (int, float) and abs(constant) < _EXACT:
            sure = size < _EXACT
        elif type(constant) is int and part.kind == "int" and abs(constant) < 2**63:
            sure = np.ones(len(values), bool)
        elif moment:
            low, high = times.LIKELY_SECONDS
            sure, constant = (low <= size) & (size < high), moment.timestamp()
        else:
            return _NONE
        return np.flatnonzero(sure), test(values[sure], constant)
    if moment and part.kind in ("str", "date", "datetime", "zoned"):
        positions, counts = part.moments()
        return positions, test(counts, (moment - times.EPOCH) // timedelta(microseconds=1))
    if op not in _ORDERS:
        return _contained(part, ast.In if op is ast.Eq else ast.NotIn, [constant], False)
    return _NONE


def _contained(part: Part, op: type, constant: Any, is_swapped: bool) -> tuple[Array, Array]:
    """Text among some words, or a word within the text."""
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
    is_text = type(constant) is str and constant.isprintable() and constant != ""
    return is_text and not (times.moment(constant) or times.looks_like_date(constant))
