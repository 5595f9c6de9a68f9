"""The sizes of a view's cores: now from its counts, and earlier by undoing its feed."""

from typing import Any

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct, run_starts
from hgraph.model import clock
from hgraph.versions.feed import NEW, OLD, TIME, VERSION
from hgraph.watching.bounded import Bounded
from hgraph.watching.changes import Recent

POINTS = 240  # in a series, at most
INNERMOST = 4  # cores that are always shown


def over_time(own: Bounded, recent: Recent, most: int, wanted: int | None) -> dict[str, Any]:
    """The innermost first. A size that is only a lower bound has no past."""
    every = _rungs(own, recent.rows)
    rungs = _some(every, most)
    if wanted:
        rungs = distinct(np.append(rungs, wanted))
    levels, counts = own.counts
    now = np.append(counts[::-1].cumsum()[::-1], 0)[levels.searchsorted(rungs)]
    axis, places, ends = _points(own, recent)
    series = now - _growth(recent.rows, rungs, ends)
    cores = [
        {"k": k, "size": size, "is_exact": is_exact, "past": past if is_exact else []}
        for k, size, is_exact, past in zip(
            own.spelt(rungs),
            now.tolist(),
            (rungs > own.floor).tolist(),
            series.T.tolist(),
            strict=True,
        )
    ]
    more = int(np.isin(every, rungs, invert=True).sum())
    return {"cores": cores[::-1], "more": more, "axis": axis, "places": places.tolist()}


def _rungs(own: Bounded, rows: Array) -> Array:
    """Those of a ladder; for all k, up to the highest that had a member lately."""
    spec, levels = own.view.spec, own.counts[0]
    if spec.ladder:
        return np.array(spec.ladder[:1] if own.projection.sides else spec.ladder)
    seen = np.append(levels, rows[:, OLD][rows[:, OLD] > 0])
    if not len(seen):
        return NOTHING
    if not spec.is_wide:
        return np.arange(2 if own.view.edge_table else 1, seen.max() + 1)
    # Each vertex may have a level of its own, so round ones stand for them, and stay put.
    rounded = np.outer(10 ** np.arange(19), [1, 2, 5]).ravel()
    first = rounded.searchsorted(max(seen.min(), min(own.floor + 1, seen.max())), "right") - 1
    rounded = rounded[first : rounded.searchsorted(seen.max(), "right")]
    return distinct(np.append(rounded, levels[-1:]))


def _some(rungs: Array, most: int) -> Array:
    """The innermost, the outermost, and others at a round step."""
    if len(rungs) <= most:
        return rungs
    steps = np.outer(10 ** np.arange(10), [1, 2, 5]).ravel()
    step = steps[steps.searchsorted((len(rungs) - INNERMOST) / (most - INNERMOST - 1))]
    is_run = rungs[-1] - rungs[0] == len(rungs) - 1
    kept = (rungs if is_run else np.arange(len(rungs))) % step == 0
    kept[0] = kept[-INNERMOST:] = True
    return rungs[kept]


def _points(own: Bounded, recent: Recent) -> tuple[str, Array, Array]:
    """What the x axis is, the places on it, and how many of the rows come up to each."""
    rows, catalog = recent.rows, own.snapshot.catalog
    if not len(rows):
        return "time", NOTHING, NOTHING
    now = catalog.time_of(own.view)
    is_timed = clock.NEVER < rows[0, TIME] < now - 1000
    places = (
        np.append(rows[:, TIME], now) // 1000
        if is_timed
        else np.append(rows[:, VERSION], catalog.version)
    )
    # Slots whose width is a power of two keep their bounds as the feed grows.
    slots = places >> int((places[-1] - places[0]) // (POINTS - 2)).bit_length()
    lasts = np.flatnonzero(run_starts(slots[::-1])[::-1])
    places, ends = places[lasts], np.minimum(lasts + 1, len(rows))
    if not recent.unread:  # so what came before the first commit is known
        places, ends = np.append(places[0], places), np.append(0, ends)
    return "time" if is_timed else "version", places, ends


def _growth(rows: Array, rungs: Array, ends: Array) -> Array:
    """By how much each core grew in the rows from each of `ends` on."""
    slots, width = ends.searchsorted(np.arange(len(rows)), "right"), len(rungs) + 1
    old, new = (
        np.bincount(
            slots * width + rungs.searchsorted(rows[:, side], "right"),
            None,
            (len(ends) + 1) * width,
        )
        for side in (OLD, NEW)
    )
    return (new - old).reshape(-1, width)[:0:-1, :0:-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
