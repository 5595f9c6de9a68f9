"""The three ways in which vertices move, each run until this worker has nothing left to do.

A *poke* (vertex, amount) tells a vertex that one of its counts changed. Pokes for owned
vertices are handled at once; the others, and the new states for the mirrors, leave as arrays
when the superstep ends. So other workers' vertices are seen as of the last superstep.

`later` and `support` are only bounds, recounted when they reach their threshold. That makes a
needless poke harmless, and it means that neither count has to be stored.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.state import (
    CLOCK,
    IN_MOVED,
    ME,
    MISSED,
    MOVED,
    NEVER,
    POKED,
    UNKNOWN,
    Cores,
    Lists,
    Work,
    announce,
    count_at_least,
    dequeue,
    enqueue,
    follows,
    h_index,
    has_work,
    owe,
    push,
    rung_above,
    rung_within,
    use,
)


@step
def _send_to_end(cores: Cores, work: Work, v: int) -> None:
    cores.rank[v] = work.registers[CLOCK]
    work.registers[CLOCK] += 1
    announce(work, v)


@step
def _lose_support(cores: Cores, work: Work, v: int, amount: int) -> None:
    cores.support[v] = max(cores.support[v] - amount, 0)
    if cores.support[v] < cores.level[v]:
        enqueue(work, v)


@kernel
def cascade(lists: Lists, cores: Cores, work: Work, pokes: Array, k: int) -> int:
    """Drop each vertex that is short of support to the end of the highest level it can hold."""
    level, owner, me = cores.level, work.owner, work.registers[ME]
    for index in range(len(pokes)):
        _lose_support(cores, work, pokes[index, 0], pokes[index, 1])
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, old = use(lists, v), level[v]
        cores.support[v] = count_at_least(neighbours, level, old)
        if cores.support[v] >= old:
            continue
        new = rung_within(cores.ladder, h_index(neighbours, level, old - 1))
        level[v], cores.later[v] = new, UNKNOWN
        cores.support[v] = count_at_least(neighbours, level, new)
        _send_to_end(cores, work, v)
        for index in range(len(neighbours)):
            w = neighbours[index]
            if level[w] <= new:
                continue
            if owner[w] != me:
                owe(work, w)  # even when it seems higher: it may be falling too
            elif level[w] <= old:
                _lose_support(cores, work, w, 1)
    return work.registers[MISSED]


@step
def _gain_later(cores: Cores, work: Work, v: int, amount: int) -> None:
    threshold = rung_above(cores.ladder, cores.level[v])
    if threshold != NEVER and cores.mark[v] <= 0:
        cores.later[v] = min(cores.later[v] + amount, UNKNOWN)
        if cores.later[v] >= threshold:
            enqueue(work, v)


@kernel
def expand(lists: Lists, cores: Cores, work: Work, pokes: Array, k: int) -> int:
    """Mark each vertex with enough later neighbours for the next rung as a candidate.

    A candidate will move behind the rest of its level, so it is later for all of them.
    """
    level, rank, mark = cores.level, cores.rank, cores.mark
    for index in range(len(pokes)):
        _gain_later(cores, work, pokes[index, 0], pokes[index, 1])
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own, later = use(lists, v), level[v], 0
        for index in range(len(neighbours)):
            w = neighbours[index]
            if level[w] > own or (level[w] == own and (mark[w] > 0 or follows(rank, w, v))):
                later += 1
        cores.later[v] = later
        if later < rung_above(cores.ladder, own):
            continue
        mark[v] = 1
        announce(work, v)
        for index in range(len(neighbours)):
            w = neighbours[index]
            if level[w] == own and mark[w] <= 0 and follows(rank, w, v):
                if work.owner[w] == work.registers[ME]:
                    _gain_later(cores, work, w, 1)
                else:
                    owe(work, w)
    return work.registers[MISSED]


@step
def _fall(cores: Cores, work: Work, v: int) -> None:
    """Ranked now, in the order of discovery, which leaves more slack than the stack's order."""
    cores.mark[v], cores.later[v] = 0, work.tally[v]
    _send_to_end(cores, work, v)
    enqueue(work, v)


@kernel
def peel(lists: Lists, cores: Cores, work: Work, pokes: Array, k: int) -> int:
    """Unmark each candidate with fewer than k rivals left, and rank it at the end of its level.

    With k = 0, each candidate is held to the rung above its level; otherwise all share a level.
    """
    level, mark, tally = cores.level, cores.mark, work.tally
    for index in range(len(pokes)):
        v = pokes[index, 0]
        tally[v] -= pokes[index, 1]
        if mark[v] > 0 and tally[v] < (k if k else rung_above(cores.ladder, level[v])):
            _fall(cores, work, v)
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own = use(lists, v), 0 if k else level[v]
        short = (k if k else rung_above(cores.ladder, own)) - 1
        # This loop is most of a build, so it has one rare branch: an owned candidate's tally
        # falls short just once, and another worker's reaches -1 with the first poke it is owed.
        for index in range(len(neighbours)):
            w = neighbours[index]
            rival = mark[w] > 0 if k else (mark[w] > 0) & (level[w] == own)
            left = tally[w] = tally[w] - rival
            if rival & ((left == short) | (left == -1)):
                if left < 0:
                    push(work.poked, work.registers, POKED, w)
                else:
                    _fall(cores, work, w)
    return work.registers[MISSED]


@kernel
def take_moves(cores: Cores, work: Work) -> Array:
    """Rows of (vertex, level, rank, mark) for the mirrors."""
    moves = np.empty((work.registers[MOVED], 4), np.int64)
    for index in range(len(moves)):
        v = work.moved[index]
        work.flags[v] &= ~IN_MOVED
        moves[index, 0], moves[index, 1] = v, cores.level[v]
        moves[index, 2], moves[index, 3] = cores.rank[v], cores.mark[v]
    work.registers[MOVED] = 0
    return moves


@kernel
def take_pokes(work: Work) -> Array:
    """Rows of (vertex, amount) that are owed."""
    pokes = np.empty((work.registers[POKED], 2), np.int64)
    for index in range(len(pokes)):
        w = work.poked[index]
        pokes[index, 0], pokes[index, 1] = w, -work.tally[w]
        work.tally[w] = 0
    work.registers[POKED] = 0
    return pokes


@kernel
def mirror(cores: Cores, moves: Array) -> None:
    """Take on states that were decided elsewhere."""
    for index in range(len(moves)):
        v = moves[index, 0]
        if cores.level[v] != moves[index, 1] or cores.rank[v] != moves[index, 2]:
            cores.later[v], cores.support[v] = UNKNOWN, 0
        cores.level[v], cores.rank[v] = moves[index, 1], moves[index, 2]
        cores.mark[v] = moves[index, 3]
