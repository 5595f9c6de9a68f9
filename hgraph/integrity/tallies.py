"""Checking events and tallies against the graph's rows, by sums of hashes to bound the memory."""

from collections.abc import Iterable

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.pairs import unpack
from hgraph.errors import DamageError
from hgraph.model.clock import NEVER
from hgraph.pool.crew import Crew
from hgraph.tables.catalog import Checked, Projection
from hgraph.tables.timelines import ARC, TIME, WEIGHT
from hgraph.tables.words import damage
from hgraph.versions import tallies, timelines
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import Snapshot
from hgraph.write.bulk import sources
from hgraph.write.bulk.screening import Findings
from hgraph.write.bulk.tallier import Tallier
from hgraph.write.bulk.timelines import Arrivals


def verify_timeline(snapshot: Snapshot, shares: Crew[Share], checked: Checked, cut: int) -> None:
    """Check that a timeline has an event for each record that it sees, and that is after `cut`."""
    timeline, seen = (
        checked.timeline,
        checked if isinstance(checked, Projection) else snapshot.catalog.whole,
    )
    assert timeline
    arrivals = Arrivals(checked, shares.then(sources.stored_records))
    verify_skipped(checked, checked.checks.skipped, arrivals.findings)
    tallier = Tallier(snapshot.catalog.serials, seen.weighing, may_repeat=False)
    for own in arrivals.after(cut):
        if (own[:, TIME] < timeline.earliest).any():
            raise damage(timeline.table)
        tallier.add(*unpack(own[:, ARC]), own[:, WEIGHT])
    if checksum(arrivals.after(cut)) != checksum(timelines.events(snapshot, timeline, NEVER)):
        raise damage(timeline.table)
    expected = checksum(tallier.rows())
    verify_tallies(snapshot, timeline.table, seen, expected, tallier.total)


def verify_skipped(checked: Checked, count: int, findings: Findings | None) -> None:
    """Check a count of the invalid records or vertices."""
    if checked.checks.skips and findings and findings.invalid != count:
        raise DamageError("the catalog's count of what is skipped is wrong; run hgraph repair")


def verify_tallies(
    snapshot: Snapshot, table: str, seen: Projection, expected: int, total: int
) -> None:
    """Given the sum of the checksums of all that it should have, and their weight."""
    if expected % 2**64 != checksum(tallies.of_all(snapshot, table)) or total != seen.total:
        raise damage(table)


def checksum(batches: Iterable[Array]) -> int:
    return sum(int(_hashes(*rows.T).sum()) for rows in batches) % 2**64


def _hashes(*columns: Array) -> Array:
    hashes = np.ones(len(columns[0]), np.int64)
    for column in (*columns, columns[0]):
        hashes = (hashes ^ column) * 0x5851F42D4C957F2D
        hashes ^= hashes >> 31
    return hashes
