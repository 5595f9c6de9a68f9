"""What each of a filter's comparisons means. One that cannot be made raises `TypeError`."""

import operator
import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypeAlias

from hgraph.model import times

Test: TypeAlias = Callable[[Any, Any], bool]

_MAY_HOLD_TIMES = frozenset((date, datetime, list))
_NUMBERS = (int, float)
spells_number = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][+-]?[0-9]{1,9})?").fullmatch
_is_year = re.compile(r"(19|20)[0-9]{2}([01][0-9][0-3][0-9])?").fullmatch
_starts_like_iso = re.compile(
    r"[0-9]{4}([-/][0-9]{2}){2}|[0-9]{4}([-/][0-9]{0,2}){1,2}$|[0-9]{0,4}$"
).match


def compare(test: Test, left: Any, right: Any) -> bool:
    """As in Python, except that a date meets another, or ISO text, as a moment."""
    if isinstance(left, date) or isinstance(right, date):
        if all(moments := (times.moment(left), times.moment(right))):
            return test(*moments)
    elif type(left) is list and type(right) is list:
        for pair in zip(left, right, strict=False):
            if not compare(operator.eq, *pair):
                return compare(test, *pair)
        return test(len(left), len(right))
    return test(left, right)


def order(test: Test, left: Any, right: Any) -> bool:
    """By meaning, since files spell numbers and times in many ways."""
    if type(left) in _NUMBERS:
        return test(left, right) if type(right) in _NUMBERS else test(*_as_numbers(left, right))
    if type(right) in _NUMBERS:
        return test(*_as_numbers(right, left)[::-1])
    if type(left) is str and type(right) is str:
        return test(*_as_times(left, right))
    return compare(test, left, right)


def is_in(item: Any, container: Any) -> bool:
    if type(container) is not list or _MAY_HOLD_TIMES.isdisjoint(map(type, (item, *container))):
        return item in container
    return any(compare(operator.eq, item, each) for each in container)


def is_disguised(left: Any, right: Any) -> bool:
    """Whether two values are unequal by their spelling alone, whatever they mean."""
    if type(right) is list:
        return bool(right) and all(is_disguised(left, each) for each in right)
    if type(left) is not str:
        left, right = right, left
    if type(left) is not str:
        return False
    if type(right) is bool:
        return left.lower() in ("true", "false", "yes", "no", "t", "f", "y", "n")
    if type(right) in _NUMBERS:
        return _amount(left) is not None or bool(times.moment(left))
    if times.moment(left):
        left, right = right, left
    is_date = type(left) is str and times.looks_like_date(left)
    return bool(is_date and times.moment(right) and not times.moment(left))


def _as_numbers(number: int | float, other: Any) -> tuple[Any, Any]:
    if type(other) is str and spells_number(other):  # it may have too many digits for a float
        return Decimal(str(number)), Decimal(other)
    low, high = times.LIKELY_SECONDS
    if low <= abs(number) < high and (moment := times.moment(other)):
        return number, moment.timestamp()
    return number, other


def _as_times(left: str, right: str) -> tuple[Any, Any]:
    first, second = times.moment(left), times.moment(right)
    if first and second:
        return (first, second) if first != second else (_nanoseconds(left), _nanoseconds(right))
    are_dates = any(
        moment and not text.isdigit() for moment, text in ((first, left), (second, right))
    )
    are_dates = are_dates or bool(times.looks_like_date(left) and times.looks_like_date(right))
    if are_dates and not (_starts_like_iso(left) and _starts_like_iso(right)):
        raise TypeError("a date that is not ISO has no order")
    return left, right  # which is also the order of "2024-03" among times


def _nanoseconds(text: str) -> str:
    found = re.search(r"[.,][0-9]{6}([0-9]+)", text)
    return found[1].rstrip("0") if found else ""


def is_misordered(left: Any, right: Any) -> bool:
    """Whether two values have an order that may not be that of what they mean."""
    if type(left) is not str:
        left, right = right, left
    if type(left) is not str:
        return False
    if type(right) in _NUMBERS:  # such as Unix seconds against "2024"
        return bool(_is_year(left)) and times.LIKELY_SECONDS[0] <= right < times.LIKELY_SECONDS[1]
    if type(right) is not str:
        return False
    if (first := _amount(left)) is not None and (second := _amount(right)) is not None:
        return (first < second) != (left < right) and first != second
    has_clocks = (
        min(len(left), len(right)) > 10 and _starts_like_iso(left) and _starts_like_iso(right)
    )
    return bool(has_clocks) and bool(times.moment(left)) != bool(times.moment(right))


def _amount(text: str) -> Decimal | None:
    bare = text.strip("$€£¥ ").replace(",", "")
    return Decimal(bare) if spells_number(bare) else None
