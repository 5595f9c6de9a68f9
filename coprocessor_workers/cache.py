"""A worker's neighbour lists for one projection, under a byte budget."""

import numpy as np

from coprocessor_workers.arrays import (
    NOTHING,
    UNLIMITED,
    Adjacency,
    Array,
    Log,
    distinct,
    grown,
    offsets_of,
    slices,
)
from coprocessor_workers.columns import VERTEX, WEIGHTS
from coprocessor_workers.kernels import lists as kernels
from coprocessor_workers.kernels.scratch import HITS, NOW, Lists
from coprocessor_workers.policies import Policy, Usage
from coprocessor_workers.regions import HUB_DEGREE, Hop, RegionReader, StaleListError, with_removals

READ_ENTRIES = 1 << 21  # neighbours in one read, which bounds what a fetch holds besides the arena
BULK_EDITS = 256  # past this many edits, merging a list anew beats shifting it for each
SPARE = 8  # one part in so many of the budget is freed at a time, so that evictions are rare
CALL_ROWS, KEY_ROWS = 256, 4  # lists that a scan reads in the time of a store call, and of a key
SWEEP_ROWS = 4096  # the fewest lists in one step of a sweep
HALF_LIFE = 16  # counts of use are halved when each vertex has had so many, on average


class Cache:
    """Lists lie end to end in one arena, which kernels read directly.

    A list that a kernel needs and that is longer than the whole budget is held alone until the
    next miss. Edits that the store has not seen are kept in a log, which is laid over whatever is
    fetched; so any list can be evicted, and none is ever stale.

    Each time a list is needed is a miss if it must be fetched for that, and otherwise a hit.
    """

    def __init__(
        self,
        reader: RegionReader,
        degree: Array,
        unflushed: Array,
        policy: Policy,
        is_light: bool = False,
    ) -> None:
        """`is_light` says that each weight fits in a byte."""
        size = self._size = len(degree)
        self.reader, self.policy = reader, policy
        self.budget = 0  # in neighbours, of four bytes each and their weights'
        self._width = unflushed.shape[1] - WEIGHTS
        self.misses = 0
        self.lists = Lists(
            arena=np.empty(0, np.int32),
            weights=np.empty((0, self._width), np.int8 if is_light else np.int64),
            start=np.full(size, -1, np.int64),
            degree=degree.astype(np.int32),
            room=np.zeros(size, np.int32),
            last=np.zeros(size, np.float64),
            uses=np.zeros(size, np.float32),
            awaited=np.zeros(size, np.int8),
            meter=np.zeros(2, np.float64),
        )
        self._distance = np.zeros(size, np.int8)
        self._end = 0
        self._halved = 0  # the hits and misses when the counts of use were last halved
        # The cost of reads, in lists of a scan: lately, and since a sweep was last ruled out.
        self._spent = self._wasted = 0
        self._unflushed = Log(WEIGHTS + self._width)
        self._unflushed.append(unflushed)

    @property
    def hits(self) -> int:
        return int(self.lists.meter[HITS])

    def grow(self, size: int) -> None:
        self._size = size
        if size > len(self._distance):
            arena, weights, start, *others, meter = self.lists
            others = [grown(array, size) for array in others]
            self.lists = Lists._make([arena, weights, grown(start, size, -1), *others, meter])
            self._distance = grown(self._distance, size)

    def resize(self, cache_bytes: int) -> None:
        self.budget = cache_bytes // (4 + self.lists.weights.itemsize * self._width)
        if len(self.lists.arena) > self.budget:
            self._make_room()

    def edit(self, edits: Array) -> None:
        """Each must be a real change."""
        self._unflushed.append(edits)
        if len(edits) > BULK_EDITS:
            vertices, counts = np.unique(edits[:, VERTEX], return_counts=True)
            self.lists.start[vertices[counts > BULK_EDITS]] = -1
        # A list that outgrows its place moves to the end, and would be lost without room there.
        spare = 2 * kernels.longest_full(self.lists, edits)
        if len(self.lists.arena) < min(self.budget, self._end + self._end // 16 + 4096 + spare):
            self._make_room(spare=spare)
        self._end = kernels.edit(self.lists, edits, self._end)

    def edited_lists(self, longest: int) -> tuple[Array, Adjacency]:
        """The edited lists that are cached and no longer than this, for a flush. Not a use."""
        lists, vertices = self.lists, distinct(self._unflushed.rows[:, VERTEX])
        vertices = vertices[(lists.start[vertices] >= 0) & (lists.degree[vertices] <= longest)]
        sizes = lists.degree[vertices].astype(np.int64)
        copy = self._blank(offsets_of(sizes))
        _move(self._arena, lists.start[vertices], sizes, copy, copy.offsets)
        return vertices, copy

    def flushed(self) -> None:
        """The store now has every edit."""
        self._unflushed = Log(WEIGHTS + self._width)

    # For kernels

    def fetch(self, vertices: Array) -> int:
        """Cache the lists of as many leading `vertices` as fit together, and say how many."""
        self._tick()
        vertices = vertices[next(slices(self.lists.degree[vertices], self.budget))]
        missing = self._absent(vertices)
        self.misses += len(missing)
        self._load(missing, 0, keep=vertices)
        self.lists.awaited[missing] = 1
        return len(vertices)

    def warm(self, owned: Array) -> None:
        """Fetch all the owned lists in long scans, if they fit."""
        if len(owned) and self.lists.degree[owned].sum() <= self.budget:
            self.fetch(owned)

    def contains(self, pairs: Array) -> Array:
        """Whether each row's second vertex is in the list of its first."""
        answers = np.full(len(pairs), -1, np.int8)
        while kernels.contains(self.lists, pairs, answers):
            self.fetch(distinct(pairs[answers < 0, VERTEX]))
        return answers > 0

    # For searches

    def read(self, vertices: Array, distance: int = 0, most: int = UNLIMITED) -> Adjacency:
        """A copy of the lists of `vertices`, each cut after `most` neighbours.

        All that is missing is fetched together, and only then does the policy choose what stays.
        """
        self._tick()
        vertices, offsets = (
            np.ascontiguousarray(vertices, np.int64),
            np.empty(len(vertices) + 1, np.int64),
        )
        absent = kernels.lay_out(self.lists, vertices, most, offsets)
        copy = self._blank(offsets)
        weights = self.lists.weights if copy.weights is None else copy.weights
        kernels.gather(self.lists, vertices, offsets, copy.neighbours, weights)
        if absent:
            self._complete(copy, vertices, distance, most)
        return copy

    def fetch_ahead(self, reached: Array, hop: Hop, owner: Array, me: int) -> None:
        """After a miss at a search's source, whose list is `reached`, fetch the next hop."""
        if not (hop.onward and self.policy.prefetches):
            return
        missing = np.empty(len(reached), np.int64)
        count, needed, total = kernels.ahead(self.lists, reached, owner, me, missing)
        # Only a search that cannot end in the next hop is sure to want all of it.
        if count and len(reached) + total < hop.most and needed <= self.budget // SPARE:
            self._load(missing[:count], hop.distance + 1, reached, needed)

    def sweep(self, owner: Array, me: int) -> None:
        """Once misses have cost half of a scan, and if all fits, scan a part after each."""
        if not (self._spent and self.policy.sweeps):
            return
        spent, size = self._spent, self._size
        self._wasted += spent
        if self._wasted >= max(SWEEP_ROWS, size // 2):
            degree = self.lists.degree[:size] * (owner[:size] == me)
            fits = degree.sum() <= self.budget - self.budget // SPARE
            if fits and len(missing := np.flatnonzero(degree * (self.lists.start[:size] < 0))):
                self._load(missing[: max(SWEEP_ROWS, size // 64, 4 * spent)], 1)
            else:
                self._wasted = 0
        self._spent = 0

    def _complete(self, copy: Adjacency, vertices: Array, distance: int, most: int) -> None:
        """Fill in the lists that were not cached. Of a hub, only the start is read."""
        lists = self.lists
        gaps = np.flatnonzero((lists.start[vertices] < 0) & (lists.degree[vertices] > 0))
        missing = distinct(vertices[gaps])
        self.misses += len(missing)
        sizes = lists.degree[missing]
        partly = sizes.max() > max(HUB_DEGREE, 2 * most)
        fetched = self._read(missing, most if partly else None)
        starts = fetched.offsets[missing.searchsorted(vertices[gaps])]
        _move(fetched, starts, copy.degrees[gaps], copy, copy.offsets[gaps])
        self._note(missing, distance)
        lists.uses[missing] += 1
        offered = missing[
            sizes <= (min(self.budget, max(HUB_DEGREE, most)) if partly else self.budget)
        ]
        if not self._has_room(int(lists.degree[offered].sum())):
            offered = self._make_room(offered=offered)
        self._place(offered, fetched, fetched.offsets[missing.searchsorted(offered)])

    @property
    def _arena(self) -> Adjacency:
        return Adjacency(NOTHING, self.lists.arena, self.lists.weights)

    def _blank(self, offsets: Array) -> Adjacency:
        weights = np.empty((offsets[-1], self._width), np.int64) if self._width else None
        return Adjacency(offsets, np.empty(offsets[-1], np.int32), weights)

    # Fetching

    def _tick(self) -> None:
        self.lists.meter[NOW] = self.policy.tick(self.lists.meter[NOW])

    def _absent(self, vertices: Array) -> Array:
        lists = self.lists
        return distinct(vertices[(lists.start[vertices] < 0) & (lists.degree[vertices] > 0)])

    def _note(self, missing: Array, distance: int) -> None:
        lists = self.lists
        lists.last[missing], lists.awaited[missing] = lists.meter[NOW], 0
        self._distance[missing] = min(distance, 127)

    def _load(self, missing: Array, distance: int, keep: Array = NOTHING, needed: int = 0) -> None:
        """Cache these lists whatever their worth, and evict none of `keep` for them.

        `needed` is their length, if that is known.
        """
        if not len(missing):
            return
        if not self._has_room(needed := needed or int(self.lists.degree[missing].sum())):
            self._make_room(needed, keep)
        self._note(missing, distance)
        is_long = needed > READ_ENTRIES
        for part in slices(self.lists.degree[missing], READ_ENTRIES) if is_long else [slice(None)]:
            fetched = self._read(missing[part])
            self._place(missing[part], fetched, fetched.offsets[:-1])

    def _place(self, vertices: Array, fetched: Adjacency, starts: Array) -> None:
        lists = self.lists
        sizes = lists.degree[vertices].astype(np.int64)
        places = self._end + offsets_of(sizes)
        _move(fetched, starts, sizes, self._arena, places)
        lists.start[vertices], lists.room[vertices], self._end = places[:-1], sizes, int(places[-1])

    def _read(self, vertices: Array, most: int | None = None) -> Adjacency:
        """Kernels check no bounds, so a damaged list must not get as far as the arena.

        With `most`, a list that is longer than both that and `HUB_DEGREE` is right only so far.
        """
        edits, degree = self._unflushed.rows, self.lists.degree[vertices]
        self._spent += CALL_ROWS + KEY_ROWS * len(vertices)
        if most is None:
            adjacency = self.reader.read(vertices)
        else:
            most = max(HUB_DEGREE, most)
            adjacency = self.reader.read(vertices, with_removals(most, vertices, edits))
        if len(edits):
            adjacency = adjacency.edited(vertices, edits)
        sizes = adjacency.degrees
        wrong = (
            sizes != degree if most is None else (sizes > degree) | (sizes < degree.clip(0, most))
        )
        unsigned = adjacency.neighbours.view(np.uint32)
        if unsigned.max(initial=0) >= self._size:
            wrong[adjacency.offsets.searchsorted(unsigned.argmax(), "right") - 1] = True
        if wrong.any():
            raise StaleListError(
                f"the packed adjacency is damaged at row {vertices[wrong.argmax()]:08x}"
            )
        return adjacency

    # Evicting

    def _has_room(self, needed: int) -> bool:
        return self._end + needed <= min(len(self.lists.arena), self.budget)

    def _make_room(
        self, needed: int = 0, keep: Array = NOTHING, offered: Array = NOTHING, spare: int = 0
    ) -> Array:
        """Evict, grow and compact, for `needed` more neighbours and for the lists `offered`.

        Those compete with the cached ones. Returns the ones that have room. Nothing is evicted for
        `spare`, which is only a wish.
        """
        lists = self.lists
        residents = np.flatnonzero(lists.start >= 0)
        rivals = np.concatenate([residents, offered])
        excess = int(lists.degree[rivals].sum()) + needed - self.budget
        if excess > 0 or ((needed or len(offered)) and len(lists.arena) >= self.budget):
            is_kept = np.zeros(len(lists.start), bool)
            is_kept[keep] = True
            free, stays = np.flatnonzero(~is_kept[rivals]), np.ones(len(rivals), bool)
            stays[free[self._victims(rivals[free], excess + self.budget // SPARE)]] = False
            lists.start[rivals[~stays]] = -1
            residents, offered = (
                residents[stays[: len(residents)]],
                offered[stays[len(residents) :]],
            )
        total = int(lists.degree[residents].sum() + lists.degree[offered].sum()) + needed
        size = max(total, min(self.budget, total + total // 4 + 16384 + spare))
        fits = size <= len(lists.arena) <= max(size, self.budget)
        arena = lists.arena if fits else np.empty(size, np.int32)
        weights = lists.weights if fits else np.empty((size, self._width), lists.weights.dtype)
        residents = residents[np.argsort(lists.start[residents])]
        self._end = kernels.compact(lists, residents, arena, weights)
        self.lists = lists._replace(arena=arena, weights=weights)
        return offered

    def _victims(self, candidates: Array, entries: int) -> Array:
        """The indexes of the candidates of least worth that hold so many neighbours together."""
        if entries <= 0 or not len(candidates):
            return NOTHING
        lists, sizes = self.lists, self.lists.degree[candidates]
        worth = self.policy.worth(
            Usage(lists.last[candidates], lists.uses[candidates], sizes, self._distance[candidates])
        )
        order = np.argsort(worth)
        victims = order[: np.cumsum(sizes[order]).searchsorted(entries) + 1]
        lists.meter[NOW] = self.policy.evicted(lists.meter[NOW], float(worth[victims[-1]]))
        if self.hits + self.misses - self._halved > HALF_LIFE * self._size:
            self._halved = self.hits + self.misses
            lists.uses[:] /= 2
        return victims


def _move(source: Adjacency, starts: Array, sizes: Array, target: Adjacency, places: Array) -> None:
    kernels.move(source.neighbours, starts, sizes, target.neighbours, places)
    if source.weights is not None and target.weights is not None and (width := source.width):
        runs = width * starts, width * sizes
        kernels.move(source.weights.ravel(), *runs, target.weights.ravel(), width * places)
