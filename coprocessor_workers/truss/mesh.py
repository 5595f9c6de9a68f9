"""A graph whose edges come and go, as a source of supports: an edge's are its triangles."""

from typing import Any

import numpy as np

from coprocessor_workers.arrays import Array, grown, offsets_of, ranges, table
from coprocessor_workers.columns import U, V
from coprocessor_workers.kernels import implements, kernel, step
from coprocessor_workers.kernels.lists import lower_bound
from coprocessor_workers.order import supports
from coprocessor_workers.truss.shards import Shard, shard_of, triangles_on, unlink


class Mesh:
    """Edges are numbered from 0, and a new one takes the number of one that has gone."""

    def __init__(self, ends: Array, size: int) -> None:
        self.lists = shard_of(ends, size)
        self.numbers = len(ends)  # given out so far
        self._room = self.lists.length.copy()  # by vertex: how long its list can grow in place
        self._end = ends.size
        self._free: list[int] = []
        self._losses = np.zeros(0, np.int32)  # by edge, and zero between uses

    def grow(self, size: int) -> None:
        if size > len(self._room):
            shard, self._room = self.lists, grown(self._room, size)
            self.lists = shard._replace(
                start=grown(shard.start[: len(shard.length)], size),
                length=grown(shard.length, size),
                gaps=grown(shard.gaps, size),
                slot=grown(shard.slot, size, -1),
            )

    def find(self, pairs: Array) -> Array:
        """The number of each edge, or -1."""
        return _find(self.lists, pairs)

    def remove(self, edges: Array, level: Array) -> tuple[Array, int]:
        """Returns a message for each other edge that lost triangles at its level, and how many
        triangles went."""
        self._losses = grown(self._losses, self.numbers)
        weakened, triangles = _remove(self.lists, edges, level, self._losses)
        messages = table(weakened, self._losses[weakened])
        self._losses[weakened] = 0
        self._free += edges.tolist()
        return messages[self.lists.ends[weakened, U] >= 0], triangles

    def add(self, pairs: Array) -> tuple[Array, int]:
        """Returns the numbers of these new edges, and how many triangles they have made."""
        reused = self._free[max(0, len(self._free) - len(pairs)) :]
        del self._free[len(self._free) - len(reused) :]
        first, self.numbers = self.numbers, self.numbers + len(pairs) - len(reused)
        edges = np.append(np.array(reused, np.int64), np.arange(first, self.numbers))
        self.lists = self.lists._replace(ends=grown(self.lists.ends, self.numbers))
        self.lists.ends[edges], done, triangles = pairs, 0, 0
        while True:
            done, self._end, made = _add(self.lists, self._room, self._end, edges, done)
            triangles += made
            if done == len(edges):
                return edges, triangles
            self._make_room(int(self.lists.length[pairs[done]].sum()))

    def peaks(self, vertices: Array, level: Array) -> Array:
        """The highest level among each one's edges, or -1."""
        return _peaks(self.lists, vertices, level)

    def entries(self, vertices: Array) -> tuple[Array, Array, Array]:
        """The offsets, neighbours and edges of their lists."""
        shard = self.lists
        at = ranges(shard.start[vertices], shard.length[vertices])
        at = at[shard.edge[at] >= 0]
        offsets = offsets_of(shard.length[vertices] - shard.gaps[vertices])
        return offsets, shard.neighbour[at], shard.edge[at]

    def _make_room(self, wanted: int) -> None:
        """Pack the lists into a larger arena, with room for two of so many entries in all."""
        shard, vertices = self.lists, np.arange(len(self._room))
        offsets, neighbours, edges = self.entries(vertices)
        self._end, self._room = len(edges), np.diff(offsets).astype(np.int32)
        size = self._end + self._end // 4 + 2 * wanted + 1024
        left, right = np.empty((2, 2 * self._room.max(initial=0) + 16), np.int32)
        self.lists = shard._replace(
            start=offsets,
            length=self._room.copy(),
            gaps=np.zeros_like(shard.gaps),
            neighbour=grown(neighbours, size),
            edge=grown(edges, size),
            left=left,
            right=right,
        )


@implements(supports.is_ready, Shard)
def _always(shard: Shard, edge: int) -> bool:
    return True


@implements(supports.find, Shard)
def _triangles(shard: Shard, edge: int) -> tuple[int, int]:
    return 0, triangles_on(shard, edge)


@implements(supports.support_at, Shard)
def _triangle(shard: Shard, index: int) -> tuple[Any, Any, int, int]:
    return np.uint32(shard.left[np.uint32(index)]), np.uint32(shard.right[np.uint32(index)]), 1, 1


@kernel
def _find(shard: Shard, pairs: Array) -> Array:
    edges = np.full(len(pairs), -1, np.int64)
    for index in range(len(pairs)):
        start, v = shard.start[pairs[index, U]], pairs[index, V]
        neighbours = shard.neighbour[start : start + shard.length[pairs[index, U]]]
        at = lower_bound(neighbours, v)
        if at < len(neighbours) and neighbours[at] == v:
            edges[index] = shard.edge[start + at]
    return edges


@kernel
def _remove(shard: Shard, edges: Array, level: Array, loss: Array) -> tuple[Array, int]:
    """One edge at a time, so that each triangle is met once."""
    weakened, triangles = [np.int64(0)][:0], 0
    for edge in edges:
        u, v = shard.ends[edge, U], shard.ends[edge, V]
        found = triangles_on(shard, edge)
        for triangle in range(found):
            one, other = shard.left[triangle], shard.right[triangle]
            for side in (one, other):
                if level[side] == min(level[edge], level[one], level[other]):
                    if loss[side] == 0:
                        weakened.append(np.int64(side))
                    loss[side] += 1
        unlink(shard, u, v)
        unlink(shard, v, u)
        shard.ends[edge, U] = -1
        triangles += found
    return np.array(weakened, np.int64), triangles


@kernel
def _add(shard: Shard, room: Array, end: int, edges: Array, done: int) -> tuple[int, int, int]:
    """Link edges until an array is full. Returns how many are done, the end, and the triangles."""
    triangles = 0
    for index in range(done, len(edges)):
        edge = edges[index]
        u, v = shard.ends[edge, U], shard.ends[edge, V]
        wanted = _larger(shard.length[u]) + _larger(shard.length[v])
        longest = max(shard.length[u], shard.length[v])
        if end + wanted > len(shard.edge) or longest + 1 >= len(shard.left):
            return index, end, triangles
        end = _link(shard, room, _link(shard, room, end, u, v, edge), v, u, edge)
        triangles += triangles_on(shard, edge)
    return len(edges), end, triangles


@step
def _larger(length: int) -> int:
    return length + length // 4 + 4


@step
def _link(shard: Shard, room: Array, end: int, v: int, w: int, edge: int) -> int:
    """Put w in v's list, which moves to the arena's `end` if it is full. Returns the new end."""
    start, length = shard.start[v], shard.length[v]
    at = lower_bound(shard.neighbour[start : start + length], w)
    if at < length and shard.neighbour[start + at] == w:  # its own gap
        shard.edge[start + at] = edge
        shard.gaps[v] -= 1
        return end
    target = start
    if length == room[v]:
        target, room[v] = end, _larger(length)
        end += room[v]
    for place in range(length - 1, -1 if target != start else at - 1, -1):
        shard.neighbour[target + place + (place >= at)] = shard.neighbour[start + place]
        shard.edge[target + place + (place >= at)] = shard.edge[start + place]
    shard.neighbour[target + at], shard.edge[target + at] = w, edge
    shard.start[v], shard.length[v] = target, length + 1
    return end


@kernel
def _peaks(shard: Shard, vertices: Array, level: Array) -> Array:
    peaks = np.empty(len(vertices), np.int64)
    for index in range(len(vertices)):
        start, peak = shard.start[vertices[index]], -1
        for entry in range(start, start + shard.length[vertices[index]]):
            if shard.edge[entry] >= 0:
                peak = max(peak, level[shard.edge[entry]])
        peaks[index] = peak
    return peaks
