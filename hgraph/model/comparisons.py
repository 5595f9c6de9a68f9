"""What a filter's comparisons mean. They go by meaning, since files spell values in many ways.

One that cannot be made raises `TypeError`. `format` is the view's `time_format`, if it has one.
"""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

from hgraph.model import times
from hgraph.model.clock import NEVER, read_time

Test: TypeAlias = Callable[[Any, Any], bool]

_NUMBERS = (int, float)
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", ""), False),
}
spells_number = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][+-]?[0-9]{1,9})?").fullmatch
_is_amount = re.compile(r"[-+( ]*+[$€£¥₹]?[-+ ]*+\d[\d.,' \xa0\u202f]*+[$€£¥₹%)]?").fullmatch
_is_year = re.compile(r"(19|20)[0-9]{2}([01][0-9][0-3][0-9])?").fullmatch
_is_iso_start = re.compile(r"([0-9]{4}(-(0[1-9]|1[0-2]))?-?)?").fullmatch  # a year or a month
_has_iso_date = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}").match


def truth(text: str) -> bool | None:
    """Read a word such as "yes" or "f". None for any other text."""
    return _TRUTHS.get(text.strip().lower())


def is_time(value: Any) -> bool:
    """Tell whether a value can only be a time: a date, a datetime, or ISO text but no number."""
    if type(value) is str:
        return not value.isdigit() and times.moment(value) is not None
    return isinstance(value, date)


def equal(left: Any, right: Any, format: str | None) -> bool:
    """Compare for equality. Values that are plainly of different kinds are unequal."""
    if type(left) is list or type(right) is list:
        is_alike = type(left) is type(right) and len(left) == len(right)
        return is_alike and all(equal(*pair, format) for pair in zip(left, right, strict=True))
    if is_time(left) or is_time(right):
        if moments := _as_times(left, right, format):
            return moments[0] == moments[1]
        other = right if is_time(left) else left
        if type(other) in _NUMBERS or (type(other) is str and times.looks_like_date(other)):
            raise TypeError
        return False
    if type(left) is str:
        left, right = right, left
    if type(right) is not str or type(left) not in (bool, *_NUMBERS):
        return left == right
    if type(left) is bool:
        return left == truth(right)
    if spells_number(right.strip()):
        return _as_decimal(left) == _as_decimal(right)
    if _is_amount(right):
        raise TypeError
    return False


def order(test: Test, left: Any, right: Any, format: str | None) -> bool:
    """Compare by size. Only two texts that are neither numbers nor dates go by their characters."""
    if type(left) in _NUMBERS and type(right) in _NUMBERS:
        return test(left, right)
    if type(left) is list and type(right) is list:
        for pair in zip(left, right, strict=False):
            if not equal(*pair, format):
                return order(test, *pair, format)
        return test(len(left), len(right))
    texts = [each.strip() for each in (left, right) if type(each) is str]
    if is_time(left) or is_time(right) or any(map(times.looks_like_date, texts)):
        if moments := _as_times(left, right, format):
            return test(*moments)
        if len(texts) == 2 and all(map(_sorts_as_iso, texts)):  # as in sent >= "2024-03"
            return test(*texts)
        raise TypeError
    if not any(spells_number(text) or _is_amount(text) for text in texts):
        return test(left, right)
    if any(map(_is_year, texts)) and any(
        read_time(each) != NEVER for each in _numbers(left, right)
    ):
        raise TypeError  # Unix seconds against "2024"
    return test(_as_decimal(left), _as_decimal(right))


def is_in(item: Any, container: Any, format: str | None) -> bool:
    """Look for a value in a list, or for a word in a text."""
    if type(container) is list:
        verdicts = [_equal_or_none(item, each, format) for each in container]
        if None in verdicts and not any(verdicts):
            raise TypeError
        return any(verdicts)
    if type(item) is not str or type(container) is str:
        return item in container
    # A file makes a number of a message that has only digits, and may have spelt it otherwise.
    spelt = container.isoformat() if isinstance(container, date) else times.as_text(container)
    if item.lower() in spelt.lower() and not (spelt.isdigit() or isinstance(container, date)):
        raise TypeError
    return item in spelt


def _equal_or_none(left: Any, right: Any, format: str | None) -> bool | None:
    try:
        return equal(left, right, format)
    except TypeError:
        return None


def _as_times(left: Any, right: Any, format: str | None) -> tuple[Any, Any] | None:
    moments = read_time(left, format), read_time(right, format)
    if NEVER in moments:
        return None
    return moments if moments[0] != moments[1] else (_nanoseconds(left), _nanoseconds(right))


def _nanoseconds(value: Any) -> str:
    found = re.search(r"[.,][0-9]{6}([0-9]+)", value) if type(value) is str else None
    return found[1].rstrip("0") if found else ""


def _sorts_as_iso(text: str) -> bool:
    return bool(_is_iso_start(text) or (is_time(text) and _has_iso_date(text)))


def _numbers(*values: Any) -> list[float]:
    return [value for value in values if type(value) in _NUMBERS]


def _as_decimal(value: Any) -> Decimal:
    """Read a number exactly, since text may have too many digits for a float."""
    if type(value) in _NUMBERS or (type(value) is str and spells_number(value.strip())):
        return Decimal(str(value).strip())
    raise TypeError
