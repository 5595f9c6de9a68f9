"""A worker's neighbour lists for one projection, under a byte budget."""

import numpy as np

from coprocessor_workers.arrays import (
    Adjacency,
    Array,
    Log,
    distinct,
    grown,
    offsets_of,
    slices,
)
from coprocessor_workers.kernels import lists as kernels
from coprocessor_workers.kernels.state import Lists
from coprocessor_workers.policies import Policy
from coprocessor_workers.regions import RegionReader, StaleListError

READ_ENTRIES = 1 << 21  # neighbours in one read, which bounds what a fetch holds besides the arena
BULK_EDITS = 256  # past this many edits, merging a list anew beats shifting it for each


class Cache:
    """Lists lie end to end in one arena, which kernels read directly.

    A list that is longer than the whole budget is held alone until the next fetch. Edits that
    the store has not seen are kept in a log, which is laid over whatever is fetched; so any list
    can be evicted, and none is ever stale.
    """

    def __init__(
        self, reader: RegionReader, degree: Array, unflushed: Array, policy: Policy
    ) -> None:
        size = self._size = len(degree)
        self.reader, self.policy = reader, policy
        self.budget = 0  # in neighbours, of four bytes each
        self.latency = 1.0  # the cost of a fetch, relative to one from a region on this host
        self.misses = 0
        self.lists = Lists(
            arena=np.empty(0, np.int32),
            start=np.full(size, -1, np.int64),
            degree=degree.astype(np.int32),
            room=np.zeros(size, np.int32),
            last=np.zeros(size, np.float64),
            uses=np.zeros(size, np.int32),
            meter=np.zeros(2, np.float64),
        )
        self._weight = np.zeros(size, np.float32)
        self._end = 0
        self._unflushed = Log(3)
        self._unflushed.append(unflushed)

    @property
    def hits(self) -> int:
        return max(0, int(self.lists.meter[1]) - self.misses)

    def grow(self, size: int) -> None:
        self._size = size
        if size <= len(self._weight):
            return
        arena, start, *others, meter = self.lists
        degree, room, last, uses = (grown(array, size) for array in others)
        self.lists = Lists(arena, grown(start, size, -1), degree, room, last, uses, meter)
        self._weight = grown(self._weight, size)

    def resize(self, cache_bytes: int) -> None:
        self.budget = cache_bytes // 4
        if len(self.lists.arena) > self.budget:
            self._make_room(0, keep=np.empty(0, np.int64))

    def edit(self, edits: Array) -> None:
        """Follow rows of (vertex, neighbour, present), each a real change."""
        self._unflushed.append(edits)
        if len(edits) > BULK_EDITS:
            vertices, counts = np.unique(edits[:, 0], return_counts=True)
            self.lists.start[vertices[counts > BULK_EDITS]] = -1
        if len(self.lists.arena) < min(self.budget, self._end + self._end // 16 + 4096):
            self._make_room(0, keep=np.empty(0, np.int64))
        self._end = kernels.edit(self.lists, edits, self._end)

    def flushed(self) -> None:
        """The store now has every edit."""
        self._unflushed = Log(3)

    def fetch(self, vertices: Array, distance: int = 0) -> int:
        """Cache the lists of as many leading `vertices` as fit together, and say how many."""
        lists = self.lists
        lists.meter[0] = self.policy.tick(lists.meter[0])
        vertices = vertices[next(slices(lists.degree[vertices], self.budget))]
        missing = distinct(vertices[(lists.start[vertices] < 0) & (lists.degree[vertices] > 0)])
        self.misses += len(missing)
        self._admit(missing, vertices, distance)
        return len(vertices)

    def warm(self, owned: Array) -> None:
        """Fetch all the owned lists in long scans, if they fit."""
        if len(owned) and self.lists.degree[owned].sum() <= self.budget:
            self.fetch(owned)

    def prefetch(self, vertices: Array, distance: int) -> None:
        """Fetch ahead, for a policy that does, into at most half the cache."""
        lists = self.lists
        missing = distinct(vertices[(lists.start[vertices] < 0) & (lists.degree[vertices] > 0)])
        missing = missing[np.cumsum(lists.degree[missing]) <= self.budget // 2]
        self._admit(missing, missing, distance)

    def read(self, vertices: Array, distance: int = 0) -> Adjacency:
        """A copy of the lists of `vertices`, however little of them the cache can hold."""
        offsets = offsets_of(self.lists.degree[vertices])
        neighbours, done = np.empty(offsets[-1], np.int32), 0
        while done < len(vertices):
            ready = vertices[done : done + self.fetch(vertices[done:], distance)]
            kernels.gather(self.lists, ready, offsets[done:], neighbours)
            done += len(ready)
        return Adjacency(offsets, neighbours)

    def contains(self, pairs: Array) -> Array:
        """Whether each row's second vertex is in the list of its first."""
        answers = np.full(len(pairs), -1, np.int8)
        while kernels.contains(self.lists, pairs, answers):
            self.fetch(distinct(pairs[answers < 0, 0]))
        return answers > 0

    def _admit(self, missing: Array, keep: Array, distance: int) -> None:
        sizes = self.lists.degree[missing]
        needed = int(sizes.sum())
        if not needed:
            return
        if self._end + needed > min(len(self.lists.arena), self.budget):
            self._make_room(needed, keep)
        lists = self.lists
        for part in slices(sizes, READ_ENTRIES):
            vertices = missing[part]
            offsets, neighbours = self._read_checked(vertices)
            lists.arena[self._end : self._end + len(neighbours)] = neighbours
            lists.start[vertices] = self._end + offsets[:-1]
            self._end += len(neighbours)
        lists.room[missing], lists.last[missing], lists.uses[missing] = sizes, lists.meter[0], 0
        self._weight[missing] = self.policy.weigh(sizes, distance, self.latency)

    def _read_checked(self, vertices: Array) -> Adjacency:
        """Kernels check no bounds, so a damaged list must not get as far as the arena."""
        adjacency = self.reader.read(vertices)
        if self._unflushed.size:
            adjacency = adjacency.edited(vertices, self._unflushed.rows)
        wrong = adjacency.degrees != self.lists.degree[vertices]
        unsigned = adjacency.neighbours.view(np.uint32)
        if unsigned.max(initial=0) >= self._size:
            wrong[adjacency.offsets.searchsorted(unsigned.argmax(), "right") - 1] = True
        if wrong.any():
            raise StaleListError(
                f"the packed adjacency is damaged at row {vertices[wrong.argmax()]:08x}"
            )
        return adjacency

    def _make_room(self, needed: int, keep: Array) -> None:
        """Evict, grow and compact. An eighth is freed at a time, so that this is rare."""
        lists = self.lists
        residents = np.flatnonzero(lists.start >= 0)
        sizes = lists.degree[residents]
        excess = int(sizes.sum()) + needed - self.budget
        if excess > 0 or (needed and len(lists.arena) >= self.budget):
            self._evict(residents[~np.isin(residents, keep)], excess + self.budget // 8)
            residents = residents[lists.start[residents] >= 0]
        total = int(lists.degree[residents].sum()) + needed
        size = max(total, min(self.budget, total + total // 4 + 16384))
        fits = size <= len(lists.arena) <= max(size, self.budget)
        arena = lists.arena if fits else np.empty(size, np.int32)
        self._end = kernels.compact(lists, residents[np.argsort(lists.start[residents])], arena)
        self.lists = lists._replace(arena=arena)

    def _evict(self, candidates: Array, entries: int) -> None:
        if entries <= 0 or not len(candidates):
            return
        lists, sizes = self.lists, self.lists.degree[candidates]
        worth = self.policy.worth(
            lists.last[candidates], lists.uses[candidates], sizes, self._weight[candidates]
        )
        order = np.argsort(worth, kind="stable")
        victims = order[: np.cumsum(sizes[order]).searchsorted(entries) + 1]
        lists.start[candidates[victims]] = -1
        lists.meter[0] = self.policy.evicted(lists.meter[0], float(worth[victims[-1]]))
