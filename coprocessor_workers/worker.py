"""A region worker: it owns some vertices, and mirrors a few numbers for all the others."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import NOTHING, Adjacency, Array, grown, table
from coprocessor_workers.cache import Cache
from coprocessor_workers.kernels import counts, moves
from coprocessor_workers.kernels.state import (
    CLOCK,
    ME,
    MISSED,
    MOVED,
    POKED,
    QUEUED,
    UNKNOWN,
    Cores,
    Work,
)
from coprocessor_workers.policies import POLICIES
from coprocessor_workers.regions import Hop, RegionReader

# A function of a worker, and its other arguments.
Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]

NO_POKES = np.empty((0, 2), np.int64)
NO_EDITS = np.empty((0, 3), np.int64)
NO_MOVES = np.empty((0, 4), np.int64)


class Outbox(NamedTuple):
    """What a worker has to say when a superstep ends."""

    moves: Array  # rows of (vertex, level, rank, mark)
    pokes: Array  # rows of (vertex, amount)
    clock: int  # past every rank that it used


class Worker:
    """Is called by one coordinator, one call at a time. Vertices passed in are ones it owns."""

    def __init__(self, number: int, owner: Array, cache_bytes: int, cache_policy: str) -> None:
        self.number = number
        self.size = 0
        self.caches: dict[str, Cache] = {}
        self.jobs: dict[str, Any] = {}  # the state of analyses that span several calls
        self._cache_bytes, self._policy = cache_bytes, POLICIES[cache_policy]
        self._views: dict[str, tuple[Cache, Cores]] = {}
        self._field = NOTHING  # the owned candidates of the current peel
        self._reached = np.empty(0, np.int32)
        self._retired = {"cache_hits": 0, "cache_misses": 0, "store_reads": 0}
        registers = np.zeros(6, np.int64)
        registers[ME] = number
        stacks = (np.empty(0, np.int32) for _ in range(5))
        self._work = Work._make([np.empty(0, np.int16), np.empty(0, np.int8), *stacks, registers])
        self.grow(owner)

    def run(self, calls: Sequence[Call]) -> Any:
        """Make the calls in order, and answer for the last."""
        answer = None
        for function, arguments in calls:
            answer = function(self, *arguments)
        for cache in self.caches.values():
            cache.sweep(self._work.owner, self.number)
        return answer

    @property
    def owner(self) -> Array:
        return self._work.owner[: self.size]

    def owned(self) -> Array:
        return np.flatnonzero(self.owner == self.number)

    def stats(self) -> dict[str, int]:
        totals = dict(self._retired)
        for cache in self.caches.values():
            totals["cache_hits"] += cache.hits
            totals["cache_misses"] += cache.misses
            totals["store_reads"] += cache.reader.remote_reads()
        return totals

    # What it holds

    def grow(self, owners: Array) -> None:
        """Learn of new vertices, at level 0 and without edges."""
        first, self.size = self.size, self.size + len(owners)
        if self.size > len(self._work.owner):
            arrays = [grown(array, self.size) for array in self._work[:-1]]
            self._work = Work._make([*arrays, self._work.registers])
            for name, (cache, cores) in self._views.items():
                self._views[name] = cache, self._fitted(cores)
        for cache in self.caches.values():
            cache.grow(self.size)
        self._work.owner[first : self.size] = owners

    def open_projection(
        self, name: str, reader: RegionReader, degree: Array, unflushed: Array = NO_EDITS
    ) -> None:
        """`degree` already counts the `unflushed` edits, which the reader may not have."""
        self.caches[name] = Cache(reader, degree, unflushed, self._policy)
        self._share_budget()

    def close_projection(self, name: str) -> None:
        before = self.stats()
        del self.caches[name]
        for key, value in self.stats().items():
            self._retired[key] += before[key] - value
        self._share_budget()

    def open_view(
        self, name: str, projection: str, ladder: Array, level: Array, rank: Array, mark: int
    ) -> None:
        cores = Cores(
            ladder=np.array(ladder, np.int64),
            level=level.astype(np.int32),
            rank=rank.astype(np.int64),
            mark=np.full(len(level), mark, np.int8),
            later=np.full(len(level), UNKNOWN, np.int32),
            support=np.zeros(len(level), np.int32),
        )
        self._views[name] = self.caches[projection], self._fitted(cores)

    def close_view(self, name: str) -> None:
        del self._views[name]

    def mirror(self, view: str, rows: Array) -> None:
        moves.mirror(self._views[view][1], rows)

    def unmark(self, view: str, vertices: Array) -> None:
        self._views[view][1].mark[vertices] = 0

    def edit(self, projection: str, edits: Array) -> None:
        self.caches[projection].edit(edits)

    def edited_lists(self, projection: str, longest: int) -> tuple[Array, Adjacency]:
        return self.caches[projection].edited_lists(longest)

    def flushed(self) -> None:
        for cache in self.caches.values():
            cache.flushed()

    def warm(self, projection: str) -> None:
        self.caches[projection].warm(self.owned())

    # Questions

    def contains(self, projection: str, pairs: Array) -> Array:
        return self.caches[projection].contains(pairs)

    def lists(self, projection: str, vertices: Array, hop: Hop | None = None) -> Adjacency:
        """Neighbour lists. A miss in a search, which gives its `hop`, may fetch ahead."""
        cache = self.caches[projection]
        if hop is None:
            return cache.read(vertices)
        misses = cache.misses
        adjacency = cache.read(vertices, hop.distance, hop.most)
        if cache.misses > misses:
            cache.fetch_ahead(adjacency.neighbours, hop, self.owner, self.number)
        return adjacency

    def tally(self, view: str, rule: int, vertices: Array) -> Array:
        """How many neighbours of each of these distinct vertices pass the rule."""
        cache, cores = self._views[view]
        if rule == rules.EVERY:
            return cache.lists.degree[vertices]
        self._enqueue(vertices)
        while self._refill(cache, counts.tally(cache.lists, cores, self._work, rule)):
            pass
        return self._work.tally[vertices]

    def spread(self, view: str, rule: int, vertices: Array) -> Array:
        """Rows of (neighbour that passes the rule, from how many of these distinct vertices)."""
        (cache, cores), work = self._views[view], self._work
        reached = self._reached = grown(self._reached, self.size)
        self._enqueue(vertices)
        while self._refill(cache, counts.spread(cache.lists, cores, work, rule, reached)):
            pass
        neighbours = work.poked[: work.registers[POKED]]
        rows = table(neighbours, reached[neighbours])
        reached[neighbours], work.registers[POKED] = 0, 0
        return rows

    # Supersteps

    def cascade(self, view: str, clock: int, k: int, pokes: Array) -> Outbox:
        return self._settle(moves.cascade, view, clock, k, pokes)

    def expand(self, view: str, clock: int, k: int, pokes: Array) -> Outbox:
        return self._settle(moves.expand, view, clock, k, pokes)

    def enter(self, view: str, rule: int, candidates: Array) -> None:
        """Start a peel: count the rivals of the owned candidates, which are already marked."""
        self._work.tally[candidates] = self.tally(view, rule, candidates)
        self._field = candidates

    def peel(self, view: str, clock: int, k: int, pokes: Array | None) -> Outbox:
        """Without pokes, test every candidate that is left."""
        if pokes is None:
            self._field = self._field[self._views[view][1].mark[self._field] > 0]
            short = self._field[self._work.tally[self._field] < k] if k else self._field
            pokes = table(short, 0)
        return self._settle(moves.peel, view, clock, k, pokes)

    def _settle(
        self, kernel: Callable[..., int], view: str, clock: int, k: int, pokes: Array
    ) -> Outbox:
        (cache, cores), work = self._views[view], self._work
        registers = work.registers
        registers[CLOCK] = clock
        while self._refill(cache, kernel(cache.lists, cores, work, pokes, k)):
            pokes = NO_POKES
        return Outbox(
            moves.take_moves(cores, work) if registers[MOVED] else NO_MOVES,
            moves.take_pokes(work) if registers[POKED] else NO_POKES,
            int(registers[CLOCK]),
        )

    def _enqueue(self, vertices: Array) -> None:
        self._work.queue[: len(vertices)] = vertices
        self._work.registers[QUEUED] = len(vertices)

    def _refill(self, cache: Cache, missed: int) -> bool:
        """Fetch what a kernel missed, as far as it fits, and queue it again."""
        if not missed:
            return False
        waiting = self._work.missed[:missed]
        ready = cache.fetch(waiting[::-1])
        self._enqueue(waiting[missed - ready :])
        self._work.registers[MISSED] -= ready
        return True

    def _fitted(self, cores: Cores) -> Cores:
        size = len(self._work.owner)
        return Cores._make([cores.ladder, *(grown(array, size) for array in cores[1:])])

    def _share_budget(self) -> None:
        for cache in self.caches.values():
            cache.resize(self._cache_bytes // len(self.caches))
