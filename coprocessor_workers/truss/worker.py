"""A worker's part in counting triangles and finding trussness.

An edge belongs to the owner of its tail (see `triangles`). Workers name edges to each other
by *number*: the place of an edge when all are listed by tail, then by head.
"""

from dataclasses import dataclass

import numpy as np

from coprocessor_workers.arrays import (
    Adjacency,
    Array,
    find,
    slices,
    table,
)
from coprocessor_workers.cache import READ_ENTRIES
from coprocessor_workers.truss import triangles, trussness
from coprocessor_workers.truss.shards import Shard, shard_of
from coprocessor_workers.truss.trussness import GHOST
from coprocessor_workers.worker import Worker

JOB = "truss"


def _native(array: Array) -> Array:
    """Dask delivers read-only arrays, for which numba would compile each kernel again."""
    return np.require(array, requirements=["C", "A", "W"])


# Triangles


def degrees(worker: Worker, projection: str, vertices: Array) -> Array:
    return worker.caches[projection].lists.degree[vertices]


def orient(worker: Worker, projection: str, degree: Array) -> tuple[Array, Array]:
    """How many edges each owned vertex is the tail of, and their heads."""
    worker.warm(projection)
    owned, degree = worker.owned(), _native(degree)
    fan, heads = np.empty(len(owned), np.int32), [np.empty(0, np.int32)]
    for part in slices(degree[owned], READ_ENTRIES):
        offsets, neighbours, _ = worker.caches[projection].read(owned[part])
        end = triangles.orient(owned[part], offsets, neighbours, degree, fan[part])
        heads.append(neighbours[:end])
    return fan, np.concatenate(heads)


def count(worker: Worker, forward: Adjacency) -> Array:
    """What the triangles that start at owned vertices add to the support of each edge given.

    `forward` has a list for every serial, but only those of the owned vertices and of their
    heads need be filled.
    """
    offsets, heads = _native(forward.offsets), _native(forward.neighbours)
    support, slot = np.zeros(len(heads), np.int32), np.full(worker.size, -1, np.int32)
    hits = np.empty(forward.degrees.max(initial=0), np.int32)
    triangles.count(worker.owned(), offsets, heads, support, slot, hits)
    return support


# Trussness


@dataclass
class _Job:
    shard: Shard
    numbers: Array  # of the shard's edges, ascending
    own: Array  # the shard's edges that this worker owns
    value: Array  # int32, by edge: falls from its support to its trussness - 2
    scratch: Array  # int32, by edge: the queue of `peel`, or the backing of `hindex`
    standing: Array  # in `peel`, the own edges that were there when the level began
    above: int = 0  # and how many are there now


def _begin(worker: Worker, numbers: Array, ends: Array, mine: Array, value: Array) -> None:
    own = np.flatnonzero(mine).astype(np.int32)
    shard, scratch = shard_of(_native(ends), worker.size), np.zeros(len(ends), np.int32)
    worker.jobs[JOB] = _Job(shard, numbers, own, value, scratch, own.copy())


def begin_peel(worker: Worker, numbers: Array, ends: Array, mine: Array, support: Array) -> None:
    _begin(worker, numbers, ends, mine, np.where(mine, support, support + GHOST))


def lowest(worker: Worker, level: int) -> int:
    """The least support of the own edges that outlasted `level`, or GHOST if none did."""
    job: _Job = worker.jobs[JOB]
    job.above, least = trussness.outlast(job.standing, job.value, level)
    job.standing = job.standing[: job.above]
    return least


def peel(worker: Worker, level: int, removed: Array | None) -> Array:
    """Follow other workers' removals, or with None begin a level. Answers with its own."""
    job: _Job = worker.jobs[JOB]
    if removed is None:
        first, ghosts = job.standing[job.value.take(job.standing) <= level], 0
        job.above -= len(first)
    else:
        at, held = find(job.numbers, removed)
        first, ghosts = at[held], int(held.sum())
    job.scratch[: len(first)] = first
    end = trussness.peel(job.shard, job.value, level, job.scratch, len(first), job.above)
    job.above -= end - len(first)
    return np.sort(job.numbers[job.scratch[ghosts:end]])


def begin_hindex(worker: Worker, numbers: Array, ends: Array, mine: Array, support: Array) -> None:
    _begin(worker, numbers, ends, mine, support.copy())


def hindex_round(worker: Worker, lowered: Array) -> Array:
    """Follow other workers' rows of (edge, estimate), pass over the own edges, and answer alike."""
    job: _Job = worker.jobs[JOB]
    numbers, estimates = lowered.T
    at, held = find(job.numbers, numbers)
    trussness.mirror(job.shard, job.value, job.scratch, at[held], estimates[held])
    before = job.value.copy()
    trussness.hindex_round(
        job.shard, job.value, job.scratch, job.own, np.empty_like(job.shard.left)
    )
    fallen = np.flatnonzero(job.value != before)
    return table(job.numbers[fallen], job.value[fallen])


def finish(worker: Worker) -> tuple[Array, Array]:
    """The own edges, and their trussness."""
    job: _Job = worker.jobs.pop(JOB)
    return job.numbers[job.own], job.value[job.own] + 2


def abandon(worker: Worker) -> None:
    worker.jobs.pop(JOB, None)
