"""One view as the coordinator sees it, and the primitives that the methods are written in."""

from collections.abc import Callable

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import NOTHING, Array, grown, table
from coprocessor_workers.kernels.edits import record
from coprocessor_workers.worker import Call, Outbox, Worker
from hgraph.coordinator.crew import HEAVY, Crew
from hgraph.tables.catalog import ViewSpec


class Board:
    """Every move passes through the coordinator, so it has a mirror of its own."""

    def __init__(self, crew: Crew, view: ViewSpec) -> None:
        self.crew, self.view = crew, view
        self.moved: list[Array] = []  # the vertices whose level or rank may have changed
        self.level = self.rank = self.mark = NOTHING

    @property
    def everyone(self) -> Array:
        return np.arange(self.crew.size)

    def reset(self, level: Array | int, rank: Array | int = 0, mark: int = 0) -> None:
        """Set every vertex, here and in the workers."""
        size, view = self.crew.size, self.view
        levels, ranks = np.full(size, level, np.int32), np.full(size, rank, np.int64)
        self.level, self.rank, self.mark = levels.copy(), ranks.copy(), np.full(size, mark, np.int8)
        ladder = np.array(view.ladder, np.int64)
        self.crew.post_all(
            Worker.open_view, view.column, view.projection, ladder, levels, ranks, mark
        )

    def grow(self) -> None:
        size = self.crew.size
        self.level, self.rank, self.mark = (
            grown(a, size) for a in (self.level, self.rank, self.mark)
        )

    def rung_above(self, level: Array) -> Array:
        """Above the top rung, a k that no vertex reaches."""
        if not self.view.ladder:
            return level + 1
        ladder = np.array([*self.view.ladder, 2**31 - 1])
        return ladder[ladder.searchsorted(level, "right")]

    def visit(self, vertices: Array) -> None:
        self.crew.stats["visited"] += len(vertices)

    def place(
        self,
        vertices: Array,
        level: Array | None = None,
        rank: Array | None = None,
        mark: Array | int = 0,
    ) -> None:
        """Set the state of some vertices."""
        if len(vertices):
            level = self.level[vertices] if level is None else level
            moves = table(vertices, level, self.rank[vertices] if rank is None else rank, mark)
            self._record(moves)
            self.crew.post_all(Worker.mirror, self.view.column, moves)
            self.crew.sent(moves, self.crew.count - 1)

    def tally(self, rule: int, vertices: Array) -> Array:
        """How many neighbours of each of these distinct vertices pass a rule."""
        return self.crew.ask(Worker.tally, self.view.column, rule, rows=vertices)

    def spread(self, rule: int, vertices: Array) -> tuple[Array, Array]:
        """The neighbours that pass a rule, and from how many of `vertices` each was reached."""
        parts = self.crew.scatter(Worker.spread, self.view.column, rule, rows=vertices)
        if len(parts) < 2:
            return (parts[0][:, 0], parts[0][:, 1]) if parts else (NOTHING, NOTHING)
        rows = np.concatenate(parts)
        self.crew.sent(rows)
        reached, index = np.unique(rows[:, 0], return_inverse=True)
        return reached, np.bincount(index, rows[:, 1]).astype(np.int64)

    def settle(self, step: Callable[..., Outbox], pokes: Array) -> Array:
        """Run supersteps of `Worker.cascade` or `expand` until no poke is left. Who moved?"""
        return self._supersteps(step, 0, dict(self.crew.split(pokes)), len(pokes) >= HEAVY)

    def enter(self, candidates: Array, rule: int = rules.RIVALS) -> list[int]:
        """Have the owners of marked candidates count their rivals. Which workers are those?"""
        shares = self.crew.split(candidates)
        for number, own in shares.items():
            self.crew.post(number, Worker.enter, self.view.column, rule, own)
        return list(shares)

    def peel(self, workers: list[int], k: int, heavy: bool, alone: bool = False) -> Array:
        """Peel the candidates at k, or with k = 0 at their next rungs. Who was peeled?

        With `alone`, the workers ignore one another.
        """
        return self._supersteps(Worker.peel, k, dict.fromkeys(workers), heavy, alone)

    def promote(self, candidates: Array) -> Array:
        """Peel marked candidates, and move the rest to the front of the next rung. Who rose?"""
        if not len(candidates):
            return candidates
        self.peel(self.enter(candidates), 0, len(candidates) >= HEAVY)
        risen = candidates[self.mark[candidates] > 0]
        if len(risen):
            risen = risen[np.lexsort((risen, self.rank[risen]))]
            self.view.front -= len(risen)
            ranks = np.arange(self.view.front, self.view.front + len(risen))
            self.place(risen, self.rung_above(self.level[risen]), ranks)
        return risen

    def _supersteps(
        self,
        step: Callable[..., Outbox],
        k: int,
        inboxes: dict[int, Array | None],
        heavy: bool,
        alone: bool = False,
    ) -> Array:
        crew, view, first = self.crew, self.view, len(self.moved)
        while inboxes:
            calls: dict[int, Call] = {
                number: (step, (view.column, view.back, k, pokes))
                for number, pokes in inboxes.items()
            }
            owed = []
            for sender, outbox in zip(calls, crew.superstep(calls, heavy), strict=True):
                view.back = max(view.back, outbox.clock)
                if len(outbox.moves):
                    self._record(outbox.moves)
                    self._relay(sender, outbox.moves, building=k > 0)
                if len(outbox.pokes) and not alone:
                    owed.append(outbox.pokes)
            if not owed:
                break
            pokes = np.concatenate(owed)
            crew.sent(pokes)
            inboxes, heavy = dict(crew.split(pokes)), len(pokes) >= HEAVY
        moved = self.moved[first:]
        return moved[0] if len(moved) == 1 else np.concatenate([NOTHING, *moved])

    def _relay(self, sender: int, moves: Array, building: bool) -> None:
        """A build sets every level and rank at its end, so until then it shares only who is out."""
        call, rows = (Worker.unmark, self.moved[-1]) if building else (Worker.mirror, moves)
        for number in range(self.crew.count):
            if number != sender:
                self.crew.post(number, call, self.view.column, rows)
                self.crew.sent(rows)

    def _record(self, moves: Array) -> None:
        self.moved.append(record(self.level, self.rank, self.mark, moves))
