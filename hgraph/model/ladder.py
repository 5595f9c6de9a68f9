"""Ladders: the values of k that a view tells apart. No rungs at all stands for every k."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from numbers import Integral
from typing import TypeAlias

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError

Ladder: TypeAlias = int | str | Iterable[int | str]
Rung: TypeAlias = int | Fraction  # a k, or the share of the vertices whose degree reaches it

MAX_K = 10**9
MAX_RUNGS = 256


def parse(k: Ladder) -> list[Rung]:
    """Check `10`, `"all"`, `[10, 20]`, `["4%", "8%"]` or `"10,20"`."""
    if isinstance(k, str) and k.strip().lower() == "all":
        return []
    if isinstance(k, np.ndarray):
        k = k.tolist()
    given = k.split(",") if isinstance(k, str) else list(k) if isinstance(k, Iterable) else [k]
    if not 0 < len(given) <= MAX_RUNGS:
        raise InputError(f'a ladder has 1 to {MAX_RUNGS} values of k, or is "all"')
    rungs = [_rung(each) for each in given]
    for lower, upper in pairwise(rung for rung in rungs if isinstance(rung, int)):
        if lower >= upper:
            raise InputError(f"a ladder must ascend, but {upper} follows {lower}")
    return rungs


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


def _rung(given: object) -> Rung:
    if isinstance(given, str):
        text = given.strip()
        if re.fullmatch(r"[0-9]{0,3}\.?[0-9]{1,9} ?%", text):
            if 0 < (share := Fraction(text[:-1].strip()) / 100) <= 1:
                return share
        elif re.fullmatch(r"[0-9]{1,10}", text):
            given = int(text)
    if isinstance(given, Integral) and not isinstance(given, bool) and 0 < int(given) <= MAX_K:
        return int(given)
    raise InputError(
        f"bad ladder: {given!r:.40} is neither a whole number from 1 to {MAX_K:,}, "
        'a percentile such as "4%", nor "all" alone'
    )
