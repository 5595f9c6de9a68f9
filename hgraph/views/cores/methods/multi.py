"""`multi`: peel once, up the ladder, so that each core is found within the one below it.

After Aksu, *Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms*, 2014,
algorithms 5.3 and 5.4. Those scan what is left in every round. Here each vertex keeps a count of
its remaining neighbours, so a list is read once. It also stops at each k between the rungs: that
costs few supersteps, and leaves an order with more slack for later insertions.

The coordinator only forwards what the workers have addressed to each other, and learns the levels
and ranks at the end. The innermost cores take the most supersteps for the least work, so it peels
those itself.
"""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from coprocessor_workers.cores import building
from coprocessor_workers.worker import Call
from hgraph.model.ladder import round_down
from hgraph.pool.workers import HEAVY
from hgraph.views.cores.state import CoreState

ORDERS = True
FEW_ARCS = 1 << 22  # that are quicker to gather and peel in one place than by several workers
_HEAVY = 16 * HEAVY  # losses or standing vertices, each of which costs far less than a row


def construct(state: CoreState) -> None:
    decompose(state)


def decompose(state: CoreState, splits: Array = NOTHING, inner: Array | None = None) -> None:
    """Set all levels and ranks; with `splits`, by the `inner` neighbours within those ranges."""
    pool, left = state.pool, state.pool.size
    k, top = 1, min(state.ladder[-1], left) if state.ladder else left
    arcs = _begin(state, splits, inner)
    while left and k <= top and (pool.count == 1 or arcs > FEW_ARCS):
        removed, least, arcs = _peel_to_core(state, k, left)
        k, left = building.next_k(k, removed, least), left - removed
    results = pool.broadcast(building.finish, state.projection, top, left > 0 and k <= top)
    level, rank = np.empty(pool.size, np.int32), np.empty(pool.size, np.int64)
    for result in results:
        level[result.owned], rank[result.owned] = result.level, result.rank
    if parts := [result.rest for result in results if result.rest]:
        for part in parts:
            pool.sent(part.lists.neighbours)
        state.back += building.peel_rest(parts, splits, range(k, top + 1), state.back, level, rank)
    pool.stats["visited"] += pool.size
    state.reset(round_down(state.ladder, level), rank)


def _begin(state: CoreState, splits: Array, inner: Array | None) -> int:
    """Returns the number of arcs."""
    pool, calls = state.pool, dict[int, Call]()
    for number in range(pool.count):
        own = None if inner is None else inner[pool.owner[: pool.size] == number]
        calls[number] = building.begin, (state.projection, pool.count, splits, own)
    return sum(pool.superstep(calls, pool.size >= _HEAVY))


def _peel_to_core(state: CoreState, k: int, left: int) -> tuple[int, int, int]:
    """How many went; the fewest neighbours of any vertex, if none did; and the arcs left."""
    pool, removed, least, is_heavy = state.pool, 0, state.pool.size, left >= _HEAVY
    inboxes: dict[int, list[Array]] = {number: [] for number in range(pool.count)}
    unread = [0] * pool.count
    while inboxes:
        calls: dict[int, Call] = {
            number: (building.peel, (state.projection, k, state.back, inbox))
            for number, inbox in inboxes.items()
        }
        reports: list[building.Report] = pool.superstep(calls, is_heavy)
        inboxes, sent = {}, 0
        for sender, report in zip(calls, reports, strict=True):
            removed, least = removed + report.removed, min(least, report.least)
            unread[sender] = report.unread
            if report.waiting:
                inboxes.setdefault(sender, [])
            for number, losses in report.losses.items():
                inboxes.setdefault(number, []).append(losses)
                sent += len(losses)
        state.back += max(report.removed for report in reports)
        pool.stats.update(messages=sent, message_bytes=4 * sent)
        is_heavy = sent >= _HEAVY
    return removed, least, sum(unread)
