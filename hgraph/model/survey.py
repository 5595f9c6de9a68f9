"""A filter that keeps account of what it meets, so as to say why a view may not be as meant."""

import difflib
import keyword
import re
import shlex
from collections import Counter, defaultdict
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model import times
from hgraph.model.columns.fields import Fields
from hgraph.model.columns.selection import Selection
from hgraph.model.filters import Doubt, Filter

_MAX_NAMES = 4096
_MAX_EXAMPLES = 1000  # enough days for one to come after the twelfth of its month
_is_gap = re.compile(r"n/?a|null|none|unknown|[-?]|#[a-z/0!?]+", re.I).fullmatch
_is_plain = re.compile(r"-?[0-9]+(\.[0-9]+)?").fullmatch
_OPTIONS = {"record": "where", "vertex": "vertex_where"}
_PLURALS = {"record": "records", "vertex": "vertices"}


class Survey:
    """Of a graph's records, or of its vertices: `noun` says which. No filter passes everything."""

    def __init__(self, noun: str, text: str | None) -> None:
        self.noun = noun
        self._filter = Filter("True" if text is None else text, [])
        self._tested = 0
        self._names: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, dict[str, Doubt]] = {}

    def test(self, values: pa.Array, counts: Array | None = None) -> Array:
        """The verdict on each stored record, which `counts` may say that several have.

        Raises `ValueError` if one is damaged.
        """
        counts = np.ones(len(values), np.int64) if counts is None else counts
        fields = Fields(values)
        self._tested += int(counts.sum())
        is_full = len(self._names) > _MAX_NAMES
        self._names.update(
            self._filter.names.intersection(fields.names) if is_full else fields.names
        )
        selection = Selection(self._filter, fields)
        doubtful: dict[str, Array] = defaultdict(lambda: np.zeros(len(values), bool))
        for doubt, rows in sorted(selection.doubts, key=lambda each: each[1][0]):
            doubtful[doubt.name][rows] = True
            if len(examples := self._examples.setdefault(doubt.name, {})) < _MAX_EXAMPLES:
                examples.setdefault(str(doubt.value)[:10], doubt)
        self._counts.update({name: int(counts[rows].sum()) for name, rows in doubtful.items()})
        return selection.verdicts

    def add(self, other: "Survey") -> None:
        """As if this one had gone on to test the same."""
        self._tested += other._tested
        self._names |= other._names
        self._counts.update(other._counts)
        for name, found in other._examples.items():
            examples = self._examples.setdefault(name, {})
            new = [each for each in found.items() if each[0] not in examples]
            examples.update(new[: _MAX_EXAMPLES - len(examples)])

    def unseen(self) -> list[str]:
        """The filter's names that nothing has, unless there is nothing at all."""
        return sorted(self._filter.names - self._names) if self._tested else []

    def warnings(self, other: "Survey") -> list[str]:
        """`other` is the survey of the vertices if this is of the records, or the reverse."""
        return [
            f"the filter names {name!r:.60}, which no {self.noun} has; {self._hint(name, other)}"
            for name in self.unseen()
        ] + self.doubts()

    def misspelt(self, loosely: bool = False) -> list[str]:
        """For a part of a graph, which may well lack a name, but hardly has it in another case.

        `loosely` also counts a name that is merely close, as is fair for a view that sees nothing.
        """
        return [
            f"the filter names {name!r:.60}, but these {_PLURALS[self.noun]} have {twin!r:.60}"
            for name in self.unseen()
            if (twin := self._twin(name) or (loosely and self._close(name)))
        ]

    def doubts(self) -> list[str]:
        return [self._doubt(name, count) for name, count in self._counts.items() if count]

    def _twin(self, name: str) -> str | None:
        return min((each for each in self._names if _key(each) == _key(name)), default=None)

    def _close(self, name: str) -> str | None:
        by_key = {_key(each[:100]): each for each in self._names}
        close = difflib.get_close_matches(_key(name[:100]), by_key, 1, 0.7)
        return by_key[close[0]] if close else None

    def _hint(self, name: str, other: "Survey") -> str:
        if twin := self._twin(name):
            return f"did you mean {_spelt(twin)}?"
        if name.lower() in ("true", "false"):
            return f"did you mean {name.capitalize()}?"
        if twin := other._twin(name):
            option = _OPTIONS[other.noun]
            flag = option.replace("_", "-")
            return f"{_PLURALS[other.noun]} have {_spelt(twin)}, which {option} (--{flag}) tests"
        if close := self._close(name):
            return f"did you mean {_spelt(close)}?"
        known = ", ".join(map(_spelt, sorted(self._names)[:12])) or "no attributes"
        quotes = f', and text needs quotes: "{name:.60}"' if name in self._filter.paired else ""
        return f"{_PLURALS[self.noun]} have {known}{quotes}"

    def _doubt(self, name: str, count: int) -> str:
        examples = list(self._examples[name].values())
        _, value, other = examples[0]
        noun = self.noun if count == 1 else _PLURALS[self.noun]
        return (
            f"the filter could not compare {name!r:.60} with {_shown(other)} in {count:,} {noun}, "
            f"such as {_shown(value)}; {_remedy(name, [each.value for each in examples], other)}"
        )


def _remedy(name: str, values: list[Any], other: Any) -> str:
    first = values[0]
    if len(values) < 4 and all(type(each) is str and _is_gap(each) for each in values):
        words = shlex.quote(",".join(values))
        return f"if that means no value, load a new graph with --missing {words}"
    if type(other) is str and other.isdigit() and type(first) in (int, float) and first > 1e8:
        return 'write a time in the filter as ISO text, such as "2024-01-31"'
    if times.moment(first) and not times.moment(other):
        return 'write a time in the filter as ISO text, such as "2024-01-31"'
    if type(other) is str and times.looks_like_date(other) and not times.moment(other):
        return f'{_time_advice(name, values)}, and write ISO text in the filter: "2024-01-31"'
    if times.moment(other) or (type(first) is str and times.looks_like_date(first)):
        return _time_advice(name, values)
    if type(first) is str and _is_plain(first) and type(other) is str:
        return "texts go by their characters, so write a number in the filter without quotes"
    if type(first) is str and type(other) in (int, float, str) and not _is_plain(first):
        return number_advice(first)
    return f"compare it with a value of its own kind, as in {_spelt(name)} == {_shown(first)}"


def number_advice(text: str) -> str:
    """For texts like this one, which were meant as numbers."""
    if re.fullmatch(r"[0-9.]+,[0-9]{1,2}|[0-9]+(\.[0-9]{3}){2,}", text):
        return "they are text: load a new graph with --decimal ,"
    return "they are text: save them as plain numbers, such as 1200.5, with no unit or grouping"


def _time_advice(name: str, values: list[Any]) -> str:
    return f"to make times of them, load a new graph with {times.option_for(name, values)}"


def _shown(value: Any) -> str:
    return repr(value.isoformat() if isinstance(value, date) else value)[:60]


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _spelt(name: str) -> str:
    """As a filter names it."""
    is_plain = name.isidentifier() and not keyword.iskeyword(name)
    return name[:60] if is_plain else f"attribute({name!r:.60})"
