"""Making a write at most once, however often it is sent."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from hgraph.errors import FeedGapError
from hgraph.model.outcomes import Commit
from hgraph.versions import feed, past
from hgraph.versions.snapshot import Snapshot
from hgraph.write.writer import Writer

T = TypeVar("T")

NOTE = "this write had been made already"


def earlier(writer: Writer, digest: bytes) -> Commit | None:
    """What the write of this digest did, if it has been made."""
    with writer.lock:
        if (version := writer.receipt(digest)) is None:
            return None
        if version < 0:
            return Commit(~version, [], [NOTE])
        return writer.read(lambda snapshot: _from_the_feed(snapshot, version))


def make(writer: Writer, digests: Sequence[bytes], write: Callable[[], T]) -> T:
    """Their receipts go into the first commit that `write` makes."""
    with writer.lock:
        writer.receipts.coming = digests
        try:
            answer = write()
            writer.receipts.unchanged(writer.catalog.version)
        finally:
            writer.receipts.coming = ()
    return answer


def _from_the_feed(snapshot: Snapshot, version: int) -> Commit:
    catalog, commit = snapshot.catalog, Commit(version, [], [NOTE])
    for view in (view for each in catalog.projections for view in catalog.views_of(each)):
        with suppress(FeedGapError):
            rows = past.changes(snapshot, view, version - 1, 1)
            own = rows[rows[:, feed.VERSION] == version]
            commit.changes.extend(feed.changes(snapshot.codec, view.spec, own))
    return commit
