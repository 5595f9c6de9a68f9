"""A worker's part in keeping a core view. Each function is a call from the coordinator."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, grown, table
from coprocessor_workers.cache import Cache
from coprocessor_workers.cores import counts, order, peeling, rules
from coprocessor_workers.cores.cascade import cascade as cascade_kernel
from coprocessor_workers.cores.state import UNKNOWN, CoreArrays
from coprocessor_workers.cores.state import mirror as mirror_kernel
from coprocessor_workers.kernels.scratch import ADDRESSED, CLOCK, MOVED, Work, take_messages
from coprocessor_workers.order.moves import NO_MESSAGES, NO_MOVES, Outbox, take_moves
from coprocessor_workers.worker import Worker


@dataclass
class _View:
    cache: Cache
    arrays: CoreArrays
    candidates: Array = field(default_factory=NOTHING.copy)  # the owned ones of the current peel

    def grow(self, size: int) -> None:
        ladder, *others = self.arrays
        self.arrays = CoreArrays._make([ladder, *(grown(array, size) for array in others)])


def open_view(
    worker: Worker, name: str, projection: str, ladder: Array, level: Array, rank: Array
) -> None:
    arrays = CoreArrays(
        ladder=np.array(ladder, np.int64),
        level=level.astype(np.int32),
        rank=rank.astype(np.int64),
        mark=np.zeros(len(level), np.int8),
        later=np.full(len(level), UNKNOWN, np.int32),
        support=np.zeros(len(level), np.int32),
    )
    worker.open_view(name, _View(worker.caches[projection], arrays))


def mirror(worker: Worker, name: str, rows: Array) -> None:
    mirror_kernel(worker.views[name].arrays, rows)


def count(worker: Worker, name: str, rule: int, vertices: Array) -> Array:
    """How many neighbours of each of these distinct vertices pass the rule."""
    view, work = worker.views[name], worker.work
    if rule == rules.EVERY:
        return view.cache.lists.degree[vertices]
    worker.enqueue(vertices)
    while worker.refill(view.cache, counts.count(view.cache.lists, view.arrays, work, rule)):
        pass
    return work.tally[vertices]


def reach(worker: Worker, name: str, rule: int, vertices: Array) -> Array:
    """A message for each neighbour that passes the rule, with how many of `vertices` it has."""
    view, work, times = worker.views[name], worker.work, worker.zeros()
    worker.enqueue(vertices)
    while worker.refill(view.cache, counts.reach(view.cache.lists, view.arrays, work, rule, times)):
        pass
    neighbours = work.addressed[: work.registers[ADDRESSED]]
    messages = table(neighbours, times[neighbours])
    times[neighbours], work.registers[ADDRESSED] = 0, 0
    return messages


def begin_peel(worker: Worker, name: str, candidates: Array) -> None:
    """Count the neighbours that hold each owned candidate, which is already marked."""
    worker.work.tally[candidates] = count(worker, name, rules.NEXT_CORE, candidates)
    worker.views[name].candidates = candidates


# Supersteps. A peel's first has no messages, and tests every candidate that is left.


def cascade(worker: Worker, name: str, clock: int, messages: Array, alone: bool) -> Outbox:
    return _run(worker, name, clock, cascade_kernel, messages, alone)


def expand(worker: Worker, name: str, clock: int, messages: Array) -> Outbox:
    return _run(worker, name, clock, order.expand, messages)


def expand_alone(worker: Worker, name: str, clock: int, messages: Array) -> Outbox:
    """While no other worker has candidates or messages. If that stays so, it peels its own too."""
    view, work = worker.views[name], worker.work
    while missed := order.expand(view.cache.lists, view.arrays, work, messages):
        worker.refill(view.cache, missed)
        messages = NO_MESSAGES
    if work.registers[ADDRESSED] or not work.registers[MOVED]:
        return _outbox(view, work, clock)
    candidates = order.queue_candidates(work)
    while missed := counts.count(view.cache.lists, view.arrays, work, rules.NEXT_CORE):
        worker.refill(view.cache, missed)
    return _run(worker, name, clock, peeling.peel_to_next_rung, candidates)


def peel_to_next_rung(worker: Worker, name: str, clock: int, messages: Array | None) -> Outbox:
    if messages is None:
        messages = table(worker.views[name].candidates, 0)
    return _run(worker, name, clock, peeling.peel_to_next_rung, messages)


def _run(
    worker: Worker, name: str, clock: int, kernel: Callable[..., int], messages: Array, *more: int
) -> Outbox:
    """Run a kernel until this worker has nothing left to do."""
    view, work = worker.views[name], worker.work
    work.registers[CLOCK] = clock
    while missed := kernel(view.cache.lists, view.arrays, work, messages, *more):
        worker.refill(view.cache, missed)
        messages = NO_MESSAGES
    return _outbox(view, work, int(work.registers[CLOCK]))


def _outbox(view: _View, work: Work, clock: int) -> Outbox:
    return Outbox(
        take_moves(view.arrays, work) if work.registers[MOVED] else NO_MOVES,
        take_messages(work) if work.registers[ADDRESSED] else NO_MESSAGES,
        clock,
    )
