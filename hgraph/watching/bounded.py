"""A view's answers, cut to what can be read in bounded time."""

from functools import cached_property

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, offsets_of, ranges
from coprocessor_workers.regions import HUB_DEGREE
from hgraph.drawing import spelt
from hgraph.tables.catalog import DEGREE, LEVEL
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers
from hgraph.views.backlog import undoing
from hgraph.views.registry import answers
from hgraph.watching import peaks


class Bounded(Answers):
    """Of any kind. It is also a `Source` for a drawing."""

    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self._whole = answers(snapshot, name)
        super().__init__(snapshot, self._whole.view)
        self.projection = snapshot.catalog.projection(self.view)

    def core_of(self, level: int) -> int:
        return self._whole.core_of(level)

    def levels_of(self, serials: Array) -> Array:
        return self.snapshot.at(self.view.vector, serials.astype(np.int64))[:, LEVEL]

    def degrees_of(self, serials: Array) -> Array:
        return self.snapshot.at(self.projection.vector, serials)[:, DEGREE]

    def lists(self, vertices: Array, most: int = HUB_DEGREE) -> Adjacency:
        """The first neighbours of each."""
        snapshot, view = self.snapshot, self.view
        source = view.edge_lists if view.edge_table else self.projection.lists
        lists = snapshot.lists(source, vertices, most)
        if view.lag.edits and not view.edge_table:
            lists = lists.edited(vertices, undoing(snapshot, view, vertices))
        kept = np.minimum(lists.degrees, most)
        return lists.cut(offsets_of(kept), ranges(lists.offsets[:-1], kept))

    def binds(self, lists: Adjacency, k: int) -> Array:
        if self.view.edge_table:
            return self._whole.inside(lists, k)
        return np.ones(len(lists.neighbours), bool)

    def inside(self, lists: Adjacency, k: int) -> Array:
        return self.binds(lists, k) if self.view.edge_table else super().inside(lists, k)

    @cached_property
    def highest(self) -> peaks.Highest:
        return peaks.highest(self.snapshot, self.view, 1, peaks.TO_COUNT)

    @property
    def floor(self) -> int:
        """The counts of the levels above it are exact. The others may be too low."""
        return 0 if self.is_counted else self.highest.floor

    @property
    def is_counted(self) -> bool:
        return self.view.top is not None and not self.view.spec.is_wide

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        if self.is_counted:
            return self._whole.counts
        return np.unique(self.highest.levels, return_counts=True)

    def size(self, k: int) -> int:
        levels, counts = self.counts
        return int(counts[levels >= k].sum())

    def spelt(self, levels: Array | list[int]) -> list[str]:
        return list(map(spelt, self.view.spec.shown(np.asarray(levels, np.int64)).tolist()))
