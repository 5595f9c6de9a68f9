"""What the steps of an update share."""

from typing import TYPE_CHECKING, NamedTuple

from hgraph.tables.entries import Entry
from hgraph.versions.snapshot import Snapshot

if TYPE_CHECKING:
    from hgraph.write.engine import Engine


class Draft(NamedTuple):
    """A commit in the making. Its catalog, directory and engine change as the steps go."""

    snapshot: Snapshot  # its tables and overlay stay at the last commit
    engine: "Engine"
    entry: Entry
