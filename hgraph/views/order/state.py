"""Each element's level, rank and mark. Every move passes through here, so these are current."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, grown, table
from coprocessor_workers.order import worker
from coprocessor_workers.order.moves import Outbox, follow
from coprocessor_workers.worker import Call
from hgraph.pool.workers import HEAVY, WorkerPool
from hgraph.views.order import FIRST_RANK

Step: TypeAlias = Callable[..., Outbox]  # a worker's part of a superstep
Inboxes: TypeAlias = Mapping[int, Array | None]  # the messages for each worker that has a part


class OrderState:
    _mirror: Callable[..., Any] = staticmethod(worker.mirror)  # how a worker takes on moves

    def __init__(self, pool: WorkerPool, name: str, ladder: list[int]) -> None:
        self.pool, self.name, self.ladder = pool, name, ladder
        self.level = self.rank = self.mark = NOTHING
        self.front, self.back = 0, FIRST_RANK  # all ranks lie in this range
        self.moved: list[Array] = []  # the elements whose level or rank may have changed

    @property
    def clocks(self) -> dict[str, int]:
        """For the view's state in the catalog."""
        return {"front": self.front, "back": self.back}

    @clocks.setter
    def clocks(self, state: dict[str, int]) -> None:
        self.front, self.back = state.get("front", 0), state.get("back", FIRST_RANK)

    def grow(self) -> None:
        self.level, self.rank, self.mark = (
            grown(array, self.pool.size) for array in (self.level, self.rank, self.mark)
        )

    def visit(self, vertices: Array) -> None:
        """Count work, by which the papers compare methods."""
        self.pool.stats["visited"] += len(vertices)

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
            self.pool.post_all(self._mirror, self.name, moves)
            self.pool.sent(moves, self.pool.count - 1)

    def propagate(self, step: Step, messages: Array, *arguments: int) -> Array:
        """Run a step from these messages, in the workers, until none is left. Who moved?"""
        return self._supersteps(step, self.pool.split(messages), len(messages) >= HEAVY, *arguments)

    def _supersteps(self, step: Step, inboxes: Inboxes, heavy: bool, *arguments: int) -> Array:
        parts: list[Array] = []
        while inboxes:
            inboxes, heavy = self._superstep(step, inboxes, heavy, parts, arguments)
        self.moved += parts
        return joined(parts)

    def _superstep(
        self,
        step: Step,
        inboxes: Inboxes,
        heavy: bool,
        parts: list[Array],
        arguments: tuple[int, ...] = (),
    ) -> tuple[Inboxes, bool]:
        """Adds who moved to `parts`. Returns the next one's inboxes, and whether it is heavy."""
        pool, sent = self.pool, []
        calls: dict[int, Call] = {}
        for number in inboxes:
            calls[number] = step, (self.name, self.back, inboxes[number], *arguments)
        for sender, (moves, messages, clock) in zip(
            calls, pool.superstep(calls, heavy), strict=True
        ):
            self.back = max(self.back, clock)
            if len(moves):
                parts.append(follow(self.level, self.rank, self.mark, moves))
                pool.relay(sender, self._mirror, self.name, rows=moves)
            if len(messages):
                sent.append(messages)
        if not sent:
            return {}, False
        pool.sent(messages := joined(sent))
        return pool.split(messages), len(messages) >= HEAVY


def joined(parts: list[Array]) -> Array:
    if not parts:
        return NOTHING
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
