"""Finding the formats that fit some times which cannot be read as they stand.

This runs for a whole file or a whole graph, and to word an error. It never runs within a commit.
"""

import itertools
import re
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

from hgraph.model.times import as_text, parse
from hgraph.model.wording import option

EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
LEAST_RUN = 6  # dates, among which one that contradicts their order is more likely a slip

_CLOCK = re.compile(r"(?<![0-9])[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?( ?[ap]m)?", re.I)
_ZONE = re.compile(r"(?<= )[+-][0-9]{4}|(?<=[%MSfp ])(?:[+-][0-9]{2}:?[0-9]{2}|Z)$")
_is_run_of_digits = re.compile(r"(19|20)[0-9]{6}([0-9]{4}|[0-9]{6})?").fullmatch


def is_date(value: Any) -> bool:
    """Tell whether some pattern makes a time of a value."""
    return any(parse(value, pattern) for pattern in _candidates(value))


def fitting(dates: Collection[Any]) -> list[str]:
    """Find the patterns that the dates may have been written in. No two give the same times.

    Where a single date decides the order of day and month, and the other order would put all the
    rest closer together, that date may be a slip, so both patterns are given.
    """
    readings = {
        pattern: tuple(parse(value, pattern) for value in dates)
        for pattern in _candidates(next(iter(dates), ""))
    }
    whole = {moments: pattern for pattern, moments in readings.items() if all(moments)}
    if len(whole) != 1:
        return list(whole.values())
    ((chosen, pattern),) = whole.items()
    rivals = (rival for rival, moments in readings.items() if _suggests_a_slip(chosen, moments))
    return [*rivals, pattern]


def remedy_for(value: Any) -> str | None:
    """Name the option that would make a time of one value, if it has any digit."""
    return remedy([value]) if any(map(str.isdigit, str(value))) else None


def remedy(values: Collection[Any]) -> str:
    """Name the option that would make times of some values."""
    first = next(iter(values))
    formats = fitting([value for value in values if is_date(value)])
    if not formats and type(first) in (int, float):
        formats = ["excel", "s"] if EXCEL_DAYS[0] <= first < EXCEL_DAYS[1] else ["s"]
    if not formats:
        return f"{option('time_format')} takes a pattern such as %d/%m/%Y"
    return "give " + " or ".join(option(time_format=each) for each in formats)


def _suggests_a_slip(
    chosen: tuple[datetime | None, ...], rival: tuple[datetime | None, ...]
) -> bool:
    both = [(one, other) for one, other in zip(chosen, rival, strict=True) if one and other]
    if len(both) != len(chosen) - 1 or len(both) < LEAST_RUN:
        return False
    chosen_range, rival_range = map(_range, zip(*both, strict=True))
    return rival_range < chosen_range


def _range(moments: tuple[datetime, ...]) -> timedelta:
    return max(moments) - min(moments)


def _candidates(value: Any) -> list[str]:
    if type(value) not in (int, float, str):
        return []
    if _is_run_of_digits(text := as_text(value)):
        return ["%Y%m%d%H%M%S"[: len(text) - 2]]
    return _patterns(text[:60]) if type(value) is str else []


def _patterns(text: str) -> list[str]:
    """List every strptime pattern that has the shape of a text, with each order of its date."""
    shape = _ZONE.sub("%z", _CLOCK.sub(_clock_pattern, text.replace("%", "%%"), 1), 1)
    parts = re.split(r"((?<!%)(?:[0-9]+|(?<![a-zA-Z])[a-zA-Z]{3,}))", shape)
    if len(parts) > 11:
        return []
    patterns = []
    for fields in itertools.product(*map(_directives, parts[1::2])):
        order = "".join(field[1] for field in fields if field[1] in "dmbBYy").lower()
        if order.replace("b", "m") in ("dmy", "mdy", "ymd"):
            parts[1::2] = fields
            patterns.append("".join(parts))
    return patterns


def _clock_pattern(match: re.Match[str]) -> str:
    seconds, fraction, half = match.groups()
    pattern = ("%I" if half else "%H") + ":%M" + ":%S" * bool(seconds)
    return pattern + (f"{fraction[0]}%f" if fraction else "") + (f"{half[:-2]}%p" if half else "")


def _directives(word: str) -> tuple[str, ...]:
    if word.isdigit():
        return ("%Y",) if len(word) > 2 else ("%d", "%m", "%y")
    return (word,) if word in ("UTC", "GMT") else ("%b", "%B", "%a", "%A")
