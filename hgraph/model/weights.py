"""How a projection weighs its records. Weights are whole numbers of a *unit*, so sums are exact."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.tallies import Rule
from hgraph.errors import InputError
from hgraph.model.comparisons import spells_number
from hgraph.model.wording import option

Unit: TypeAlias = int | float
Level: TypeAlias = int | float  # as users see it: a float if its view's unit is no whole number

LIMIT = 2**62 - 1  # units, in all
MOST_DECIMALS = 9  # that a weight keeps when no unit is given
_DIGITS = 40  # a number with more before or after its point is too large to sum, or as good as 0


@dataclass(frozen=True)
class Weighing:
    min_records: int = 1
    weight: str | None = None  # the attribute
    unit: Unit = 1
    repeats: bool = False
    direction: str | None = None
    sides: dict[str, int] | None = None  # each one's k
    # Without a given unit, the unit is 10 to the minus this, and gets finer as the weights need.
    decimals: int | None = None

    def refined(self, decimals: int) -> "Weighing":
        """Give the same weighing in a finer unit."""
        factor = 10 ** (decimals - (self.decimals or 0))
        sides = self.sides and {side: k * factor for side, k in self.sides.items()}
        return replace(self, unit=unit_with(decimals), sides=sides, decimals=decimals)

    def weigh(self, value: Any) -> tuple[int, int] | None:
        """Give a weight in units, with ties to even, and the decimals that the unit should have.

        None if it is no number, or is negative.
        """
        decimals = self.decimals
        if decimals is not None and type(value) in (int, float) and 0 <= value < 1e15:
            units = round(value * 10**decimals)
            if units < 1e15 and units / 10**decimals == value:
                return units, decimals
        if (number := exact(value)) is None or number < 0:
            return None
        units = min(round(number / _ratio(self.unit)), LIMIT + 1)
        return units, 0 if decimals is None else max(decimals, decimals_in(number))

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

    def rule(self, reciprocal: bool, both_ways: bool) -> Rule:
        """Make the rule for tallies. With `both_ways`, no record has a direction."""
        flags = (
            self.repeats,
            self.weight is not None,
            self.direction != "out" or both_ways,
            self.direction != "in" or both_ways,
        )
        counts, sums, inward, outward = map(int, flags)
        each_way = int(reciprocal and not both_ways)
        return Rule(self.min_records, each_way, counts, sums, inward, outward, self.width)

    def summed(self, total: int, more: Array) -> int:
        """A total of weights with some more, unless that is too much."""
        limit = limit_of(self.unit)
        if more.sum(dtype=float) > 1.5 * limit or (total := total + int(more.sum())) > limit:
            raise self.overflow()
        return total

    def overflow(self) -> InputError:
        most = limit_of(self.unit) * self.unit
        return InputError(
            f"a view cannot sum {self.weight!r:.60} past {most:.2g} at a unit of {self.unit}; "
            f"leave such records out with its {option('where')}"
            + f", or give it a larger {option('unit')}"
            * (self.unit < 1)
        )


def scaled(units: Array, factor: int) -> Array:
    """Express weights or levels in a unit that is finer by a factor."""
    if factor > 1 and int(units.max(initial=0)) * factor > LIMIT:
        raise InputError(
            f"a view's weights are too large to keep so many decimals; give it a {option('unit')}"
        )
    return units * factor if factor > 1 else units


def unit_with(decimals: int) -> Unit:
    return float(f"1e-{decimals}") if decimals else 1


def decimals_in(number: Fraction) -> int:
    """Count the decimal places of a number, once it is rounded to the most that are kept."""
    digits = str(round(number * 10**MOST_DECIMALS) % 10**MOST_DECIMALS)
    return len(digits.zfill(MOST_DECIMALS).rstrip("0"))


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
