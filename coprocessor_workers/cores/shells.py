"""A build's peel: each worker removes its own vertices, one shell after another.

A worker needs to know nothing of other workers' vertices. When it removes one of its own, each
neighbour has a *loss*, which is just that neighbour's serial, sent to its owner. The count of a
vertex that is already out goes on falling, and so never meets a later k.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.lists import lower_bound
from coprocessor_workers.kernels.prefetch import prefetch
from coprocessor_workers.kernels.scratch import Lists, use

HEAD, TAIL, STANDING, K, LEAST, UNREAD, ME = range(7)  # the slots of `Peel.registers`
END, LEVEL, RANK = range(3)  # of a superstep's removals: their end in the order, and the first's
BLOCK_BITS, MIXED = 6, -1  # of `Peel.blocks`
_AHEAD = 8  # vertices between asking for memory and using it
_BATCH = 4096  # own losses that are taken together, so that their counts can be asked for ahead


class Peel(NamedTuple):
    """LEAST is the fewest neighbours among the standing, and UNREAD the arcs not yet followed."""

    start: Array  # int64, by serial: where a list is in the arena, or -1
    degree: Array  # int32, by serial
    left: Array  # int32, by serial: the neighbours that an owned vertex has left
    order: Array  # int32: those that are out; the losses of those from HEAD to TAIL are yet to come
    standing: Array  # int32: the first STANDING had K neighbours or more as that k began
    splits: Array  # int64: the serials at which partitions start; no edge between two counts
    owner: Array  # int16, by serial
    blocks: Array  # int16: the same for blocks of serials, or MIXED; it fits the processor's cache
    outbox: Array  # int32: a row of losses for each worker
    filled: Array  # int64: the lengths of those rows
    registers: Array  # int64


@kernel
def peel(arena: Array, state: Peel, losses: Array, k: int) -> bool:
    """Remove what is short of k, until the outbox is full. Did a missing list stop it first?"""
    registers, me = state.registers, state.registers[ME]
    if k != registers[K]:
        _raise_bar(state, k)
    while True:
        _weaken(state, losses, k)
        state.filled[me], first = 0, registers[HEAD]
        _address(arena, state)
        if registers[HEAD] == first:
            return first < registers[TAIL] and _is_missing(state, state.order[first])
        losses = state.outbox[me, : state.filled[me]]


@kernel
def record(order: Array, steps: Array, level: Array, rank: Array) -> None:
    """Give the removed vertices their levels and ranks, from a row for each superstep."""
    start = 0
    for index in range(len(steps)):
        for place in range(start, steps[index, END]):
            level[order[place]] = steps[index, LEVEL]
            rank[order[place]] = steps[index, RANK] + place - start
        start = steps[index, END]


@kernel
def note_uses(lists: Lists, owned: Array, level: Array, top: int) -> None:
    """Tell the cache which lists were read. In their own order, that takes far less time."""
    for index in range(len(owned)):
        if level[owned[index]] < top:
            use(lists, owned[index])


@step
def _is_missing(state: Peel, v: int) -> bool:
    return state.start[v] < 0 and state.degree[v] > 0


@step
def _raise_bar(state: Peel, k: int) -> None:
    left, order, standing, registers = state.left, state.order, state.standing, state.registers
    old, tail, kept, least = registers[K], registers[TAIL], 0, len(left)
    for index in range(registers[STANDING]):
        v = standing[index]
        count = left[v]
        order[tail] = standing[kept] = v
        tail += (count >= old) & (count < k)
        kept += count >= k
        least = min(least, count if count >= k else least)
    registers[K], registers[TAIL], registers[STANDING], registers[LEAST] = k, tail, kept, least


@step
def _weaken(state: Peel, losses: Array, k: int) -> None:
    left, order, tail, last = state.left, state.order, state.registers[TAIL], len(losses) - 1
    for index in range(len(losses)):
        prefetch(left, losses[min(index + 4 * _AHEAD, last)])
        w = _index(losses[index])
        count = left[w]
        left[w] = count - 1
        if count == k:
            order[tail] = w
            tail += 1
    state.registers[TAIL] = tail


@step
def _address(arena: Array, state: Peel) -> None:
    """Put the losses of a batch of vertices in the outbox, as far as they are sure to fit."""
    order, filled, registers = state.order, state.filled, state.registers
    head, tail, me = registers[HEAD], registers[TAIL], registers[ME]
    room = width = state.outbox.shape[1]
    for number in range(len(filled)):
        room = min(room, width - filled[number])
    while head < tail and filled[me] < _BATCH:
        # Where a list starts must have come before the list can be asked for.
        soon, later = order[min(head + _AHEAD, tail - 1)], order[min(head + 2 * _AHEAD, tail - 1)]
        for offset in (0, 16, 32):
            prefetch(arena, state.start[soon] + offset)
        prefetch(state.start, later)
        prefetch(state.degree, later)
        v = order[head]
        start, size = max(state.start[v], 0), state.degree[v]
        if _is_missing(state, v) or size > room:
            break
        head, room, neighbours = head + 1, room - size, arena[start : start + size]
        registers[UNREAD] -= size
        at = lower_bound(state.splits, v + 1)
        if at < len(state.splits):
            neighbours = neighbours[: lower_bound(neighbours, state.splits[at])]
        if at:
            neighbours = neighbours[lower_bound(neighbours, state.splits[at - 1]) :]
        _deal(state, neighbours)
    registers[HEAD] = head


@step
def _deal(state: Peel, neighbours: Array) -> None:
    outbox, filled = state.outbox, state.filled
    if len(filled) == 1:
        row = outbox[0, filled[0] :]
        for index in range(len(neighbours)):
            row[index] = neighbours[index]
        filled[0] += len(neighbours)
        return
    for index in range(len(neighbours)):
        w = _index(neighbours[index])
        number = state.blocks[w >> BLOCK_BITS]
        if number == MIXED:
            number = state.owner[w]
        at = filled[_index(number)]
        outbox[_index(number), _index(at)], filled[_index(number)] = w, at + 1


@step
def _index(number: int) -> int:
    """Shows the compiler that it is not negative, so it need not count from the end."""
    return np.int64(number) & 0x7FFFFFFF  # type: ignore[return-value]
