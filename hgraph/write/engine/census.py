"""How many vertices a view has at each level, for its summary."""

import numpy as np

from coprocessor_workers.arrays import Array, distinct, table
from coprocessor_workers.kernels import kernel
from coprocessor_workers.kernels.lists import lower_bound
from hgraph.tables import summary
from hgraph.tables.catalog import ViewSpec

LEVEL, PLACE, COUNT = range(3)  # the columns of a census


class Census:
    """A row for each level that it has met, ascending. Level 0 comes first, and is not counted."""

    def __init__(self, spec: ViewSpec, level: Array) -> None:
        self._spec, self._rows = spec, np.zeros((1, 3), np.int64)
        levels, counts = np.unique(level[level > 0], return_counts=True)
        self._meet(levels)
        self._rows[1:, COUNT] = counts

    def follow(self, old: Array, new: Array) -> tuple[Array, int]:
        """Given changes of level, the summary's log of them, and the highest of their levels."""
        log, top = _follow(self._rows, old, new)
        if top < 0:
            self._meet(np.concatenate([old, new]))
            log, top = _follow(self._rows, old, new)
        return log, top

    def _meet(self, levels: Array) -> None:
        known = self._rows
        levels = distinct(np.concatenate([known[:, LEVEL], levels]))
        self._rows = table(levels, summary.places(self._spec, levels), 0)
        self._rows[levels.searchsorted(known[:, LEVEL])] = known


@kernel
def _follow(rows: Array, old: Array, new: Array) -> tuple[Array, int]:
    """If a level has no row, it changes nothing, and the highest is -1."""
    levels, gains = rows[:, LEVEL], np.zeros(len(rows), np.int64)
    log, count, top = np.empty((len(rows), 2), np.int64), 0, 0
    for index in range(len(old)):
        for level, gain in (old[index], -1), (new[index], 1):
            at = lower_bound(levels, level)
            if at == len(rows) or levels[at] != level:
                return log[:0], -1
            gains[at] += gain
            top = max(top, level)
    for at in range(1, len(rows)):
        if gains[at]:
            rows[at, COUNT] += gains[at]
            log[count, 0], log[count, 1] = rows[at, PLACE], rows[at, COUNT]
            count += 1
    return log[:count].copy(), top
