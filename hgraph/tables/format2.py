"""The catalogs of formats 1 and 2, read as today's. The first writer then checks their records."""

from typing import Any

from hgraph.model.clock import NEVER, SECOND
from hgraph.model.times import LIKELY_SECONDS

Fields = dict[str, Any]


def catalog_fields(old: Fields) -> Fields:
    projections = list(map(_projection, old["projections"]))
    retention, checks = _timeline(old.get("retention"))
    return old | {
        "projections": projections,
        "retention": retention and retention | {"checks": checks},
        "directed": any(
            each["reciprocal"] or (each["weighing"] or {}).get("direction") for each in projections
        ),
        "has_directed_records": projections[0]["edges"] > 0,
    }


def _projection(old: Fields) -> Fields:
    window, checks = _timeline(old.get("window"))
    weighing = old.get("weighing")
    if weighing and weighing["weight"] is not None and weighing["unit"] == 1:
        weighing = weighing | {"decimals": 0}  # 1 was the default, and so counts as no unit given
    return old | {"window": window, "weighing": weighing, "checks": checks}


def _timeline(old: Fields | None) -> tuple[Fields | None, Fields]:
    """Split a timeline from its checks, which keep the format that it had settled on."""
    if old is None:
        return None, {}
    format = old["format"] if "%" in (old["format"] or "") or old["format"] == "excel" else None
    if format is None and NEVER < old["now"] < LIKELY_SECONDS[0] * SECOND:
        format = "s"  # small numbers were seconds
    kept = {name: value for name, value in old.items() if name not in ("format", "deletes")}
    return kept, {"time_format": format}
