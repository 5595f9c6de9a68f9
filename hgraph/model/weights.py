"""How a projection weighs its records. Weights are whole numbers of a *unit*, so sums are exact."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.tallies import Rule
from hgraph.errors import InputError
from hgraph.model.blocks import Attributes
from hgraph.model.comparisons import spells_number

Unit: TypeAlias = int | float
Level: TypeAlias = int | float  # as users see it: a float if its view's unit is no whole number

SIDE = "side"  # the attribute of a vertex
LIMIT = 2**62 - 1  # units, in all
_DIGITS = 40  # a number with more before or after its point is too large to sum, or as good as 0


@dataclass(frozen=True)
class Weighing:
    min_records: int = 1
    weight: str | None = None  # the attribute
    unit: Unit = 1
    repeats: bool = False
    direction: str | None = None
    sides: dict[str, int] | None = None  # each one's k

    @property
    def width(self) -> int:
        """The weights on an arc."""
        if self.sides or self.direction:
            return 3 if self.sides else 2
        return int(self.repeats or self.weight is not None)

    @property
    def is_light(self) -> bool:
        """Whether an arc has weights, and each fits in a byte."""
        is_single = self.weight is None and not self.repeats
        return self.width > 0 and is_single and all(k < 128 for k in (self.sides or {}).values())

    @property
    def counts_records(self) -> bool:
        """Whether it matters how many records a pair has each way."""
        return self.weight is not None or self.repeats or self.min_records > 1

    def rule(self, reciprocal: bool) -> Rule:
        flags = (
            self.repeats,
            self.weight is not None,
            self.direction != "out",
            self.direction != "in",
        )
        counts, sums, inward, outward = map(int, flags)
        return Rule(self.min_records, int(reciprocal), counts, sums, inward, outward, self.width)

    def summed(self, total: int, more: Array) -> int:
        """A total of weights with some more, unless that is too much."""
        limit = limit_of(self.unit)
        if more.sum(dtype=float) > 1.5 * limit or (total := total + int(more.sum())) > limit:
            raise InputError(
                f"a view cannot sum {self.weight!r:.60} past {limit * self.unit:.2g} at a unit of "
                f"{self.unit}; leave such records out with its where"
                + ", or give it a larger unit"
                * (self.unit < 1)
            )
        return total


def side_of(attributes: Attributes) -> str:
    """A vertex's, or nothing."""
    return side if type(side := attributes.get(SIDE)) is str else ""


def limit_of(unit: Unit) -> int:
    """So that a level fits in 64 bits in the weight's own terms too."""
    return LIMIT // math.ceil(unit)


def exact(value: Any) -> Fraction | None:
    """A finite number as it is written, so 0.1 is a tenth. Text may spell one."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal | str):
        return None
    if isinstance(value, Fraction | int):
        return Fraction(value)
    if not spells_number(text := str(value).strip()):
        return None
    number = Decimal(text)
    if number and abs(number.adjusted()) > _DIGITS:
        number = Decimal(1).scaleb(_DIGITS if number.adjusted() > 0 else -_DIGITS).copy_sign(number)
    return Fraction(number)


def unit_of(given: Any) -> Unit:
    if (unit := exact(given)) is None or not Fraction(1, 10**18) <= unit <= 10**15:
        raise InputError(f"unit must be a number from 1e-18 to 1e15, not {given!r:.40}")
    return int(unit) if unit.denominator == 1 else float(unit)


def in_units(value: Any, unit: Unit) -> Fraction | None:
    number = exact(value)
    return None if number is None else number / _ratio(unit)


def shown(levels: Array, unit: Unit | None) -> Array:
    if unit is None or unit == 1:
        return levels
    if isinstance(unit, int):
        return levels * unit
    numerator, denominator = map(float, _ratio(unit).as_integer_ratio())
    return np.asarray(levels, float) * numerator / denominator  # 0.3, where 3 * 0.1 is not


def least_shown_as(k: Any, unit: Unit) -> int | None:
    """The lowest level that is shown as the float k, if any is. Past 15 digits, several are."""
    if not (isinstance(k, float) and isinstance(unit, float) and 0 < k < LIMIT * unit):
        return None
    near = round(k / unit)
    levels = np.arange(max(0, near - (near >> 50) - 2), near + (near >> 50) + 3)
    found = levels[shown(levels, unit) == k]
    return int(found[0]) if len(found) else None


@cache
def _ratio(unit: Unit) -> Fraction:
    """A float such as 1 / 60 stands for that fraction, and any other for its decimals."""
    simple = Fraction(unit).limit_denominator(10**6)
    return simple if float(simple) == unit else Fraction(str(unit))
