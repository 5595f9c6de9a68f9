"""Writing the views' feeds anew: in another store, with other ids, or out of format 1."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.model import clock, keys
from hgraph.model.keys import Codec
from hgraph.model.spill import Kept, Spill
from hgraph.model.weights import scaled
from hgraph.tables import feed_index, vectors
from hgraph.tables.catalog import Span
from hgraph.versions import feed
from hgraph.versions.snapshot import Snapshot
from hgraph.write.writer import Writer


class Feed(NamedTuple):
    kept: Span
    pages: list[Kept]


def gather(
    snapshot: Snapshot, codec: Codec, forget: bool = False, factors: Mapping[str, int] = {}
) -> dict[str, Feed]:
    """Read the feeds, with ids of this codec and with some views' levels times their `factors`.

    `forget` leaves out the vertices that are gone.
    """
    spill, found = Spill(1 << 24), {}
    for name, view in snapshot.catalog.views.items():
        kept, pages, factor = feed.kept(snapshot, view), [], factors.get(name, 1)
        for rows in feed.pages(snapshot, view, kept.since):
            if forget:
                is_gone = snapshot.directory.find(feed.ids_in(snapshot.codec, rows)) < 0
                kept.erased = int(rows[is_gone, feed.VERSION].max(initial=kept.erased))
                rows = rows[~is_gone]
            ids = codec.fit(feed.ids_in(snapshot.codec, rows))
            versions, times, old, new = rows[:, : feed.ID.start].T
            rows = feed.rows_of(versions, times, scaled(old, factor), scaled(new, factor), ids)
            pages.append(spill.keep(rows.ravel()))
        found[name] = Feed(kept, pages)
    return found


def longest_ids(snapshot: Snapshot) -> Array:
    """Some ids in the feeds, among them the longest."""
    views = snapshot.catalog.views.values()
    found = (feed.ids_in(snapshot.codec, rows) for v in views for rows in feed.pages(snapshot, v))
    return keys.join(
        [ids[[np.strings.str_len(keys.as_text(ids)).argmax()]] for ids in found if len(ids)]
    )


def store(writer: Writer, feeds: dict[str, Feed]) -> None:
    """In slots where no reader looks, until the catalog is published."""
    catalog, vector = writer.catalog, writer.catalog.feed
    taken = [view.feed.slot for view in catalog.views.values()]
    for name, (kept, pages) in feeds.items():
        start = end = catalog.new_feed(*taken).start
        rows = np.empty((0, vector.width), np.int64)  # those of the last block, if it is not full
        for page in pages:
            if len(new := page().reshape(-1, vector.width)):
                rows = np.concatenate([rows[len(rows) - end % vectors.BLOCK :], new])
                stamp = writer.journal.reserve()
                vectors.write_all(writer.store, vector, rows, stamp, end - end % vectors.BLOCK)
                feed_index.add(writer.store, end + np.arange(len(new)), new[:, feed.ID], stamp)
                end += len(new)
        # Format 1's changes have no times.
        since_time = clock.wall() if kept.since_time == clock.FOREVER else kept.since_time
        catalog.views[name].feed = replace(kept, start=start, end=end, since_time=since_time)
    catalog.shared_feed = Span()
