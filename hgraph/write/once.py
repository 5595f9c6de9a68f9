"""Making a write at most once, however often it is sent."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from hgraph.errors import FeedGapError, HGraphError, InputError, NotFoundError
from hgraph.model.outcomes import Commit
from hgraph.versions import feed, past
from hgraph.versions.receipts import MISSING, REFUSED
from hgraph.versions.snapshot import Snapshot
from hgraph.write.writer import Writer, transaction

T = TypeVar("T")

NOTE = "this write had been made already"


def earlier(writer: Writer, digest: bytes) -> Commit | HGraphError | None:
    """What came of the write of this digest, if it has been made or refused."""
    with writer.lock:
        if (outcome := writer.receipt(digest)) is None:
            return None
        if outcome in (REFUSED, MISSING):
            kind = InputError if outcome == REFUSED else NotFoundError
            return kind("this write was refused when it was first sent")
        if outcome < 0:
            return Commit(~outcome, [], [NOTE])
        return writer.read(lambda snapshot: _from_the_feed(snapshot, outcome))


def make(writer: Writer, digests: Sequence[bytes], write: Callable[[], T], is_stepwise: bool) -> T:
    """Their receipts go into its first commit, unless that would be too soon to call it done."""
    with writer.lock:
        writer.receipts.coming = () if is_stepwise else digests
        try:
            answer = write()
        finally:
            unsettled, writer.receipts.coming = writer.receipts.coming, ()
        if digests and (unsettled or is_stepwise):
            _add(writer, digests, ~writer.catalog.version)
    return answer


def refused(writer: Writer, digest: bytes, error: InputError | NotFoundError) -> None:
    """Sent again, it might find what another write has made meanwhile."""
    with writer.lock:
        if writer.receipt(digest) is None:
            _add(writer, [digest], REFUSED if isinstance(error, InputError) else MISSING)


@transaction
def _add(writer: Writer, digests: Sequence[bytes], outcome: int) -> None:
    writer.receipts.add(digests, outcome)


def _from_the_feed(snapshot: Snapshot, version: int) -> Commit:
    catalog, commit = snapshot.catalog, Commit(version, [], [NOTE])
    for view in (view for each in catalog.projections for view in catalog.views_of(each)):
        with suppress(FeedGapError):
            rows = past.changes(snapshot, view, version - 1, 1)
            own = rows[rows[:, feed.VERSION] == version]
            commit.changes.extend(feed.changes(snapshot.codec, view.spec, own))
    return commit
