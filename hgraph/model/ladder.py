"""Ladders: the values of k that a view tells apart. No rungs at all stands for every k."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import pairwise
from numbers import Integral
from typing import TypeAlias

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError
from hgraph.model.options import whole_number
from hgraph.model.weights import (
    LIMIT,
    Unit,
    decimals_in,
    exact,
    in_units,
    least_shown_as,
    limit_of,
    shown,
)

Ladder: TypeAlias = float | str | Iterable[float | str] | Mapping[str, float]
Rung: TypeAlias = int | Fraction  # a k, or the share of the vertices whose degree reaches it

MAX_K = 10**9
MAX_RUNGS = 256


def parse(k: Ladder, unit: Unit | None = None) -> list[Rung]:
    """Check `10`, `"all"`, `[10, 20]`, `["4%", "8%"]` or `"10,20"`. Weights become units."""
    if isinstance(k, str) and k.strip().lower() == "all":
        return []
    if isinstance(k, np.ndarray):
        k = k.tolist()
    given = k.split(",") if isinstance(k, str) else list(k) if isinstance(k, Iterable) else [k]
    if not 0 < len(given) <= MAX_RUNGS:
        raise InputError(f'a ladder has 1 to {MAX_RUNGS} values of k, or is "all"')
    rungs = [_rung(each, unit) for each in given]
    fixed = (pair for pair in zip(rungs, given, strict=True) if isinstance(pair[0], int))
    for (lower, first), (upper, second) in pairwise(fixed):
        if lower >= upper:
            raise InputError(f"a ladder must ascend, but {str(second).strip()} follows {first}")
    return rungs


def parse_sides(k: Ladder, unit: Unit | None = None) -> dict[str, int] | None:
    """Each side's k, of `{"user": 5, "item": 10}` or `"user=5,item=10"`. None for a ladder."""
    given: list[tuple[object, object]]
    if isinstance(k, str) and "=" in k:
        given = [(s.strip(), own) for s, _, own in (part.rpartition("=") for part in k.split(","))]
    elif isinstance(k, Mapping):
        given = list(k.items())
    else:
        return None
    sides: dict[str, int] = {}
    for side, own in given:
        if not (isinstance(side, str) and 0 < len(side) <= 100 and side.isprintable()):
            raise InputError(f"k names sides by text, as in user=5,item=10, unlike {k!r:.60}")
        if side in sides:
            raise InputError(f"k names the side {side!r} twice")
        if not isinstance(rung := _rung(own, unit), int):
            raise InputError(f"the k of side {side!r} must be a number, not a percentile")
        sides[side] = rung
    if not 0 < len(sides) <= MAX_RUNGS:
        raise InputError(f"k must name 1 to {MAX_RUNGS} sides")
    return sides


def decimals_of(k: Ladder) -> int:
    """Count the decimal places that a unit needs, for each rung to be a multiple of it."""
    given: Iterable[object] = [k]
    if isinstance(k, str):
        given = re.split("[,=]", k)
    elif isinstance(k, Iterable):
        given = k.values() if isinstance(k, Mapping) else np.ravel(np.array(k, object))
    return max(map(decimals_in, filter(None, map(exact, given))), default=0)


def asked(k: object, view: str, ladder: list[int], unit: Unit | None) -> int:
    """The k of a question in units, if it is 0 or a rung. Any level that is shown will do."""
    units: Fraction | int | None = whole_number("k", k, 0) if unit is None else in_units(k, unit)
    if isinstance(k, str) or units is None or units < 0:
        raise InputError(f"k must be a number of 0 or more, not {k!r:.40}")
    if not (ladder and units):
        return min((unit and least_shown_as(k, unit)) or math.ceil(units), LIMIT + 1)
    if units in ladder:
        return int(units)
    if k in (rungs := shown(np.array(ladder), unit).tolist()):
        return ladder[rungs.index(k)]
    raise InputError(f"view {view} keeps k = {', '.join(map(str, rungs))}, not {k}")


def resolve(rungs: list[Rung], degrees: Array) -> list[int]:
    """Turn each share into the degree that this share of the vertices reach."""
    ladder = set()
    for rung in rungs:
        if isinstance(rung, int):
            ladder.add(rung)
        elif not len(degrees):
            raise InputError("a ladder by percentile needs a graph that has vertices")
        else:
            position = len(degrees) - math.ceil(rung * len(degrees))
            ladder.add(max(1, int(np.partition(degrees, position)[position])))
    return sorted(ladder)


def round_down(ladder: list[int], values: Array) -> Array:
    """The highest rung that each value reaches, or 0."""
    if not ladder:
        return values
    return np.array([0, *ladder])[np.searchsorted(ladder, values, "right")]


def _rung(given: object, unit: Unit | None) -> Rung:
    if isinstance(given, str):
        text = given.strip()
        if re.fullmatch(r"[0-9]{0,3}\.?[0-9]{1,9} ?%", text):
            if 0 < (share := Fraction(text[:-1].strip()) / 100) <= 1:
                return share
        elif re.fullmatch(r"[0-9]{1,10}", text):
            given = int(text)
    if unit is not None and (units := in_units(given, unit)) is not None and units > 0:
        if units > limit_of(unit):
            raise InputError(f"bad ladder: {given!r:.40} is more than a view can sum")
        if not (whole := least_shown_as(given, unit) or (units.denominator == 1) * int(units)):
            raise InputError(f"bad ladder: {given!r:.40} is no multiple of the unit, {unit}")
        return whole
    if isinstance(given, Integral) and not isinstance(given, bool) and 0 < int(given) <= MAX_K:
        return int(given)
    number = f"a whole number from 1 to {MAX_K:,}" if unit is None else "a positive number"
    raise InputError(
        f'bad ladder: {given!r:.40} is neither {number}, a percentile such as "4%", nor "all" alone'
    )
