"""A worker's part in lifting. Each function is a call from the coordinator."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, grown, slices, table
from coprocessor_workers.cache import READ_ENTRIES
from coprocessor_workers.columns import AMOUNT, NEED, VERTEX
from coprocessor_workers.kernels.scratch import ADDRESSED, CLOCK, IN_QUEUE, MOVED
from coprocessor_workers.order import drop as dropping
from coprocessor_workers.order import expand as expanding
from coprocessor_workers.order.moves import NO_MESSAGES, NO_MOVES, Outbox, follow, take_moves
from coprocessor_workers.order.state import UNKNOWN, Arrays, take_messages
from coprocessor_workers.worker import Worker


@dataclass
class _View:
    holder: Any  # a cache, or whatever else has the supports as its `lists`
    arrays: Arrays
    has_needs: bool
    standing: Array = field(default_factory=NOTHING.copy)  # in a build: owned, and yet to drop

    def grow(self, size: int) -> None:
        ladder, need, *others = self.arrays
        need = grown(need, size) if self.has_needs else need
        self.arrays = Arrays._make([ladder, need, *(grown(array, size) for array in others)])


def open_view(
    worker: Worker,
    name: str,
    holder: Any,
    ladder: Array,
    need: Array | None,
    level: Array,
    rank: Array,
) -> None:
    """`holder` is the name of a projection, or has the supports itself."""
    size = len(level)
    arrays = Arrays(
        ladder=np.array(ladder, np.int64),
        need=np.array(NOTHING if need is None else need, np.int64),
        level=level.astype(np.int64),
        rank=rank.astype(np.int64),
        mark=np.zeros(size, np.int8),
        later=np.full(size, UNKNOWN, np.int64),
        support=np.zeros(size, np.int64),
        key=np.zeros(size, np.int64),
        place=np.zeros(size, np.int32),
        higher=np.zeros(size, np.int32),
    )
    holder = worker.caches[holder] if isinstance(holder, str) else holder
    worker.open_view(name, _View(holder, arrays, need is not None))


def mirror(worker: Worker, name: str, moves: Array) -> None:
    arrays = worker.views[name].arrays
    follow(arrays.level, arrays.rank, arrays.mark, moves)


def forget(worker: Worker, name: str, elements: Array) -> None:
    """Their numbers now stand for other elements, of which nothing has been counted."""
    arrays = worker.views[name].arrays
    arrays.later[elements], arrays.support[elements] = UNKNOWN, 0


def set_needs(worker: Worker, name: str, rows: Array) -> None:
    worker.views[name].arrays.need[rows[:, VERTEX]] = rows[:, AMOUNT]


def needs(worker: Worker, projection: str, vertices: Array) -> Array:
    """Each vertex's, as its first arc has it, or 0."""
    cache, found = worker.caches[projection], np.zeros(len(vertices), np.int64)
    for part in slices(cache.lists.degree[vertices], READ_ENTRIES):
        firsts = cache.read(vertices[part], most=1)
        assert firsts.weights is not None
        found[part] = firsts.sums(firsts.weights[:, NEED])
    return found


# Building


def begin(worker: Worker, name: str, support: Array | None) -> None:
    """With all at the top, take on the whole weight of each element's supports, or find it."""
    view, work = worker.views[name], worker.work
    view.standing = worker.owned()
    if support is not None:
        view.arrays.support[: len(support)] = support
        return
    worker.enqueue(view.standing)
    while worker.refill(view.holder, dropping.weigh(view.holder.lists, view.arrays, work)):
        pass


def lowest(worker: Worker, name: str, limit: int) -> int:
    """The least that an element earns which is above `limit` and short of support, or NEVER."""
    view = worker.views[name]
    count, least = dropping.outlast(view.arrays, view.standing, limit)
    view.standing = view.standing[:count] if count else NOTHING.copy()
    return least


# Lifting


def lift(worker: Worker, name: str, candidates: Array, top: int) -> None:
    """Each will hold its old level, so that is its first key when it drops."""
    arrays = worker.views[name].arrays
    arrays.support[candidates], arrays.level[candidates] = arrays.level[candidates], top


def unmark(worker: Worker, name: str, candidates: Array) -> None:
    """In a view of any kind."""
    worker.views[name].arrays.mark[candidates] = 0


def queue_risen(worker: Worker, name: str, rows: Array) -> None:
    """Rows of (element, old level), for the `expand` that must follow at once."""
    arrays, risen = worker.views[name].arrays, rows[:, VERTEX]
    arrays.mark[risen], arrays.key[risen] = expanding.RISEN, rows[:, AMOUNT]
    worker.work.flags[risen] = IN_QUEUE
    worker.enqueue(risen)


# Supersteps


def drop(
    worker: Worker, name: str, clock: int, messages: Array | None, limit: int, lifting: bool
) -> Outbox:
    """Without messages, it tests all that stand."""
    messages = table(worker.views[name].standing, 0) if messages is None else messages
    return _run(worker, name, clock, dropping.drop, messages, limit, lifting)


def expand(worker: Worker, name: str, clock: int, messages: Array) -> Outbox:
    return _run(worker, name, clock, expanding.expand, messages)


def _run(
    worker: Worker, name: str, clock: int, kernel: Callable[..., int], messages: Array, *more: int
) -> Outbox:
    view, work = worker.views[name], worker.work
    work.registers[CLOCK] = clock
    while missed := kernel(view.holder.lists, view.arrays, work, messages, *more):
        worker.refill(view.holder, missed)
        messages = NO_MESSAGES
    return Outbox(
        take_moves(view.arrays, work) if work.registers[MOVED] else NO_MOVES,
        take_messages(view.arrays, work) if work.registers[ADDRESSED] else NO_MESSAGES,
        int(work.registers[CLOCK]),
    )
