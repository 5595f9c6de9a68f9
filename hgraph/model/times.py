"""Times: which values are one as they stand, and the formats that make one of the others."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any

from hgraph.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LAST_SECOND = 253_402_300_799  # of the year 9999
# 1973 to 2286. A number outside these is more likely a count of something else than a time.
LIKELY_SECONDS = (10**8, 10**10)
UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # how many make a second

_SAMPLE = datetime(2024, 3, 13, tzinfo=UTC)
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?:[ T]([0-9]{1,2})(?=:))?")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
looks_like_date = re.compile(
    r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}(?![0-9])|[0-9]{1,2}([-/.])[0-9]{1,2}\1[0-9]{4}(?![0-9])"
    r"|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2}(?![0-9])"
    rf"|(?:[a-z]{{3,9}},? )?(?:[0-9]{{1,2}}[- ]{_MONTH}[- ,]+|{_MONTH} [0-9]{{1,2}},? )[0-9]{{2}}",
    re.I,
).match
_ZONE_NAME = re.compile(r"(Z|[+-][0-9]{2}:[0-9]{2})\[[A-Z0-9/_+-]+\]$")  # as Java adds it


def moment(value: Any) -> datetime | None:
    """Read a datetime, a date or ISO text, in UTC unless it names a zone. Otherwise give None."""
    found = _as_written(value)
    return found if found is None or found.tzinfo else found.replace(tzinfo=UTC)


def lacks_zone(value: Any) -> bool:
    """Tell whether a value has a time of day, but does not say in which zone."""
    has_clock = isinstance(value, datetime) or (isinstance(value, str) and ":" in value)
    return has_clock and (found := _as_written(value)) is not None and not found.tzinfo


def _as_written(value: Any) -> datetime | None:
    if isinstance(value, str):
        return _from_text(value) if value[:4].isdigit() and len(value) < 80 else None
    if isinstance(value, datetime):
        return value
    return datetime(value.year, value.month, value.day) if isinstance(value, date) else None


@lru_cache(maxsize=1024)
def _from_text(text: str) -> datetime | None:
    if text.isdigit() and len(text) != 8:  # Python would split a count of milliseconds into a date
        return None
    if text[7:8] != "-" or not text[9:10].isdigit() or text[12:13] == ":":
        text = _YEAR_FIRST.sub(_padded, text, 1)  # 2024/3/1 has one meaning too
    text = text.upper()
    if text.endswith("]"):
        text = _ZONE_NAME.sub(r"\1", text)
    try:
        if text.endswith(" UTC"):
            found = datetime.fromisoformat(text.removesuffix(" UTC"))
            return found.replace(tzinfo=found.tzinfo or UTC)
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _padded(match: re.Match[str]) -> str:
    year, _, month, day, hour = match.groups()
    return f"{year}-{month:0>2}-{day:0>2}" + (f"T{hour:0>2}" if hour else "")


def checked_format(format: object) -> str:
    if format in (*UNITS, "excel", "iso"):
        return str(format)
    try:
        if isinstance(format, str) and "%" in format:
            pattern = format.replace("%-", "%").replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
            if datetime.strptime(_SAMPLE.strftime(pattern), pattern).year == _SAMPLE.year:
                return pattern
    except (ValueError, re.error):
        pass
    raise InputError(
        f"the time format {format!r:.60} is not s, ms, us, ns, excel, iso, "
        "or for strptime a pattern with a year, such as %d/%m/%Y"
    )


def split_formats(given: Any) -> tuple[str | None, Any]:
    """Split a `time_format` into the one that names no column, and those that name theirs."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple):
        return None, given
    bare = [text for text in texts if isinstance(text, str) and "=" not in text]
    if len(bare) > 1:
        raise InputError(
            f"only one time format can go without a column's name, unlike {bare!r:.60}"
        )
    return next(iter(bare), None), [text for text in texts if text not in bare]


def parse(value: Any, format: str) -> datetime | None:
    """The time that a value spells in a format, with a zone, or None if it spells none."""
    try:
        if isinstance(value, date) or format == "iso":
            return moment(value)
        if "%" in format:
            text = as_text(value)
            if text.isdigit():
                digits = len(_SAMPLE.strftime(format))
                if not 0 <= digits - len(text) <= 1:  # strptime would find a date in Unix seconds
                    return None
                text = text.zfill(digits)  # a spreadsheet drops the zero that starts 01022024
            return moment(datetime.strptime(text, format))
        number = Decimal(str(value))
        if number.adjusted() > 30:
            return None
        if format == "excel":  # which keeps milliseconds, as a fraction of a day
            return _EXCEL_EPOCH + timedelta(milliseconds=round(number * 86_400_000))
        return EPOCH + timedelta(microseconds=round(number * 10**6 / UNITS[format]))
    except (ValueError, OverflowError, InvalidOperation, re.error):  # the last, for %a twice
        return None


def as_text(value: Any) -> str:
    """Spell a value, and a whole float without its point."""
    return str(int(value) if type(value) is float and value.is_integer() else value)
