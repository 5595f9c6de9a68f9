"""What a view's feed says of its past. A level then is the old level of the next change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from hgraph.errors import FeedGapError, InputError, OverdueError
from hgraph.model import clock, keys
from hgraph.model.blocks import Id
from hgraph.model.options import whole_number
from hgraph.model.wording import option
from hgraph.tables import vectors
from hgraph.tables.catalog import Catalog, Span, StoredView
from hgraph.versions import feed
from hgraph.versions.feed import NEW, OLD, PAGE, TIME, VERSION
from hgraph.versions.snapshot import Snapshot

GRACE = clock.SECOND // 2  # by which a wall clock may lag; its writer commits four times a second


def changes(
    snapshot: Snapshot,
    view: StoredView,
    version: int,
    limit: int | None = None,
    vertex: Id | None = None,
    k: int | None = None,
    erased: int = 0,
) -> Array:
    """Give the view's changes after a version. A limit is rounded up to a whole commit.

    A follower that has begun since the last `forget` passes the feed's `erased` as it was then.
    """
    _refuse_future(snapshot, version)
    kept = feed.kept(snapshot, view).since if version < snapshot.catalog.version else 0
    if max(version, view.number - 1) < kept:
        raise gap(f"the feed has only the changes after version {kept}, not {version}")
    if 0 < version < view.replaces:
        raise gap(f"view {view.spec.name} was dropped and made again after version {version}")
    is_behind = view.number <= version < view.feed.erased != erased
    if is_behind and (vertex is None or snapshot.find(vertex) is None):
        raise gap(
            f"forgotten vertices are missing from the changes up to version {view.feed.erased}"
        )
    pages = feed.pages(snapshot, view, version, min(2 * (limit or PAGE) + vectors.BLOCK, PAGE))
    found = np.empty((0, snapshot.catalog.feed.width), np.int64)
    for rows in pages if vertex is None else _pages_of(snapshot, view, version, vertex):
        crossings = slice(None) if k is None else (rows[:, OLD] >= k) != (rows[:, NEW] >= k)
        found = np.concatenate([found, rows[crossings]])
        if limit and len(found) > limit and found[-1, VERSION] > found[limit - 1, VERSION]:
            return found[found[:, VERSION] <= found[limit - 1, VERSION]]
    return found


def refuse_if_cut(snapshot: Snapshot, view: StoredView) -> None:
    """Refuse to pass off as a whole history what a limit that nobody chose has left."""
    since = feed.kept(snapshot, view).since
    if not view.spec.history and since >= view.number and since > view.feed.expired:
        raise FeedGapError(
            f"view {view.spec.name} has only its changes after version {since}; ask its changes "
            f"for those of a vertex with {option(since=since)}, or declare it with a "
            + option("history")
        )


def history(snapshot: Snapshot, view: StoredView, vertex: Id) -> Array:
    """All that is kept of a vertex's changes."""
    pages = _pages_of(snapshot, view, feed.kept(snapshot, view).since, vertex)
    return np.concatenate([np.empty((0, snapshot.catalog.feed.width), np.int64), *pages])


def version_at(snapshot: Snapshot, view: StoredView, at: Any) -> int:
    """A version whose levels are those at a version or a time. The feed reaches back to it."""
    catalog, kept = snapshot.catalog, feed.kept(snapshot, view)
    if isinstance(at, int | np.integer):
        _refuse_future(snapshot, version := whole_number("at", at, 0))
        if version < max(kept.since, view.number):
            raise _too_early(view, kept, f"version {version}")
        return version
    if (
        kept.since_time == clock.NEVER
    ):  # its window has no clock, or format 2 did not say since when
        first = feed.row_at(snapshot, kept.start)[TIME] if kept.start < kept.end else clock.NEVER
        known = (time for time in (int(first), catalog.time_of(view)) if time > clock.NEVER)
        kept.since_time = next(known, clock.FOREVER)
    if (moment := moment_of(at)) < kept.since_time:
        raise _too_early(view, kept, clock.to_text(moment))
    position = feed.first_after_time(snapshot, kept, moment)
    if position == kept.end:
        return catalog.version
    return int(feed.row_at(snapshot, position)[VERSION]) - 1


def moment_of(at: Any) -> int:
    """Read a time that is asked about, in which a float is Unix seconds whatever its size."""
    return clock.of_argument(at, "at", "s" if isinstance(at, float) else None)


def refuse_if_overdue(catalog: Catalog, view: StoredView, at: Any = None) -> None:
    """Refuse to answer for now, or for a time, if records had left a wall-clock window by then."""
    window = catalog.projection(view).window
    if not window or window.clock != "wall" or isinstance(at, int | np.integer):
        return
    due = window.earliest + window.span
    if due <= min(clock.wall() - GRACE, clock.FOREVER if at is None else moment_of(at)):
        raise OverdueError(
            f"records left the window of view {view.spec.name} at {clock.to_text(due)}, and no "
            "writer has let them go yet; keep the graph open for writing, or refresh the view"
        )


def level(snapshot: Snapshot, view: StoredView, version: int, vertex: Id) -> int | None:
    """None if it has not changed since."""
    pages = _pages_of(snapshot, view, version, vertex)
    return next((int(rows[0, OLD]) for rows in pages if len(rows)), None)


def levels(snapshot: Snapshot, view: StoredView, version: int) -> tuple[Array, Array]:
    """The ascending ids of the vertices that have changed since, and their levels then."""
    if version < view.feed.erased:
        raise FeedGapError(
            f"view {view.spec.name} has forgotten vertices that it may have had at version "
            f"{version}: its earliest answer for all is for version {view.feed.erased}"
        )
    ids, old = np.empty(0, snapshot.codec.dtype), NOTHING
    for rows in feed.pages(snapshot, view, version):
        ids, first = np.unique(np.append(ids, feed.ids_in(snapshot.codec, rows)), return_index=True)
        old = np.append(old, rows[:, OLD])[first]
    return ids, old


def _pages_of(snapshot: Snapshot, view: StoredView, version: int, vertex: Id) -> Iterator[Array]:
    ids, unfit = snapshot.codec.convert(keys.from_python([vertex]))
    return feed.pages_of(snapshot, view, version, ids) if unfit is None else iter(())


def _refuse_future(snapshot: Snapshot, version: int) -> None:
    if version > (present := snapshot.catalog.version):
        hint = "; write a time as ISO text" * (version > 10**7 + present)
        raise InputError(f"version {version} is in the future: the graph is at {present}{hint}")


def _too_early(view: StoredView, kept: Span, asked: str | None) -> FeedGapError:
    has_time = clock.NEVER < kept.since_time < clock.FOREVER
    time = f", at {clock.to_text(kept.since_time)}" if has_time else ""
    return FeedGapError(
        f"view {view.spec.name} cannot answer for {asked}: "
        f"its earliest answer is for version {max(kept.since, view.number)}{time}"
    )


def gap(cause: str) -> FeedGapError:
    return FeedGapError(
        f"{cause}. To resynchronise, note the graph's version, read all the view's levels "
        "(hgraph export), and ask for the changes since that version"
    )
