"""Numbered edges in their ends' lists, from which an edge's triangles are found."""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, offsets_of
from coprocessor_workers.columns import U, V
from coprocessor_workers.kernels import inline, kernel, step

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


def shard_of(ends: Array, size: int) -> Shard:
    """Of these edges, among so many vertices."""
    degree = np.bincount(ends.ravel(), minlength=size)
    length, gaps = np.zeros((2, size), np.int32)
    neighbour, edge = np.empty((2, ends.size), np.int32)
    left, right = np.empty((2, degree.max(initial=0) + 1), np.int32)
    slot = np.full(size, -1, np.int32)
    shard = Shard(ends, offsets_of(degree), length, gaps, neighbour, edge, slot, left, right)
    _link(shard, np.empty(ends.size, np.int32))
    return shard


@kernel
def _link(shard: Shard, unsorted: Array) -> None:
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
def triangles_on(shard: Shard, edge: int) -> int:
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
def unlink(shard: Shard, v: int, w: int) -> None:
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
