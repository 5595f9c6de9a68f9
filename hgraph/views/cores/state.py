"""A core view as the coordinator sees it, and the primitives that the methods are written in."""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.cores import worker
from coprocessor_workers.order.ranks import NEVER
from hgraph.pool.workers import HEAVY, WorkerPool
from hgraph.views.order.state import Inboxes, OrderState, joined

CANDIDATE, REJECTED = 1, -1  # marks; a vertex at rest has 0


class CoreState(OrderState):
    _mirror = staticmethod(worker.mirror)

    def __init__(self, pool: WorkerPool, name: str, projection: str, ladder: list[int]) -> None:
        super().__init__(pool, name, ladder)
        self.projection = projection
        self.rungs = np.array(ladder, np.int64)  # for kernels

    @property
    def vertices(self) -> Array:
        return np.arange(self.pool.size)

    def rung_above(self, level: Array) -> Array:
        """Above the top rung, a k that no vertex reaches."""
        if not self.ladder:
            return level + 1
        ladder = np.array([*self.ladder, NEVER])
        return ladder[ladder.searchsorted(level, "right")]

    def reset(self, level: Array | int, rank: Array | int = 0) -> None:
        """Set every vertex, here and in the workers."""
        size, ladder = self.pool.size, self.rungs
        levels, ranks = np.full(size, level, np.int32), np.full(size, rank, np.int64)
        self.level, self.rank, self.mark = levels.copy(), ranks.copy(), np.zeros(size, np.int8)
        self.pool.post_all(worker.open_view, self.name, self.projection, ladder, levels, ranks)

    # Questions, of one superstep each

    def count(self, rule: int, vertices: Array) -> Array:
        """How many neighbours of each of these distinct vertices pass a rule."""
        return self.pool.ask(worker.count, self.name, rule, rows=vertices)

    def reach(self, rule: int, vertices: Array) -> tuple[Array, Array]:
        """The neighbours that pass a rule, and from how many of `vertices` each was reached."""
        parts = self.pool.scatter(worker.reach, self.name, rule, rows=vertices)
        if len(parts) < 2:
            return (parts[0][:, VERTEX], parts[0][:, AMOUNT]) if parts else (NOTHING, NOTHING)
        messages = np.concatenate(parts)
        self.pool.sent(messages)
        reached, index = np.unique(messages[:, VERTEX], return_inverse=True)
        return reached, np.bincount(index, messages[:, AMOUNT]).astype(np.int64)

    # Processes that run in the workers, until no message is left

    def cascade(self, losses: Array) -> Array:
        """Drop those that these messages leave short of support, and so on. Who were they?"""
        inboxes: Inboxes = self.pool.split(losses)
        parts: list[Array] = []
        heavy = len(losses) >= HEAVY
        while inboxes:
            alone = len(inboxes) == 1
            inboxes, heavy = self._superstep(worker.cascade, inboxes, heavy, parts, (alone,))
        self.moved += parts
        return joined(parts)

    def expand_and_peel(self, gains: Array) -> Array:
        """Find the candidates that these messages lead to, and peel them. Who were they?

        Mostly they all belong to one worker, which then needs just one superstep for both.
        """
        inboxes: Inboxes = self.pool.split(gains)
        parts: list[Array] = []
        heavy = len(gains) >= HEAVY
        if len(inboxes) == 1:
            inboxes, heavy = self._superstep(worker.expand_alone, inboxes, heavy, parts)
            self.moved += parts
        if not inboxes:
            return joined(parts)
        candidates = joined([*parts, self._supersteps(worker.expand, inboxes, heavy)])
        self.peel_to_next_rung(candidates)
        return candidates

    def peel_to_next_rung(self, candidates: Array) -> None:
        """Unmark the candidates that lack the neighbours to rise, and rank them last."""
        shares = self.pool.split(candidates)
        for number, own in shares.items():
            self.pool.post(number, worker.begin_peel, self.name, own)
        self._supersteps(worker.peel_to_next_rung, dict.fromkeys(shares), len(candidates) >= HEAVY)
