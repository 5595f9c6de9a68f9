"""A view's summary: one vector by which its sizes and small cores are read without a pass.

    position L               how many vertices are at level L, or on a ladder at its Lth rung
    position PEAKS + B       the highest level in block B of the view's own vector
    position PEAKS + B       for a block B of such peaks, their highest; and once more for those

The counts are part of each commit; a weighted view for all k has too many levels, and keeps none.
The peaks are written by a flush, so they hold for the vertices that the overlay does not name.
"""

from collections.abc import Mapping

import numpy as np

from coprocessor_workers.arrays import Array, distinct, table
from hgraph.store.protocol import Reader, Store
from hgraph.tables import vectors
from hgraph.tables.catalog import StoredView, ViewSpec
from hgraph.tables.vectors import Vector

PEAKS = 1 << 40
TIERS = 3


def places(spec: ViewSpec, levels: Array) -> Array:
    """Where the counts of these levels are."""
    return np.searchsorted(spec.ladder, levels, "right") if spec.ladder else levels


def write_all(store: Store, view: StoredView, level: Array, stamp: int) -> None:
    """The view's column must be new."""
    if not len(level):
        return
    levels, counts = np.unique(level[(level > 0) & (not view.spec.is_wide)], return_counts=True)
    # Position 0 is always written: the first row of the table lists its columns.
    logs = [table(np.append(0, places(view.spec, levels)), np.append(0, counts))]
    positions = np.arange(len(level))
    for _ in range(TIERS):
        level = np.maximum.reduceat(level, np.arange(0, len(level), vectors.BLOCK))
        logs.append(table(positions := parents(positions[:: vectors.BLOCK]), level))
    vectors.write_new(store, view.summary, np.concatenate(logs), stamp)


def update_peaks(store: Store, peaks: Mapping[Vector, Array], stamp: int) -> None:
    """For each summary, from what `vectors.update` said of its view's vector."""
    if not peaks:
        return
    tiers = [PEAKS + np.concatenate([own[:, 0] for own in peaks.values()])]
    for _ in range(TIERS - 1):
        tiers.append(parents(tiers[-1]))
    edit = vectors.Edit(store, vectors.AUX, distinct(np.concatenate(tiers) // vectors.BLOCK))
    for summary, own in peaks.items():
        for _ in range(TIERS):
            own = edit.set(summary, table(PEAKS + own[:, 0], own[:, 1]))
    edit.write(stamp)


def blocks_reaching(store: Reader, summary: Vector, size: int, k: int) -> Array:
    """The numbers of the blocks that have a level of k or more, among `size` serials."""
    positions = np.arange(*extents(size)[-1])
    for tier in range(TIERS, 0, -1):
        blocks = positions[vectors.read(store, summary, positions)[:, 0] >= k] - PEAKS
        positions = within(blocks) if tier > 1 else positions
    return blocks


def extents(size: int) -> list[tuple[int, int]]:
    """Where the peaks of each tier start and stop, for so many serials."""
    ends = [np.array([0, size - 1])]
    for _ in range(TIERS):
        ends.append(parents(ends[-1]))
    return [(int(first), int(last) + 1) for first, last in ends[1:]]


def parents(positions: Array) -> Array:
    return PEAKS + positions // vectors.BLOCK


def within(blocks: Array) -> Array:
    return (blocks[:, None] * vectors.BLOCK + np.arange(vectors.BLOCK)).ravel()
