"""A core view as the coordinator sees it, and the primitives that the methods are written in."""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.cores import rules, worker
from coprocessor_workers.order.ranks import NEVER
from hgraph.pool.workers import HEAVY, WorkerPool
from hgraph.views.order.state import OrderState, Step

CANDIDATE, REJECTED = 1, -1  # marks; a vertex at rest has 0


class CoreState(OrderState):
    _mirror = staticmethod(worker.mirror)

    def __init__(self, pool: WorkerPool, name: str, projection: str, ladder: list[int]) -> None:
        super().__init__(pool, name, ladder)
        self.projection = projection

    @property
    def vertices(self) -> Array:
        return np.arange(self.pool.size)

    def rung_above(self, level: Array) -> Array:
        """Above the top rung, a k that no vertex reaches."""
        if not self.ladder:
            return level + 1
        ladder = np.array([*self.ladder, NEVER])
        return ladder[ladder.searchsorted(level, "right")]

    def reset(self, level: Array | int, rank: Array | int = 0, mark: int = 0) -> None:
        """Set every vertex, here and in the workers."""
        size, ladder = self.pool.size, np.array(self.ladder, np.int64)
        levels, ranks = np.full(size, level, np.int32), np.full(size, rank, np.int64)
        self.level, self.rank, self.mark = levels.copy(), ranks.copy(), np.full(size, mark, np.int8)
        self.pool.post_all(
            worker.open_view, self.name, self.projection, ladder, levels, ranks, mark
        )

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

    def peel_to_next_rung(self, candidates: Array) -> None:
        """Unmark the candidates that lack the neighbours to rise, and rank them last."""
        owners = self.begin_peel(candidates, rules.NEXT_CORE)
        self._supersteps(worker.peel_to_next_rung, dict.fromkeys(owners), len(candidates) >= HEAVY)

    def begin_peel(self, candidates: Array, rule: int) -> list[int]:
        """Have the owners of marked candidates count their neighbours. Which workers are those?"""
        shares = self.pool.split(candidates)
        for number, own in shares.items():
            self.pool.post(number, worker.begin_peel, self.name, rule, own)
        return list(shares)

    def peel_to_core(self, step: Step, owners: list[int], k: int, size: int) -> Array:
        """Have `step` unmark those outside the k-core of the `size` candidates left. Who went?

        Workers tell each other only who is out, so the construction must end with `reset`.
        """
        return self._supersteps(step, dict.fromkeys(owners), size >= 16 * HEAVY, k, marks_only=True)
