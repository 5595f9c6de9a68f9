"""The change feed: each view's changes of level, in the order of commits, and so of time.

Format 1 had one list for all views, which named vertices by serial and had no times. Until a writer
has dealt it out, it is read as the older part of each view's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from coprocessor_workers.arrays import Array, distinct
from hgraph.errors import DamageError
from hgraph.model import clock, keys
from hgraph.model.outcomes import Change, LevelChange
from hgraph.tables import feed_index, format1, vectors
from hgraph.tables.catalog import Span, StoredView, ViewSpec
from hgraph.tables.entries import Entry
from hgraph.tables.vectors import POSITION, Vector
from hgraph.versions.snapshot import Snapshot

RETAINED = 1_000_000  # changes of each view, at least, unless it has a `history`
TRIM_EVERY = 1 << 12  # changes, if it has
VERSION, TIME, OLD, NEW, ID = 0, 1, 2, 3, slice(4, None)
PAGE = 1 << 16
PROBES = 16  # in one step of a search

C = TypeVar("C", Change, LevelChange)


def append(
    snapshot: Snapshot, entry: Entry, view: StoredView, serials: Array, old: Array, new: Array
) -> None:
    """Add changes of level to an entry that is about to be committed, in the order of ids."""
    if not (count := len(serials)):
        return
    entry.date()
    catalog, span, ids = entry.catalog, view.feed, snapshot.directory.ids[serials]
    _trim(snapshot, view, count)
    if count > 1:
        order = ids.argsort()
        ids, old, new = ids[order], old[order], new[order]
    rows = rows_of(catalog.version + 1, catalog.time_of(view), old, new, ids)
    entry.set(catalog.feed, np.arange(span.end, span.end + count), rows)
    entry.changes += _objects(Change, [view.spec.name] * count, ids, view.spec, rows)
    span.end += count


def _trim(snapshot: Snapshot, view: StoredView, coming: int) -> None:
    span, start = view.feed, view.feed.start
    if view.spec.history:
        if (span.end + coming) // TRIM_EVERY > span.end // TRIM_EVERY:
            start = kept(snapshot, view).start
    elif span.end - span.start > RETAINED + RETAINED // 4 + vectors.BLOCK:
        start = span.end - RETAINED
    if start > span.start:
        _cut(snapshot, span, start // vectors.BLOCK * vectors.BLOCK)


def expire(snapshot: Snapshot, view: StoredView, version: int) -> None:
    """Drop a view's changes up to a version, for the retention."""
    span = view.feed
    if version > span.since:
        _cut(snapshot, span, first_after(snapshot, snapshot.catalog.feed, span, VERSION, version))
        span.start -= span.start % vectors.BLOCK
    span.expired = max(span.expired, version)


def _cut(snapshot: Snapshot, span: Span, start: int) -> None:
    if start > span.start:
        last = row_at(snapshot, start - 1)
        span.start, span.since = start, max(span.since, int(last[VERSION]))
        if last[VERSION] >= span.rewound:
            span.since_time = max(span.since_time, int(last[TIME]))


def kept(snapshot: Snapshot, view: StoredView) -> Span:
    """The part of its feed that counts. What is older than its `history` may still be stored."""
    catalog = snapshot.catalog
    span = replace(view.feed, since=max(view.feed.since, catalog.shared_feed.since))
    if view.spec.history:
        horizon = catalog.time_of(view) - clock.duration(view.spec.history, "history")
        if not span.rewound or horizon >= span.since_time:
            _cut(snapshot, span, first_after_time(snapshot, span, horizon))
    return span


def first_after_time(snapshot: Snapshot, span: Span, moment: int) -> int:
    """Find the first change whose time is later, among those since the clock last went back."""
    vector = snapshot.catalog.feed
    if span.rewound:
        span = replace(span, start=first_after(snapshot, vector, span, VERSION, span.rewound - 1))
    return first_after(snapshot, vector, span, TIME, moment)


def rows_of(versions: Array | int, times: Array | int, old: Array, new: Array, ids: Array) -> Array:
    rows = np.empty((len(ids), ID.start + ids.itemsize // 8), np.int64)
    rows[:, VERSION], rows[:, TIME], rows[:, OLD], rows[:, NEW] = versions, times, old, new
    rows[:, ID] = ids.view(np.int64).reshape(rows[:, ID].shape)
    return rows


def ids_in(codec: keys.Codec, rows: Array) -> Array:
    return rows[:, ID].copy().view(codec.dtype).ravel()


def changes(codec: keys.Codec, spec: ViewSpec, rows: Array) -> list[Change]:
    return _objects(Change, [spec.name] * len(rows), ids_in(codec, rows), spec, rows)


def level_changes(codec: keys.Codec, spec: ViewSpec, rows: Array) -> list[LevelChange]:
    return _objects(LevelChange, rows[:, VERSION].tolist(), ids_in(codec, rows), spec, rows)


def _objects(
    kind: type[C], firsts: Sequence[object], ids: Array, spec: ViewSpec, rows: Array
) -> list[C]:
    times, (old, new) = rows[:, TIME].tolist(), spec.shown(rows[:, OLD : NEW + 1]).T.tolist()
    fields = zip(firsts, keys.to_python(ids), old, new, strict=True)
    changes: list[C] = list(map(partial(tuple.__new__, kind), fields))
    shared = {time: {"time": clock.to_datetime(time)} for time in set(times)}
    for change, time in zip(changes, times, strict=True):
        change.__dict__ = shared[time]  # one of its own would double the memory of a large commit
    return changes


def pages(
    snapshot: Snapshot, view: StoredView, version: int = 0, first_size: int = PAGE
) -> Iterator[Array]:
    """All that is stored of the view's changes after a version."""
    catalog = snapshot.catalog
    if version == catalog.version:
        return
    for rows in _pages(snapshot, format1.FEED, catalog.shared_feed, version, PAGE):
        versions, _, serials, old, new = rows[rows[:, format1.VIEW] == view.number].T
        yield rows_of(versions, clock.NEVER, old, new, snapshot.ids(serials))
    yield from _pages(snapshot, catalog.feed, view.feed, version, first_size)


def pages_of(snapshot: Snapshot, view: StoredView, version: int, id: Array) -> Iterator[Array]:
    """The same for the vertex whose id is the only one in an array."""
    catalog, words = snapshot.catalog, id.view(np.int64)
    found = pages(snapshot, view, version)
    if not catalog.shared_feed.end and version < catalog.version:
        found = _indexed(snapshot, view.feed, version, words)
    return (rows[(rows[:, ID] == words).all(axis=1)] for rows in found)


def _indexed(snapshot: Snapshot, span: Span, version: int, words: Array) -> Iterator[Array]:
    vector = snapshot.catalog.feed
    if (start := first_after(snapshot, vector, span, VERSION, version)) == span.end:
        return
    log = snapshot.log(vector)
    for column, word in enumerate(words, 1 + ID.start):
        log = log[log[:, column] == word]
    unflushed = log[(log[:, POSITION] >= start) & (log[:, POSITION] < span.end), POSITION]
    stored = feed_index.positions_of(snapshot.tables, words, start, span.end)
    positions, size = distinct(np.append(stored, unflushed)), 4
    while len(positions):
        yield _at(snapshot, vector, positions[:size])
        positions, size = positions[size:], min(16 * size, PAGE // vectors.BLOCK)


def check(snapshot: Snapshot, view: StoredView) -> None:
    catalog, span = snapshot.catalog, view.feed
    for _ in _pages(snapshot, format1.FEED, catalog.shared_feed, 0, PAGE):
        pass
    unflushed, start = snapshot.log(catalog.feed)[:, POSITION], span.start
    for rows in _pages(snapshot, catalog.feed, span, 0, PAGE):
        positions, start = start + np.arange(len(rows)), start + len(rows)
        is_stored = ~np.isin(positions, unflushed)
        feed_index.check(snapshot.tables, positions[is_stored], rows[is_stored, ID])


def row_at(snapshot: Snapshot, position: int) -> Array:
    return _at(snapshot, snapshot.catalog.feed, np.array([position]))[0]


def first_after(snapshot: Snapshot, vector: Vector, span: Span, field: int, value: int) -> int:
    """The first position whose version or time is later. It looks near the end first."""
    if field == VERSION and not value:
        return span.start
    low, high = span.start, span.end
    probes = high - vectors.BLOCK * 8 ** np.arange(8, -1, -1)
    while low < high:
        if high - low <= 2 * vectors.BLOCK:
            probes = np.arange(low, high)
        probes = distinct(probes.clip(low, high - 1))
        at = _at(snapshot, vector, probes)[:, field].searchsorted(value, "right")
        low = int(probes[at - 1]) + 1 if at else low
        high = int(probes[at]) if at < len(probes) else high
        probes = low + (high - low) * np.arange(1, PROBES + 1) // (PROBES + 1)
    return low


def _pages(
    snapshot: Snapshot, vector: Vector, span: Span, version: int, size: int
) -> Iterator[Array]:
    start = first_after(snapshot, vector, span, VERSION, version)
    while start < span.end:
        stop = min(start + size, span.end)
        yield _whole(snapshot.between(vector, start, stop), np.arange(start, stop))
        start, size = stop, min(4 * size, PAGE)


def _at(snapshot: Snapshot, vector: Vector, positions: Array) -> Array:
    return _whole(snapshot.at(vector, positions), positions)


def _whole(rows: Array, positions: Array) -> Array:
    if not rows[:, VERSION].all():
        row = vectors.key(int(positions[rows[:, VERSION].argmin()])).hex()
        raise DamageError(f"table log has lost the feed's row {row}; run hgraph repair")
    return rows
