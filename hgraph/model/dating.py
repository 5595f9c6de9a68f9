"""Reading the time of each record from one attribute, and saying what was odd about that."""

import contextlib
import math
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import NOTHING, Array
from hgraph.errors import InputError
from hgraph.model import arrays, clock, records, times
from hgraph.model.clock import DAY, NEVER, SECOND
from hgraph.model.columns.fields import Fields, Part
from hgraph.model.outcomes import Remarks
from hgraph.model.wording import counted, suggestion

FEW = 24  # records, for which a loop is quicker than the array operations
_MAX_EXAMPLES = 1000
_says_seconds = re.compile(
    r"(^|_)(t|ts|at|time(stamp)?|stamp|sec(ond)?s?|epoch|sent|when)(_|$)"
).search

# In place of a format: some texts are waiting for one; one now fits them; none ever will.
OPEN, CLEAR, NONE = "open", "clear", "none"


class Dating:
    """A `format` reads the texts that are not ISO. It is None until there are any.

    A `wary` reading takes a small number for no time, unless the name says that it is seconds.
    """

    def __init__(self, name: str, format: str | None, wary: bool = False) -> None:
        self.name, self.format = name, format
        self.latest = NEVER  # of the times that may move a clock
        self._is_timely = bool(_says_seconds(re.sub(r"\W|(?<=[a-z])(?=[A-Z])", "_", name).lower()))
        self._least = times.LIKELY_SECONDS[0] if wary and not self._is_timely else -math.inf
        self._horizon = clock.wall() + DAY
        self._names: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._odd: dict[str, Any] = {}  # some values that are no time
        self._numbers: list[float] = []  # the least and the greatest
        self._notes: list[str] = []

    @property
    def is_mostly_odd(self) -> bool:
        return self._counts["present"] > 2 * self._counts["dated"]

    def read(self, values: pa.Array) -> Array:
        """The moment of each stored record, or NEVER. Raises `ValueError` if one is damaged."""
        moments = np.full(len(values), NEVER)
        if len(values) <= FEW:
            for row, record in enumerate(map(records.decode, values.to_pylist())):
                self._names.update(record)
                if self.name in record:
                    self._counts["present"] += 1
                    moments[row] = self._one(record[self.name])
        else:
            fields = Fields(values)
            self._names.update(fields.names if len(self._names) < _MAX_EXAMPLES else ())
            for part in fields.parts(self.name):
                self._counts["present"] += len(part.rows)
                moments[part.rows] = self._many(part)
        is_ahead = moments > self._horizon
        self.latest = int(moments[~is_ahead].max(initial=self.latest))
        self._counts["all"] += len(moments)
        self._counts["dated"] += int(np.count_nonzero(moments > NEVER))
        self._counts["ahead"] += int(np.count_nonzero(is_ahead))
        return moments

    def add(self, other: "Dating") -> None:
        """As if this one had gone on to read the same."""
        self.latest = max(self.latest, other.latest)
        self._names |= other._names
        self._counts.update(other._counts)
        new = [each for each in other._odd.items() if each[0] not in self._odd]
        self._odd.update(new[: _MAX_EXAMPLES - len(self._odd)])
        if other._numbers:
            self._meet(*other._numbers)

    def settle(self) -> bool:
        """Choose the one format that fits the odd texts. If so, they must be read again.

        If earlier texts are waiting, the format is only CLEAR, and the whole column must decide.
        """
        texts = [each.strip() for each in self._odd.values() if type(each) is str]
        if self.format not in (None, OPEN) or not any(re.search("[0-9]", each) for each in texts):
            return False
        had_some, self.format = self.format == OPEN, OPEN
        with contextlib.suppress(InputError):  # day and month could be in either order
            if dates := list(filter(times.has_format, texts)):
                self.format = times.format_of_column(self.name, dates) or NONE
        if self.format in (OPEN, NONE):
            return False
        self._counts, self._odd = Counter(), {}
        if had_some:
            self.format = CLEAR
            return False
        self._notes.append(
            f"read {self.name!r:.60} in the format {self.format}, the only one that fits"
        )
        return True

    def remarks(self, is_first: bool) -> Remarks:
        """`is_first` says that no earlier record had a time, so the name itself is in doubt."""
        counts, name, found = self._counts, f"{self.name!r:.60}", Remarks(list(self._notes))
        if is_first and counts["all"] and not counts["present"]:
            hint = suggestion(self.name, self._names)
            found.warnings.append(f"time is {name}, which no record has; {hint}")
        if odd := counts["present"] - counts["dated"]:
            found.warnings.append(
                f"{name} is no time in {counted(odd, 'record')}, such as {self._example()}; "
                + self._remedy()
            )
        if counts["ahead"]:
            found.warnings.append(
                f"{name} is more than a day from now in {counted(counts['ahead'], 'record')}, "
                "so the clock does not go by those"
            )
        if units := sorted({clock.unit_of(each) or "s" for each in self._numbers} - {"s"}):
            found.notes.append(f"read {name} as {' and '.join(units)} since 1970")
        if is_first and (doubt := self._doubt()):
            found.warnings.append(doubt)
        return found

    def _doubt(self) -> str | None:
        """Why the numbers may well be something other than Unix seconds."""
        if not self._numbers or self._numbers[0] >= times.LIKELY_SECONDS[0]:
            return None
        low, high = self._numbers
        start = f"{self.name!r:.60} holds numbers from {low} to {high}, read as Unix seconds"
        if "=FORMAT" not in (option := times.option_for(self.name, self._numbers)):
            return f"{start}; if they are dates, load a new graph with {option}"
        return None if self._is_timely else f"{start}; is it really a time?"

    def _many(self, part: Part) -> Array:
        moments, left = np.full(len(part.rows), NEVER), np.ones(len(part.rows), bool)
        positions, found = self._at_once(part)
        sure = (found >= clock.FIRST_SECOND * SECOND) & (found < times.LAST_SECOND * SECOND)
        moments[positions[sure]], left[positions[sure]] = found[sure], False
        if left.any():
            encoded = part.select(np.flatnonzero(left)).spelt.dictionary_encode()
            own = Part(part.kind, np.arange(len(encoded.dictionary)), encoded.dictionary).objects()
            moments[left] = np.array(list(map(self._one, own)))[
                arrays.view(encoded.indices, np.int32)
            ]
        return moments

    def _at_once(self, part: Part) -> tuple[Array, Array]:
        """The positions of the values that arrays can read as `clock.of_value` does, and those."""
        if part.kind in ("str", "date", "datetime", "zoned"):
            return part.moments()
        if part.kind not in ("int", "float"):
            return NOTHING, NOTHING
        numbers = arrays.view(part.typed(), np.int64 if part.kind == "int" else np.float64)
        low, high = numbers.min().item(), numbers.max().item()
        if low < self._least or not (unit := clock.unit_of(low)) or unit != clock.unit_of(high):
            return NOTHING, NOTHING
        self._meet(low, high)
        whole, scale = numbers.astype(np.int64), times.UNITS[unit]
        moments = whole * (SECOND // scale) if scale <= SECOND else whole // (scale // SECOND)
        if (parts := numbers != whole).any():
            moments[parts] = np.rint(numbers[parts] * (SECOND / scale))
        positions = np.flatnonzero(numbers < 2.0**63)
        return positions, moments[positions]

    def _one(self, value: Any) -> int:
        moment = clock.of_value(value, None if self.format in (OPEN, CLEAR, NONE) else self.format)
        if moment == NEVER or (type(value) in (int, float) and value < self._least):
            moment = NEVER
            if len(self._odd) < _MAX_EXAMPLES:
                self._odd.setdefault(str(value)[:10], value)
        elif type(value) in (int, float):
            self._meet(value)
        return moment

    def _meet(self, *numbers: float) -> None:
        self._numbers = [min([*self._numbers, *numbers]), max([*self._numbers, *numbers])]

    def _example(self) -> str:
        return repr(next(iter(self._odd.values()), None))[:60]

    def _remedy(self) -> str:
        values = [each for each in self._odd.values() if re.search("[0-9]", str(each))]
        if not values or self.format not in (None, OPEN, NONE):
            return "a time is a datetime, a date, ISO 8601 text or Unix seconds"
        option = times.option_for(self.name, values)
        if self.format == OPEN and " or --" in option:
            return f"they count once a date shows the order of day and month, or with {option}"
        return f"to make times of them, load a new graph with {option}"
