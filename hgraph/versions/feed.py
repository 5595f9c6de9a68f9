"""The change feed: one list of every change of level in every view, in the order of commits."""

from bisect import bisect_right

import numpy as np

from coprocessor_workers.arrays import Array, table
from hgraph.errors import DamageError, FeedGapError, InputError
from hgraph.model import keys
from hgraph.model.outcomes import Change
from hgraph.tables import vectors
from hgraph.tables.catalog import FEED, StoredView
from hgraph.tables.entries import Entry, vector_log
from hgraph.tables.vectors import VALUES
from hgraph.versions.snapshot import Snapshot

RETAINED = 1_000_000  # changes, at least
VERSION, VIEW, SERIAL, OLD, NEW = range(5)
PAGE = 1 << 16

_LOG = vector_log(FEED)
_NO_CHANGES = np.empty((0, FEED.width), np.int64)


def append(
    entry: Entry, view: StoredView, serials: Array, old: Array, new: Array, ids: Array
) -> None:
    """Add changes of level to an entry that is about to be committed, in the order of ids."""
    if not len(serials):
        return
    catalog, order = entry.catalog, ids[serials].argsort()
    positions = np.arange(catalog.feed_end, catalog.feed_end + len(serials))
    changes = serials[order], old[order], new[order]
    entry.log(_LOG, table(positions, catalog.version + 1, view.number, *changes))
    catalog.feed_end += len(serials)


def of_entry(entry: Entry) -> Array:
    return entry.logs[_LOG][:, VALUES] if _LOG in entry.logs else _NO_CHANGES


def named(snapshot: Snapshot, rows: Array) -> list[Change]:
    """Rows of the feed, with the names of their views and the ids of their vertices."""
    names = {view.number: name for name, view in snapshot.catalog.views.items()}
    ids = keys.to_python(snapshot.directory.ids[rows[:, SERIAL]])
    _, views, _, old, new = rows.T.tolist()
    return list(map(Change, map(names.__getitem__, views), ids, old, new))


def retire(snapshot: Snapshot, committed: int) -> None:
    """Let go of old changes, judging by the `committed` end. The next flush deletes them."""
    catalog = snapshot.catalog
    if committed - catalog.feed_start > RETAINED + RETAINED // 4 + vectors.BLOCK:
        catalog.feed_start = (committed - RETAINED) // vectors.BLOCK * vectors.BLOCK
        catalog.feed_since = _version_at(snapshot, catalog.feed_start - 1)


def since(snapshot: Snapshot, view: StoredView, version: int, limit: int | None) -> Array:
    """The view's changes after a version. A limit is rounded up to a whole commit."""
    catalog = snapshot.catalog
    if version > catalog.version:
        raise InputError(f"version {version} is in the future: the graph is at {catalog.version}")
    if max(version, view.number - 1) < catalog.feed_since:
        raise _gap(
            f"the feed has only the changes after version {catalog.feed_since}, not {version}"
        )
    if 0 < version < view.replaces:
        raise _gap(f"view {view.spec.name} was dropped and made again after version {version}")
    if version == catalog.version:
        return _NO_CHANGES
    found = _NO_CHANGES
    for start in range(_first_after(snapshot, version), catalog.feed_end, PAGE):
        rows = read(snapshot, start, min(start + PAGE, catalog.feed_end))
        found = np.concatenate([found, rows[rows[:, VIEW] == view.number]])
        if limit and len(found) >= limit and rows[-1, VERSION] > found[limit - 1, VERSION]:
            break
    if limit and len(found) > limit:
        return found[found[:, VERSION] <= found[limit - 1, VERSION]]
    return found


def read(snapshot: Snapshot, start: int, stop: int) -> Array:
    rows = snapshot.between(FEED, start, stop)
    if not rows[:, VERSION].all():
        row = vectors.key(start + int(rows[:, VERSION].argmin())).hex()
        raise DamageError(f"table log has lost the feed's row {row}; run hgraph repair")
    return rows


def _gap(cause: str) -> FeedGapError:
    return FeedGapError(
        f"{cause}. To resynchronise, note the graph's version, read all the view's levels "
        "(hgraph export), and ask for the changes since that version"
    )


def _first_after(snapshot: Snapshot, version: int) -> int:
    """Gallop back from the end, where followers are."""
    start, stop, step = snapshot.catalog.feed_start, snapshot.catalog.feed_end, vectors.BLOCK
    while stop - step > start and _version_at(snapshot, stop - step) > version:
        stop, step = stop - step, step * 8
    start = max(start, stop - step)
    probes = range(start, stop, vectors.BLOCK)
    block = bisect_right(probes, version, lo=1, key=lambda at: _version_at(snapshot, at))
    start += (block - 1) * vectors.BLOCK
    versions = read(snapshot, start, min(start + vectors.BLOCK, stop))[:, VERSION]
    return start + int(versions.searchsorted(version, "right"))


def _version_at(snapshot: Snapshot, position: int) -> int:
    return int(snapshot.at(FEED, np.array([position]))[0, VERSION])
