"""A worker's part in a build by `multi`, and the same peel for the last vertices in one place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, join_lists
from coprocessor_workers.cores import shells
from coprocessor_workers.cores.shells import HEAD, ME, STANDING, TAIL, UNREAD, K, Peel
from coprocessor_workers.worker import Worker

OUTBOX = 1 << 18  # losses that a worker holds, so that its memory does not grow with the edges
_NO_LOSSES, _NO_OWNERS = np.empty(0, np.int32), np.empty(0, np.int16)


class Report(NamedTuple):
    """What a worker has to say when a superstep ends."""

    losses: dict[int, Array]  # by the worker that they are for
    removed: int
    waiting: int  # removed vertices whose losses did not fit in the outbox
    least: int  # the fewest neighbours among those that outlasted the start of this k
    unread: int  # arcs


class Rest(NamedTuple):
    """Vertices that are still standing."""

    vertices: Array
    left: Array
    lists: Adjacency


class Result(NamedTuple):
    owned: Array | slice
    level: Array  # core numbers, up to the top
    rank: Array
    rest: Rest | None


class _Job(NamedTuple):
    state: Peel
    owned: Array
    steps: list[tuple[int, int, int]]  # as `shells.record` takes them


# Calls from the coordinator


def begin(worker: Worker, projection: str, workers: int, splits: Array, left: Array | None) -> int:
    """With `splits`, `left` counts the neighbours within each partition. Returns its arcs."""
    lists, owned = worker.caches[projection].lists, worker.owned().astype(np.int32)
    state = _state(lists.start, lists.degree, owned, left, splits, workers)
    state = state._replace(owner=worker.owner, blocks=_blocks(worker.owner))
    state.registers[ME] = worker.number
    worker.jobs[__name__] = _Job(state, owned, [])
    return int(state.registers[UNREAD])


def peel(worker: Worker, projection: str, k: int, clock: int, inbox: list[Array]) -> Report:
    """A superstep. Those that it removes are ranked from `clock` on."""
    cache, (state, _, steps) = worker.caches[projection], worker.jobs[__name__]
    registers, first = state.registers, int(state.registers[TAIL])
    losses = np.concatenate(inbox) if len(inbox) > 1 else inbox[0] if inbox else _NO_LOSSES
    while shells.peel(cache.lists.arena, state, losses, k):
        cache.fetch(state.order[registers[HEAD] : registers[TAIL]])
        losses = _NO_LOSSES
    head, tail, _, _, least, unread, _ = registers.tolist()
    steps.append((tail, k - 1, clock))
    sizes = enumerate(state.filled.tolist())
    sent = {number: state.outbox[number, :size].copy() for number, size in sizes if size}
    state.filled.fill(0)
    return Report(sent, tail - first, tail - head, least, unread)


def finish(worker: Worker, projection: str, top: int, hands_over: bool) -> Result:
    """Those still standing are at the `top`, with rank 0."""
    cache, (state, owned, steps) = worker.caches[projection], worker.jobs.pop(__name__)
    rest, index = None, _as_index(owned)
    if hands_over:
        standing = state.standing[: state.registers[STANDING]]
        standing = standing[state.left.take(standing) >= state.registers[K]]
        rest = Rest(standing, state.left.take(standing), cache.read(standing))
    level, rank = state.left, np.empty(worker.size, np.int64)
    level[index], rank[index] = top, 0
    shells.record(state.order, np.array(steps, np.int64).reshape(-1, 3), level, rank)
    shells.note_uses(cache.lists, owned, level, top)
    return Result(index, level[index], rank[index], rest)


# In the coordinator


def peel_rest(
    parts: Sequence[Rest], splits: Array, ks: range, clock: int, level: Array, rank: Array
) -> int:
    """Go on from what the workers handed over, for these k. Returns how many it removed."""
    vertices = np.concatenate([part.vertices for part in parts])
    left = np.concatenate([part.left for part in parts])
    lists = join_lists([part.lists for part in parts])
    start, degree = np.empty(len(level), np.int64), np.empty(len(level), np.int32)
    index = _as_index(vertices)
    start[index], degree[index] = lists.offsets[:-1], lists.degrees
    state = _state(start, degree, vertices, left, splits, 1)
    k, removed, steps = ks.start, 0, []
    while k in ks and removed < len(vertices):
        shells.peel(lists.neighbours, state, _NO_LOSSES, k)
        _, tail, _, _, least, _, _ = state.registers.tolist()
        steps.append((tail, k - 1, clock + removed))
        k, removed = next_k(k, tail - removed, least), tail
    shells.record(state.order, np.array(steps, np.int64).reshape(-1, 3), level, rank)
    return removed


def next_k(k: int, removed: int, least: int) -> int:
    """If k removed nothing, no count has changed, and so nothing goes before the least is short."""
    return (k if removed else least) + 1


def _state(
    start: Array, degree: Array, owned: Array, left: Array | None, splits: Array, workers: int
) -> Peel:
    index, counts = _as_index(owned), np.zeros(len(degree), np.int32)
    sizes = degree[index]
    counts[index], arcs = sizes if left is None else left, int(sizes.sum())
    width = int(sizes.max(initial=0)) + min(OUTBOX // workers, arcs)
    registers = np.zeros(7, np.int64)
    registers[STANDING], registers[UNREAD] = len(owned), arcs
    return Peel(
        start=start,
        degree=degree,
        left=counts,
        order=np.empty(len(owned) + 1, np.int32),  # the kernel writes before it decides
        standing=owned.copy(),
        splits=splits,
        owner=_NO_OWNERS,
        blocks=_NO_OWNERS,
        outbox=np.empty((workers, width), np.int32),
        filled=np.zeros(workers, np.int64),
        registers=registers,
    )


def _as_index(vertices: Array) -> Array | slice:
    """A worker's are a range until the graph grows, and a slice is far quicker."""
    is_range = len(vertices) and (np.diff(vertices) == 1).all()
    return slice(int(vertices[0]), int(vertices[-1]) + 1) if is_range else vertices


def _blocks(owner: Array) -> Array:
    blocks = owner[:: 1 << shells.BLOCK_BITS].copy()
    blocks[np.flatnonzero(owner[1:] != owner[:-1]) >> shells.BLOCK_BITS] = shells.MIXED
    return blocks
