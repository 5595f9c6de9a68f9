"""Trussness within a shard: a worker's own edges, and the ghosts that share triangles with them.

Triangles are never stored. An edge's are found again, from its ends' lists, whenever it changes.
Supports, levels and estimates here all count triangles, so they are trussness - 2.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import U, V
from coprocessor_workers.kernels import inline, kernel, step

GHOST = 2**30  # added to the support of another worker's edge, so that it falls to no level
LOPSIDED = 24  # a list this many times longer than the other is searched, not scanned

# numba tests each signed index for being negative; inner loops cast theirs to skip that.
index = np.uint32


class Shard(NamedTuple):
    """Edges, numbered from 0, and their ends' ascending lists. All but `start` are int32."""

    ends: Array  # by edge: its two vertices
    start: Array  # by vertex, int64: where its list begins
    length: Array  # by vertex: the entries in its list, gaps included
    gaps: Array  # by vertex: how many of those are removed edges
    neighbour: Array  # by entry
    edge: Array  # by entry: the edge to that neighbour, or -1 for a gap
    slot: Array  # by vertex, scratch: -1 between uses
    left: Array  # scratch, longer than any list: one more side of each triangle found
    right: Array  # and its third side


@kernel
def link(shard: Shard, unsorted: Array) -> None:
    """Fill the lists. Visiting the vertices in order, each one's edges in any, sorts them."""
    ends, start, length, filled = shard.ends, shard.start, shard.length, shard.gaps
    for edge in range(len(ends)):
        for v in (ends[edge, U], ends[edge, V]):
            unsorted[start[v] + filled[v]] = edge
            filled[v] += 1
    for v in range(len(length)):
        for edge in unsorted[start[v] : start[v] + filled[v]]:
            w = ends[edge, U] ^ ends[edge, V] ^ v
            shard.neighbour[start[w] + length[w]] = v
            shard.edge[start[w] + length[w]] = edge
            length[w] += 1
        filled[v] = 0


@inline
def _list(shard: Shard, v: int) -> tuple[Array, Array]:
    start, stop = shard.start[v], shard.start[v] + shard.length[v]
    return shard.neighbour[start:stop], shard.edge[start:stop]


@step
def _place(neighbours: Array, w: int) -> int:
    """Where w is in a list that is not empty, if it is there."""
    low, size = 0, len(neighbours)
    while size > 1:
        half = size >> 1
        low += half * (neighbours[index(low + half)] <= w)
        size -= half
    return low


@step
def _triangles(shard: Shard, edge: int) -> int:
    """Put the other sides of an edge's triangles in `left` and `right`, and count them."""
    u, v = shard.ends[edge, U], shard.ends[edge, V]
    if shard.length[u] > shard.length[v]:
        u, v = v, u
    (few, few_edges), (many, many_edges) = _list(shard, u), _list(shard, v)
    slot, left, right, found = shard.slot, shard.left, shard.right, 0
    if len(many) > LOPSIDED * len(few):
        for at in range(len(few)):
            place = _place(many, few[at])
            left[found], right[found] = few_edges[at], many_edges[place]
            found += (many[place] == few[at]) & ((few_edges[at] | many_edges[place]) >= 0)
        return found
    for at in range(len(few)):
        slot[index(few[at])] = few_edges[at]
    for at in range(len(many)):
        # No branch: whether a neighbour is shared is too hard to predict.
        one, other = slot[index(many[at])], many_edges[at]
        left[index(found)], right[index(found)] = one, other
        found += (one | other) >= 0
    for at in range(len(few)):
        slot[index(few[at])] = -1
    return found


@step
def _unlink(shard: Shard, v: int, w: int) -> None:
    """Leave a gap for w in v's list. Gaps are closed in bulk, so a hub's edge costs no more."""
    neighbours, edges = _list(shard, v)
    edges[_place(neighbours, w)] = -1
    shard.gaps[v] += 1
    if shard.gaps[v] > len(edges) >> 3:
        kept = 0
        for at in range(len(edges)):
            neighbour, edge = neighbours[at], edges[at]
            neighbours[index(kept)], edges[index(kept)] = neighbour, edge
            kept += edge >= 0
        shard.length[v], shard.gaps[v] = kept, 0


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
        for triangle in range(_triangles(shard, edge) if support[edge] % GHOST else 0):
            for side in (index(shard.left[triangle]), index(shard.right[triangle])):
                support[side] -= 1
                if support[side] == level:
                    queue[queued] = side
                    queued += 1
        u, v = shard.ends[edge, U], shard.ends[edge, V]
        _unlink(shard, u, v)
        _unlink(shard, v, u)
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
        _lower(shard, estimate, backing, ghosts[at], values[at], _triangles(shard, ghosts[at]))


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
        found = _triangles(shard, edge)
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
