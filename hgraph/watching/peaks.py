"""A view's highest vertices, by a beam search down the peaks of its summary."""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, find, latest
from hgraph.tables import summary, vectors
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.tables.vectors import BLOCK, POSITION, VALUES
from hgraph.versions.snapshot import Snapshot

TO_DRAW, TO_COUNT = 256, 4096  # the beam's width, in blocks


class Highest(NamedTuple):
    serials: Array  # by falling level
    levels: Array
    floor: int  # every vertex above it is among these


def highest(snapshot: Snapshot, view: StoredView, least: int, beam: int) -> Highest:
    """Of those at level `least` or above, which is 1 or more."""
    log = snapshot.log(view.vector)
    last = latest(log[:, POSITION])
    moved, new = log[last, POSITION], log[last, VALUES.start + LEVEL]
    blocks, floor = _blocks(snapshot, view, least, beam, moved)
    stored = summary.within(blocks)
    stored = stored[~find(moved, stored)[1]]
    kept, rest = _best(new, least, beam * BLOCK)
    serials = np.append(stored, moved[kept])
    levels = np.append(vectors.read(snapshot.tables, view.vector, stored)[:, LEVEL], new[kept])
    serials, levels = serials[levels >= least], levels[levels >= least]
    order = np.lexsort((serials, -levels))
    return Highest(serials[order], levels[order], max(floor, rest))


def _blocks(
    snapshot: Snapshot, view: StoredView, least: int, beam: int, moved: Array
) -> tuple[Array, int]:
    """The most promising, and the highest peak that was passed over."""
    size, floor = snapshot.catalog.serials, 0
    if size <= beam * BLOCK or view.top is None:  # format 1 has no peaks
        return np.arange(min(beam, -(-size // BLOCK))), 0 if size <= beam * BLOCK else 1 << 62
    extents = summary.extents(size)
    positions = np.arange(*extents[-1])
    for tier in range(summary.TIERS, 0, -1):
        peaks = vectors.read(snapshot.tables, view.summary, positions)[:, 0]
        # A peak is as of the last flush, and says nothing once all below it have moved.
        starts = (positions - extents[tier - 1][0]) * BLOCK**tier
        stops = np.minimum(starts + BLOCK**tier, size)
        peaks[moved.searchsorted(stops) - moved.searchsorted(starts) >= stops - starts] = 0
        kept, rest = _best(peaks, least, beam)
        blocks, floor = positions[kept] - summary.PEAKS, max(floor, rest)
        positions = summary.within(blocks)
    return blocks, floor


def _best(levels: Array, least: int, count: int) -> tuple[Array, int]:
    """The indexes of the highest, ascending, and the highest level that they leave out."""
    found = np.flatnonzero(levels >= least)
    if len(found) <= count:
        return found, 0
    rest = int(np.partition(levels[found], -count - 1)[-count - 1])
    above, level = found[levels[found] > rest], found[levels[found] == rest]
    return np.sort(np.append(above, level[: count - len(above)])), rest
