"""Checking what users declare: views, their projections, windows and the retention."""

import math
import re
from dataclasses import asdict, replace
from numbers import Real
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from hgraph.errors import InputError
from hgraph.model import clock, filters, ladder, times, weights
from hgraph.model.clock import MAX_SKEW
from hgraph.model.options import whole_number
from hgraph.model.weights import Weighing
from hgraph.tables.catalog import Catalog, Checks, Projection, Retention, Timeline, ViewSpec
from hgraph.views.registry import kind_named


class Declaration(NamedTuple):
    spec: ViewSpec  # it has no ladder yet, since percentiles depend on the graph
    projection: Projection
    rungs: list[ladder.Rung]

    def refined(self, decimals: int | None) -> "Declaration":
        """Give the same declaration in a unit with at least so many decimals, if it chooses one."""
        spec, seen, rungs = self
        if decimals is None or seen.decimals is None or decimals <= seen.decimals:
            return self
        factor = (finer := replace(seen)).refine(decimals)
        rungs = [k * factor if isinstance(k, int) else k for k in rungs]
        if finer.weighing and max(rungs, default=0) > weights.LIMIT:
            raise finer.weighing.overflow()
        return Declaration(replace(spec, unit=weights.unit_with(decimals)), finer, rungs)


def view(
    name: str,
    k: ladder.Ladder,
    seen: Projection,
    kind: str = "core",
    method: str = "multi",
    maintenance: str = "order",
    materialize: bool = False,
    batch_size: int | None = None,
    batch_seconds: float | None = None,
    history: object = None,
) -> Declaration:
    """A view of the projection `seen`, which gets the sides that `k` names."""
    if seen.decimals is not None:
        seen.refine(ladder.decimals_of(k))
    weighing = seen.weighing or Weighing()
    unit = None if weighing.weight is None else weighing.unit
    rungs: list[ladder.Rung]
    if sides := ladder.parse_sides(k, unit):
        seen.weighing, rungs = replace(weighing, sides=sides), [*sorted({*sides.values()})]
    else:
        rungs = ladder.parse(k, unit)
    expect_names(seen)
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise InputError(
            "a view's name has 1 to 100 letters, digits, _, - or ., and starts with "
            f"neither - nor ., unlike {name!r:.60}"
        )
    if batch_size is not None:
        batch_size = whole_number("batch_size", batch_size, 1)
    if batch_seconds is not None:
        if not isinstance(batch_seconds, Real) or not 0 < float(batch_seconds) < math.inf:
            raise InputError(f"batch_seconds must be a positive number, not {batch_seconds!r:.40}")
        batch_seconds = min(float(batch_seconds), 1e9)
    if (kept := clock.spelt_length(history)) is not None:
        clock.duration(kept, "history")
    shares = None if all(isinstance(each, int) for each in rungs) else ",".join(map(str, rungs))
    options = {"method": method, "maintenance": maintenance}
    deferral = batch_size, batch_seconds
    spec = ViewSpec(name, kind, [], options, bool(materialize), *deferral, kept, unit, shares)
    options = kind_named(kind).declare(spec, seen, bool(rungs))
    return Declaration(replace(spec, options=options), seen, rungs)


def exists(catalog: Catalog, wanted: Declaration) -> bool:
    """Refuses a view of its name that was declared otherwise."""
    if not (view := catalog.views.get(wanted.spec.name)):
        return False
    rungs = view.spec.ladder if view.spec.shares is None else []
    stored = catalog.projection(view)
    have, asked = (
        _settings(Declaration(view.spec, stored, [*rungs])),
        _settings(wanted.refined(stored.decimals)),
    )
    # A view may have come by these without being declared with them.
    asked["time_format"] = asked["time_format"] or have["time_format"]
    asked["invalid"] = have["invalid"] if stored.checks.invalid == "inherited" else asked["invalid"]
    for option, value in asked.items():
        if have.get(option) != value:
            raise InputError(
                f"there is already a view {view.spec.name!r}, with another {option}; "
                "drop it first, or choose another name"
            )
    return True


def projection(
    where: str | None = None,
    vertex_where: str | None = None,
    reciprocal: bool = False,
    min_records: int = 1,
    time_format: object = None,
    invalid: object = "refuse",
    **unknown: object,
) -> Projection:
    """A projection that has no name yet."""
    if unknown:
        known = "where, vertex_where, reciprocal, min_records, time_format, invalid"
        raise InputError(f"unknown option {min(unknown)}; the filters are {known}")
    filters.parse(where)
    filters.parse(vertex_where)
    least = whole_number("min_records", min_records, 1, ladder.MAX_K)
    weighing = Weighing(least) if least > 1 else None
    checks, reciprocal = _checks(time_format, invalid), _flag("reciprocal", reciprocal)
    return Projection("", where, vertex_where, reciprocal, weighing=weighing, checks=checks)


def filtered(**filters: Any) -> Projection:
    """Make a projection for one question, which has only filters."""
    return expect_names(projection(**filters))


def expect_names(seen: Projection) -> Projection:
    """List in a projection's checks all that it names. One that reads no values has no checks."""
    if not (seen.reads_values or seen.tests_vertices):
        seen.checks = Checks()
    checks = seen.checks
    checks.unseen_names, checks.unseen_vertex_names = (
        sorted(selector.names - (selector.filter.insisted if selector.filter else set()))
        for selector in (seen.selector, seen.vertex_selector)
    )
    checks.unseen_sides = sorted(seen.sides or ())
    return seen


def weighted(
    seen: Projection, weight: object, unit: object, repeats: object, direction: object
) -> Projection:
    """The same projection, with these weights on its arcs."""
    if weight is not None and not _is_name(weight):
        raise InputError(f"weight is the name of the records' attribute, not {weight!r:.40}")
    if (repeats := _flag("repeats", repeats)) and weight is not None:
        raise InputError("a record weighs its weight, or with repeats 1; choose one of the two")
    decimals = 0 if unit is None and weight is not None else None
    if (unit := weights.unit_of(1 if unit is None else unit)) != 1 and weight is None:
        raise InputError("unit is what a weight is rounded to, so it needs weight")
    if direction is not None and (not isinstance(direction, str) or direction not in ("in", "out")):
        raise InputError(f'direction is "in" or "out", not {direction!r:.40}')
    least = seen.weighing.min_records if seen.weighing else 1
    weighing = Weighing(least, weight, unit, repeats, direction, decimals=decimals)
    return replace(seen, weighing=None if weighing == Weighing() else weighing)


def window(
    length: object, time: object, kind: object = "events", max_skew: object = MAX_SKEW
) -> Timeline | None:
    """Make the window that some arguments ask for. It has no table yet."""
    if kind not in ("events", "wall"):
        raise InputError(f'clock is "events" or "wall", not {kind!r:.40}')
    if length is None:
        if time is not None or kind != "events":
            raise InputError("time and clock belong to a window, so they need one, such as 7d")
        return None
    return Timeline(*_extent("window", length, time), str(kind), _length("max_skew", max_skew))


def retention(
    length: object,
    time: object,
    time_format: object = None,
    invalid: object = "refuse",
    max_skew: object = MAX_SKEW,
    max_gap: object = None,
) -> Retention | None:
    """Make the retention that some arguments ask for. It has no table yet."""
    if length is None:
        return None
    found = Retention(*_extent("retain", length, time), max_skew=_length("max_skew", max_skew))
    found.max_gap = None if max_gap is None else _length("max_gap", max_gap)
    found.checks = replace(_checks(time_format, invalid), unseen_names=[found.time])
    return found


def _extent(option: str, length: object, time: object) -> tuple[str, int, str]:
    """Check a timeline's length and attribute."""
    spelt = _length(option, length)
    if not _is_name(time):
        given = "" if time is None else f", not {time!r:.40}"
        raise InputError(
            f"{option} needs time, the name of the records' attribute that has it{given}"
        )
    return spelt, clock.duration(spelt, option), time


def _length(option: str, given: object) -> str:
    clock.duration(spelt := clock.spelt_length(given), option)
    return str(spelt).strip()


def _checks(time_format: object, invalid: object) -> Checks:
    if not isinstance(invalid, str) or invalid not in ("refuse", "skip"):
        raise InputError(f'invalid is "refuse" or "skip", not {invalid!r:.40}')
    return Checks(None if time_format is None else times.checked_format(time_format), invalid)


def _is_name(given: object) -> TypeGuard[str]:
    return isinstance(given, str) and 0 < len(given) <= 1000 and given.isprintable()


def _flag(option: str, given: object) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise InputError(f"{option} is true or false, not {given!r:.40}")
    return bool(given)


def _settings(declared: Declaration) -> dict[str, Any]:
    """By the names of `create_view`'s options, and as they are meant, however they were spelt."""
    spec, seen, rungs = declared
    weighing, window = asdict(seen.weighing or Weighing()), seen.window
    return {
        "kind": spec.kind,
        **{name: value for name, value in weighing.items() if name not in ("sides", "decimals")},
        "unit": spec.unit if seen.decimals is None else None,
        "k": weighing["sides"] or spec.shares or rungs,
        **spec.options,
        **{name: getattr(seen, name) for name in ("where", "vertex_where", "reciprocal")},
        **{name: getattr(spec, name) for name in ("materialize", "batch_size", "batch_seconds")},
        "window": window and window.span,
        "time": window and window.time,
        "clock": window and window.clock,
        "max_skew": window and clock.duration(window.max_skew, "max_skew"),
        "time_format": seen.checks.time_format,
        "invalid": seen.checks.invalid,
        "history": spec.history and clock.duration(spec.history, "history"),
    }
