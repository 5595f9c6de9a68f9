"""Lifting: one way to keep levels that go by sums of weights, for vertices or for edges.

The invariant is that of the maintenance `order`. But a heavy record or a new edge can jump many
levels, so candidates do not climb a rung at a time:

1. Expand. An element with too much weight later in the order is a candidate.
2. Lift the candidates above every level, and let them alone drop to what they can hold.
3. Those that they passed have gained later weight, so expand again from there.

A build lifts everything.
"""

from typing import Any

import numpy as np

from coprocessor_workers.arrays import Array, table
from coprocessor_workers.order import worker
from coprocessor_workers.order.moves import NO_MESSAGES
from coprocessor_workers.order.ranks import NEVER
from coprocessor_workers.order.state import TOP
from hgraph.pool.workers import HEAVY, WorkerPool
from hgraph.views.order import FIRST_RANK
from hgraph.views.order.state import OrderState

BAND = 8  # a build's supersteps each take the levels up to one part in so many above the lowest


class Lifting(OrderState):
    def __init__(self, pool: WorkerPool, name: str, holder: Any, ladder: list[int]) -> None:
        """`holder` names the projection whose arcs are the supports, or has them itself."""
        super().__init__(pool, name, ladder)
        self._holder, self._top = holder, ladder[-1] if ladder else TOP

    def reset(self, level: Array, rank: Array, need: Array | None = None) -> None:
        """Set every element, here and in the workers."""
        self.level, self.rank, self.mark = level.copy(), rank.copy(), np.zeros(len(level), np.int8)
        own = np.array(self.ladder, np.int64), None if need is None else need.copy()
        self.pool.post_all(
            worker.open_view, self.name, self._holder, *own, level.copy(), rank.copy()
        )

    def decompose(self, need: Array | None = None, support: Array | None = None) -> None:
        """Find every level. `support` has each element's whole weight, if that is known.

        Workers go through a band of levels together, so that few elements drop twice.
        """
        pool, limit = self.pool, -1
        level = np.full(pool.size, self._top) if support is None else (support > 0) * self._top
        self.front, self.back = 0, FIRST_RANK + pool.size
        self.reset(level, FIRST_RANK + np.arange(pool.size), need)
        pool.post_all(worker.begin, self.name, support)
        while (least := min(pool.broadcast(worker.lowest, self.name, limit))) < NEVER:
            limit, everyone = least + least // BAND, dict.fromkeys(range(pool.count))
            self._supersteps(worker.drop, everyone, pool.size >= 16 * HEAVY, limit, False)
            self.moved.clear()
        pool.post_all(worker.lowest, self.name, NEVER)
        pool.stats["visited"] += pool.size

    def fall(self, losses: Array) -> None:
        """Given messages to those that lost weight at their level or above."""
        if len(losses):
            self.visit(self.propagate(worker.drop, losses, NEVER, False))

    def rise(self, gains: Array) -> None:
        """Given messages to those that gained weight later in the order."""
        pool, candidates = self.pool, self.propagate(worker.expand, gains)
        while len(candidates):
            self.visit(candidates)
            old, self.level[candidates] = self.level[candidates], self._top
            pool.post_all(worker.lift, self.name, candidates, self._top)
            self.propagate(worker.drop, table(candidates, 0), NEVER, True)
            self.mark[candidates] = 0
            pool.post_all(worker.unmark, self.name, candidates)
            risen = pool.split(table(candidates, old)[self.level[candidates] > old])
            for number, own in risen.items():
                pool.post(number, worker.queue_risen, self.name, own)
            inboxes = dict.fromkeys(risen, NO_MESSAGES)
            candidates = self._supersteps(worker.expand, inboxes, len(candidates) >= HEAVY)
