"""Reading the weight of each record from one attribute, and saying what was odd about that."""

from collections import Counter
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, records
from hgraph.model.columns.fields import Fields, Part
from hgraph.model.survey import number_advice
from hgraph.model.weights import LIMIT, Weighing, in_units
from hgraph.model.wording import counted, suggestion

FEW = 8  # records, for which a loop is quicker than the array operations
_SURE = 2**40  # units; below that, a float's error is far too small to matter but at a tie
_MAX_NAMES = 1000


class Scales:
    """A weight goes to the nearest unit, and a tie to the even one. Without a weight, all are 0."""

    def __init__(self, weighing: Weighing | None) -> None:
        self._name, self._unit = (weighing.weight, weighing.unit) if weighing else (None, 1)
        self._names: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, Any] = {}

    def read(self, values: pa.Array, wanted: Array | None = None) -> Array:
        """Of the stored records that a mask keeps. Raises `ValueError` if one is damaged."""
        if self._name is None:
            return np.zeros(len(values) if wanted is None else np.count_nonzero(wanted), np.int64)
        if wanted is not None and not wanted.all():
            values = arrays.take(values, np.flatnonzero(wanted))
        weights = np.zeros(len(values), np.int64)
        self._counts["all"] += len(values)
        if len(values) <= FEW:
            for row, record in enumerate(map(records.decode, values.to_pylist())):
                self._names.update(record)
                if self._name in record:
                    weights[row] = self._one(record[self._name], 1)
        else:
            fields = Fields(values)
            self._names.update(fields.names if len(self._names) < _MAX_NAMES else ())
            for part in fields.parts(self._name):
                weights[part.rows] = self._many(part)
        return weights

    def add(self, other: "Scales") -> None:
        """As if this one had gone on to read the same."""
        self._names |= other._names
        self._counts.update(other._counts)
        self._examples = other._examples | self._examples

    def warnings(self) -> list[str]:
        counts, name = self._counts, f"{self._name!r:.60}"
        if counts["all"] and not counts["present"]:
            hint = suggestion(str(self._name), self._names)
            return [f"weight is {name}, which no record has; {hint}"]
        counts["missing"] = counts["all"] - counts["present"]
        outcomes = {
            "missing": "is missing in {}, and counts as 0",
            "negative": "is negative in {}, such as {}, and counts as 0",
            "odd": "is no number in {}, such as {}, and counts as 0",
            "rounded": "is rounded in {}, such as {}; a unit below {} would keep more",
        }
        if type(odd := self._examples.get("odd")) is str and any(map(str.isdigit, odd)):
            outcomes["odd"] += f"; {number_advice(odd)}"
        return [
            f"{name} "
            + outcome.format(
                counted(counts[topic], "record"), f"{self._examples.get(topic)!r:.40}", self._unit
            )
            for topic, outcome in outcomes.items()
            if counts[topic]
        ]

    def _one(self, value: Any, times: int) -> int:
        self._counts["present"] += times
        units: Fraction | None = in_units(value, self._unit)
        if units is None or units < 0:
            self._note("odd" if units is None else "negative", times, value)
            return 0
        if units.denominator > 1 and abs(units - round(units)) > units / 10**15:
            self._note("rounded", times, value)
        return min(round(units), LIMIT + 1)

    def _many(self, part: Part) -> Array:
        weights, is_sure = np.zeros(len(part.rows), np.int64), np.zeros(len(part.rows), bool)
        if part.kind in ("int", "float"):
            numbers = arrays.view(part.typed(), np.int64 if part.kind == "int" else np.float64)
            units = numbers.clip(-1, _SURE * float(self._unit)) / self._unit
            error = np.abs(units - np.rint(units))
            is_sure = (units < _SURE - 1) & (error < 0.499)
            weights[is_sure] = np.rint(units[is_sure]).clip(0)
            self._counts["present"] += int(np.count_nonzero(is_sure))
            for topic, own in ("negative", numbers < 0), ("rounded", error > units.clip(0) / 1e15):
                if (own := own & is_sure & ((numbers < 0) == (topic == "negative"))).any():
                    self._note(topic, int(own.sum()), numbers[own.argmax()].item())
        if len(rest := np.flatnonzero(~is_sure)):
            encoded = part.select(rest).spelt.dictionary_encode()
            codes = arrays.view(encoded.indices, np.int32)
            values = Part(part.kind, np.arange(len(encoded.dictionary)), encoded.dictionary)
            found = map(self._one, values.objects(), np.bincount(codes).tolist())
            weights[rest] = np.array(list(found), np.int64)[codes]
        return weights

    def _note(self, topic: str, count: int, example: Any) -> None:
        self._counts[topic] += count
        self._examples.setdefault(topic, example)
