"""A core view as the coordinator sees it, and the primitives that the methods are written in."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, grown, table
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.cores import rules, worker
from coprocessor_workers.cores.moves import follow
from coprocessor_workers.cores.state import NEVER
from coprocessor_workers.worker import Call
from hgraph.pool.workers import HEAVY, WorkerPool
from hgraph.views.cores.layout import FIRST_RANK

Step: TypeAlias = Callable[..., worker.Outbox]  # a worker's part of a superstep

CANDIDATE, REJECTED = 1, -1  # marks; a vertex at rest has 0


class CoreState:
    """Each vertex's level, rank and mark. Every move passes through here, so these are current."""

    def __init__(self, pool: WorkerPool, name: str, projection: str, ladder: list[int]) -> None:
        self.pool, self.name, self.projection, self.ladder = pool, name, projection, ladder
        self.level = self.rank = self.mark = NOTHING
        self.front, self.back = 0, FIRST_RANK  # all ranks lie in this range
        self.moved: list[Array] = []  # the vertices whose level or rank may have changed

    @property
    def vertices(self) -> Array:
        return np.arange(self.pool.size)

    def grow(self) -> None:
        self.level, self.rank, self.mark = (
            grown(array, self.pool.size) for array in (self.level, self.rank, self.mark)
        )

    def rung_above(self, level: Array) -> Array:
        """Above the top rung, a k that no vertex reaches."""
        if not self.ladder:
            return level + 1
        ladder = np.array([*self.ladder, NEVER])
        return ladder[ladder.searchsorted(level, "right")]

    def visit(self, vertices: Array) -> None:
        """Count work, by which the papers compare methods."""
        self.pool.stats["visited"] += len(vertices)

    # Setting states

    def reset(self, level: Array | int, rank: Array | int = 0, mark: int = 0) -> None:
        """Set every vertex, here and in the workers."""
        size, ladder = self.pool.size, np.array(self.ladder, np.int64)
        levels, ranks = np.full(size, level, np.int32), np.full(size, rank, np.int64)
        self.level, self.rank, self.mark = levels.copy(), ranks.copy(), np.full(size, mark, np.int8)
        self.pool.post_all(
            worker.open_view, self.name, self.projection, ladder, levels, ranks, mark
        )

    def assign(
        self,
        vertices: Array,
        level: Array | None = None,
        rank: Array | None = None,
        mark: Array | int = 0,
    ) -> None:
        """Set some vertices. A level or a rank that is not given stays."""
        if len(vertices):
            level = self.level[vertices] if level is None else level
            moves = table(vertices, level, self.rank[vertices] if rank is None else rank, mark)
            self.moved.append(follow(self.level, self.rank, self.mark, moves))
            self.pool.post_all(worker.mirror, self.name, moves)
            self.pool.sent(moves, self.pool.count - 1)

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

    def propagate(self, step: Step, messages: Array) -> Array:
        """Run `worker.cascade` or `worker.expand` from these messages. Who moved?"""
        return self._supersteps(step, dict(self.pool.split(messages)), len(messages) >= HEAVY)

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

    def _supersteps(
        self,
        step: Step,
        inboxes: dict[int, Array | None],
        heavy: bool,
        *arguments: int,
        marks_only: bool = False,
    ) -> Array:
        pool, first = self.pool, len(self.moved)
        while inboxes:
            calls: dict[int, Call] = {
                number: (step, (self.name, self.back, messages, *arguments))
                for number, messages in inboxes.items()
            }
            sent = []
            for sender, outbox in zip(calls, pool.superstep(calls, heavy), strict=True):
                self.back = max(self.back, outbox.clock)
                if len(outbox.moves):
                    self.moved.append(
                        moved := follow(self.level, self.rank, self.mark, outbox.moves)
                    )
                    call, rows = (
                        (worker.unmark, moved) if marks_only else (worker.mirror, outbox.moves)
                    )
                    pool.relay(sender, call, self.name, rows=rows)
                if len(outbox.messages):
                    sent.append(outbox.messages)
            if not sent:
                break
            messages = np.concatenate(sent)
            pool.sent(messages)
            inboxes, heavy = dict(pool.split(messages)), len(messages) >= HEAVY
        parts = self.moved[first:]
        return parts[0] if len(parts) == 1 else np.concatenate([NOTHING, *parts])
