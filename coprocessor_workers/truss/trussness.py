"""Trussness within a shard: a worker's own edges, and the ghosts that share triangles with them.

Triangles are never stored. An edge's are found again, from its ends' lists, whenever it changes.
Supports, levels and estimates here all count triangles, so they are trussness - 2.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import U, V
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.truss.shards import Shard, triangles_on, unlink

GHOST = 2**30  # added to the support of another worker's edge, so that it falls to no level

# numba tests each signed index for being negative; inner loops cast theirs to skip that.
index = np.uint32


@kernel
def outlast(edges: Array, support: Array, level: int) -> tuple[int, int]:
    """Pack the edges above `level` at the front. Returns their count and least support."""
    kept, least = 0, GHOST
    for edge in edges:
        if support[index(edge)] > level:
            edges[index(kept)] = edge
            kept += 1
            least = min(least, support[index(edge)])
    return kept, least


@kernel
def peel(shard: Shard, support: Array, level: int, queue: Array, queued: int, above: int) -> int:
    """Remove the queued edges, and each own edge whose support falls to `level` as a result.

    Those join the queue, whose new length is returned, and their supports end at `level`.
    `above` counts the own edges that are not queued: once all are, nothing is left to learn.
    """
    done, full = 0, queued + above
    while done < queued < full:
        edge = queue[done]
        done += 1
        for triangle in range(triangles_on(shard, edge) if support[edge] % GHOST else 0):
            for side in (index(shard.left[triangle]), index(shard.right[triangle])):
                support[side] -= 1
                if support[side] == level:
                    queue[queued] = side
                    queued += 1
        u, v = shard.ends[edge, U], shard.ends[edge, V]
        unlink(shard, u, v)
        unlink(shard, v, u)
    for edge in queue[:queued]:
        support[edge] = level
    return queued


@step
def _lower(shard: Shard, estimate: Array, backing: Array, edge: int, new: int, found: int) -> None:
    """Lower an estimate, and take its `found` triangles from the sides that they cease to back."""
    old, estimate[edge] = estimate[edge], new
    for triangle in range(found):
        one, other = index(shard.left[triangle]), index(shard.right[triangle])
        first, second = estimate[one], estimate[other]
        backing[one] -= (new < first) & (first <= min(old, second))
        backing[other] -= (new < second) & (second <= min(old, first))


@kernel
def mirror(shard: Shard, estimate: Array, backing: Array, ghosts: Array, values: Array) -> None:
    """Follow the estimates that other workers lowered."""
    for at in range(len(ghosts)):
        _lower(shard, estimate, backing, ghosts[at], values[at], triangles_on(shard, ghosts[at]))


@kernel
def hindex_round(shard: Shard, estimate: Array, backing: Array, edges: Array, bins: Array) -> None:
    """Lower each edge that lacks backing to the h-index of its triangles.

    A triangle is worth the lower estimate of its other two sides. An edge's `backing` is at most
    the number of its triangles that are worth its own estimate or more.
    """
    for edge in edges:
        h = estimate[edge]
        if backing[edge] >= h:
            continue
        found = triangles_on(shard, edge)
        for worth in range(h + 1):
            bins[worth] = 0
        for triangle in range(found):
            one, other = index(shard.left[triangle]), index(shard.right[triangle])
            bins[index(min(estimate[one], estimate[other], h))] += 1
        total = bins[h]
        while total < h:
            h -= 1
            total += bins[h]
        backing[edge] = total
        if h < estimate[edge]:
            _lower(shard, estimate, backing, edge, h, found)


@step
def _root(parent: Array, v: int) -> int:
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return v


@kernel
def join(edges: Array, parent: Array) -> None:
    """Turn `parent`, at first each vertex itself, into the lowest vertex of its component."""
    for edge in range(len(edges)):
        u, v = _root(parent, edges[edge, U]), _root(parent, edges[edge, V])
        parent[max(u, v)] = min(u, v)
    for v in range(len(parent)):
        parent[v] = parent[parent[v]]
