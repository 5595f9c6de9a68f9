"""Moments and lengths of time, as whole microseconds. Moments count from 1970, in UTC."""

import re
import time
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from hgraph.errors import InputError
from hgraph.model import times
from hgraph.model.times import EPOCH, LAST_SECOND, LIKELY_SECONDS, UNITS

SECOND = 10**6
DAY = 86_400 * SECOND
FIRST_SECOND = -62_135_596_800  # of the year 1
MAX_SKEW = "5m"  # by which a record's time may be ahead of the machine's, by default
NEVER, FOREVER = -(2**62), 2**62  # before and after every moment; the first also means "no time"

# Numbers such as 202403011230, which would pass for the milliseconds of 1976.
MINUTE_STAMPS = (190_001_010_000, 210_001_010_000)

_spells_unix_time = re.compile(r"[1-9][0-9]{8,18}(\.[0-9]{1,9})?").fullmatch
_MICROSECOND = timedelta(microseconds=1)
_LENGTHS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def wall() -> int:
    return time.time_ns() // 1000


def duration(given: Any, option: str) -> int:
    """From 30d, 12h, 90m, 3600s or 2w."""
    text = given.strip() if isinstance(given, str) else ""
    match = re.fullmatch(r"([0-9]{0,12}\.?[0-9]{1,12}) ?([smhdw]|[SHDW])", text)
    length = round(Fraction(match[1]) * _LENGTHS[match[2].lower()] * SECOND) if match else 0
    if not length:
        raise InputError(f"{option} is {given!r:.60}, not a length such as 30d, 12h, 90m or 3600s")
    return min(length, (LAST_SECOND - FIRST_SECOND + 1) * SECOND)


def spelt_length(given: Any) -> Any:
    """A `timedelta` as `duration` reads it."""
    if not isinstance(given, timedelta):
        return given
    return f"{given.total_seconds():.6f}".rstrip("0").rstrip(".") + "s"


def read_time(value: Any, format: str | None = None) -> int:
    """Read the moment that a value stands for, or give NEVER. No other value has a say.

    A time is a datetime, a date, ISO text, or a Unix number from 1973 on, whose size gives its
    unit. Anything else needs a `format`, which is tried first.
    """
    kind = type(value)
    if kind is str:
        value = value.strip()
    if format in UNITS and kind in (int, float):
        moment = _of_number(value, format)
    else:
        moment = of_datetime(times.parse(value, format)) if format and kind is not bool else NEVER
    if moment != NEVER:
        return moment
    if kind is str and _spells_unix_time(value):
        value, kind = from_text(value), float
    if kind in (int, float):
        return _of_number(value, unit) if (unit := unit_of(value)) else NEVER
    return of_datetime(times.moment(value))


def of_datetime(found: datetime | None) -> int:
    """NEVER for None, and for one whose offset takes it out of the years 1 to 9999."""
    moment = NEVER if found is None else (found - EPOCH) // _MICROSECOND
    return moment if FIRST_SECOND <= moment // SECOND <= LAST_SECOND else NEVER


def unit_of(number: float) -> str | None:
    """Tell by its size what a Unix time counts. None if it is unlikely to be one."""
    if MINUTE_STAMPS[0] <= number < MINUTE_STAMPS[1] and times.parse(number, "%Y%m%d%H%M"):
        return None
    low, high = LIKELY_SECONDS
    for unit, per_second in UNITS.items():
        if low * per_second <= number < high * per_second:
            return unit
    return None


def _of_number(number: float, unit: str) -> int:
    if not FIRST_SECOND * UNITS[unit] <= number <= LAST_SECOND * UNITS[unit]:
        return NEVER
    if number == (whole := int(number)):  # 5.0 is the same record as 5, and so the same moment
        return whole * SECOND // UNITS[unit]
    return round(number * (SECOND / UNITS[unit]))


def of_argument(given: Any, name: str, format: str | None = None) -> int:
    """Read a call's argument as `read_time` does, or refuse it."""
    value = given.astype("M8[us]").item() if isinstance(given, np.datetime64) else given
    if isinstance(value, Real) and not isinstance(value, bool):
        value = int(value) if isinstance(value, int | np.integer) else float(value)
    if value != value or (moment := read_time(value, format)) == NEVER:
        raise InputError(f"{name} is {given!r:.60}, not a time such as 2024-03-05T12:00Z")
    return moment


def from_text(text: str | None) -> Any:
    """An argument from the command line or a URL, as Python would be given it."""
    if text and (match := re.fullmatch(r"-?[0-9]{1,19}(\.[0-9]{1,9})?", text.strip())):
        return float(text) if match[1] else int(text)
    return text


def to_datetime(moment: int) -> datetime | None:
    return None if moment == NEVER else EPOCH + moment * _MICROSECOND


def to_text(moment: int) -> str | None:
    return spelt(to_datetime(moment))


def spelt(moment: datetime | None) -> str | None:
    """As ISO 8601, which reads back as the same moment."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None
