"""A region worker: it owns some vertices, and mirrors a few numbers for all the others."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, grown, no_edits
from coprocessor_workers.cache import Cache
from coprocessor_workers.kernels.scratch import ME, MISSED, QUEUED, Work
from coprocessor_workers.policies import POLICIES
from coprocessor_workers.regions import Hop, RegionReader

# A function of a worker, and its other arguments.
Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]

NO_EDITS = no_edits()


class Worker:
    """Is called by one coordinator, one call at a time. Vertices passed in are ones it owns.

    It knows adjacency alone. A kind of view brings functions of its own that take a worker.
    """

    def __init__(self, number: int, owner: Array, cache_bytes: int, cache_policy: str) -> None:
        self.number = number
        self.size = 0
        self.caches: dict[str, Cache] = {}
        self.views: dict[str, Any] = {}  # what each view keeps here; it has `grow(size)`
        self.jobs: dict[str, Any] = {}  # the state of analyses that span several calls
        self._cache_bytes, self._policy = cache_bytes, POLICIES[cache_policy]
        self._zeros = np.empty(0, np.int32)
        self._retired = {"cache_hits": 0, "cache_misses": 0, "store_reads": 0}
        registers = np.zeros(6, np.int64)
        registers[ME] = number
        stacks = (np.empty(0, np.int32) for _ in range(5))
        self.work = Work._make([np.empty(0, np.int16), np.empty(0, np.int8), *stacks, registers])
        self.grow(owner)

    def run(self, calls: Sequence[Call]) -> Any:
        """Make the calls in order, and answer for the last."""
        answer = None
        for function, arguments in calls:
            answer = function(self, *arguments)
        for cache in self.caches.values():
            cache.sweep(self.work.owner, self.number)
        return answer

    @property
    def owner(self) -> Array:
        return self.work.owner[: self.size]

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
        """Learn of new vertices, which have no edges."""
        first, self.size = self.size, self.size + len(owners)
        if self.size > len(self.work.owner):
            *arrays, registers = self.work
            self.work = Work._make([*(grown(array, self.size) for array in arrays), registers])
            for view in self.views.values():
                view.grow(len(self.work.owner))
        for cache in self.caches.values():
            cache.grow(self.size)
        self.work.owner[first : self.size] = owners

    def open_projection(
        self,
        name: str,
        reader: RegionReader,
        degree: Array,
        unflushed: Array = NO_EDITS,
        is_light: bool = False,
    ) -> None:
        """`degree` already counts the `unflushed` edits, which the reader may not have."""
        self.caches[name] = Cache(reader, degree, unflushed, self._policy, is_light)
        self._share_budget()

    def close_projection(self, name: str) -> None:
        before = self.stats()
        del self.caches[name]
        for key, value in self.stats().items():
            self._retired[key] += before[key] - value
        self._share_budget()

    def open_view(self, name: str, view: Any) -> None:
        self.views[name] = view
        view.grow(len(self.work.owner))

    def close_view(self, name: str) -> None:
        self.views.pop(name, None)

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

    # For kernels

    def enqueue(self, vertices: Array) -> None:
        self.work.queue[: len(vertices)] = vertices
        self.work.registers[QUEUED] = len(vertices)

    def refill(self, cache: Cache, missed: int) -> bool:
        """Fetch what a kernel missed, as far as it fits, and queue it again. Was there any?"""
        if not missed:
            return False
        waiting = self.work.missed[:missed]
        ready = cache.fetch(waiting[::-1])
        self.enqueue(waiting[missed - ready :])
        self.work.registers[MISSED] -= ready
        return True

    def zeros(self) -> Array:
        """A counter for each vertex, which the caller sets to zero again."""
        self._zeros = grown(self._zeros, self.size)
        return self._zeros

    def _share_budget(self) -> None:
        for cache in self.caches.values():
            cache.resize(self._cache_bytes // len(self.caches))
