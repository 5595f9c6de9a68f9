"""Checking events and tallies against the graph's rows, by sums of hashes to bound the memory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.pairs import unpack
from hgraph.model import dating
from hgraph.model.clock import NEVER
from hgraph.tables.catalog import Projection, Timeline
from hgraph.tables.timelines import ARC, TIME, WEIGHT
from hgraph.tables.words import damage
from hgraph.versions import tallies, timelines
from hgraph.versions.snapshot import Snapshot
from hgraph.write import sources
from hgraph.write.bulk.tallier import Tallier
from hgraph.write.bulk.timelines import Arrivals


def verify_timeline(snapshot: Snapshot, timeline: Timeline, seen: Projection, cut: int) -> None:
    """It should have an event for each record that `seen` matches and that is later than `cut`."""
    settled = replace(timeline, format=timeline.format or dating.NONE)
    arrivals = Arrivals(settled, seen, sources.stored(snapshot).records)
    tallier = Tallier(snapshot.catalog.serials, seen.weighing, may_repeat=False)
    for own in arrivals.after(cut):
        if (own[:, TIME] < timeline.earliest).any():
            raise damage(timeline.table)
        tallier.add(*unpack(own[:, ARC]), own[:, WEIGHT])
    if _sum(arrivals.after(cut)) != _sum(timelines.events(snapshot, timeline, NEVER)):
        raise damage(timeline.table)
    verify_tallies(snapshot, timeline.table, seen, tallier)


def verify_tallies(snapshot: Snapshot, table: str, seen: Projection, expected: Tallier) -> None:
    if (
        _sum(expected.rows()) != _sum(tallies.of_all(snapshot, table))
        or expected.total != seen.total
    ):
        raise damage(table)


def _sum(batches: Iterable[Array]) -> int:
    return sum(int(_hashes(*rows.T).sum()) for rows in batches) % 2**64


def _hashes(*columns: Array) -> Array:
    hashes = np.ones(len(columns[0]), np.int64)
    for column in (*columns, columns[0]):
        hashes = (hashes ^ column) * 0x5851F42D4C957F2D
        hashes ^= hashes >> 31
    return hashes
