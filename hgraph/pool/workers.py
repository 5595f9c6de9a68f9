"""The workers of one graph as the coordinator sees them: who owns what, and calls to them."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, grown, join_lists, no_edits, offsets_of
from coprocessor_workers.columns import VERTEX
from coprocessor_workers.regions import Hop, MemoryReader
from coprocessor_workers.worker import Call, Worker
from hgraph.model.options import Options
from hgraph.pool.runners import Runner

HEAVY = 512  # rows in a superstep from which its workers are worth running at once
UNEVEN = 1.25  # how much more a worker may get, for the sake of whole regions


class WorkerPool:
    """A call that needs no answer is *posted*: it rides on that worker's next superstep."""

    def __init__(
        self,
        runner: Runner,
        degree: Array,
        regions: Mapping[int, str],
        options: Options,
        stats: Counter[str],
    ) -> None:
        """`regions` maps each one's first serial to its host, and is empty for no stored graph."""
        starts = list(regions)
        self.count = runner.count
        self.size = len(degree)
        self.owner = assign_owners(degree, starts, self.count)  # by serial; may outgrow `size`
        self.splits = starts[1:] if starts else _even_cuts(degree, options.regions)  # of regions
        self.stats = stats
        self._runner = runner
        self._posted: list[list[Call]] = [[] for _ in range(self.count)]
        firsts = self.owner.searchsorted(np.arange(self.count)).tolist() if starts else []
        hosts = [regions[starts[bisect_right(starts, first) - 1]] for first in firsts]
        runner.start(self.owner, hosts, options.cache_bytes, options.cache_policy)

    def grow(self, size: int) -> None:
        """Deal new vertices out in turn; by key range they would all go to the last worker."""
        owners = (np.arange(self.size, size) % self.count).astype(np.int16)
        self.owner = grown(self.owner, size)
        self.owner[self.size : size] = owners
        self.size = size
        self.post_all(Worker.grow, owners)

    def split(self, rows: Array) -> dict[int, Array]:
        """Vertices, or rows that start with a vertex, by owner."""
        if not len(rows):
            return {}
        if self.count == 1:
            return {0: rows}
        return {number: rows.take(mine, 0) for number, mine in self._shares(rows).items()}

    def post(self, number: int, function: Callable[..., Any], *arguments: Any) -> None:
        self._posted[number].append((function, arguments))

    def post_all(self, function: Callable[..., Any], *arguments: Any) -> None:
        for posted in self._posted:
            posted.append((function, arguments))

    def relay(
        self, sender: int, function: Callable[..., Any], *arguments: Any, rows: Array
    ) -> None:
        """Post one worker's rows to all the others."""
        for number in range(self.count):
            if number != sender:
                self.post(number, function, *arguments, rows)
                self.sent(rows)

    def superstep(self, calls: Mapping[int, Call], heavy: bool = True) -> list[Any]:
        """One call for each worker named, and their answers in the same order."""
        self.stats["supersteps"] += 1
        return self._run(calls, heavy)

    def broadcast(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self.superstep(dict.fromkeys(range(self.count), (function, arguments)))

    def scatter(self, function: Callable[..., Any], *arguments: Any, rows: Array) -> list[Any]:
        """Call the owners of `rows`, each with its share as the last argument."""
        calls = {number: (function, (*arguments, own)) for number, own in self.split(rows).items()}
        return self.superstep(calls, len(rows) >= HEAVY) if calls else []

    def ask(self, function: Callable[..., Any], *arguments: Any, rows: Array) -> Array:
        """Like `scatter`, where the answer is one value for each row."""
        if self.count == 1 and len(rows):
            return self.superstep({0: (function, (*arguments, rows))})[0]
        answers = self.scatter(function, *arguments, rows=rows)
        if len(answers) < 2:
            return answers[0] if answers else np.empty(0, np.int64)
        merged = np.empty(len(rows), answers[0].dtype)
        for mine, answer in zip(self._shares(rows).values(), answers, strict=True):
            merged[mine] = answer
        return merged

    def lists(self, projection: str, vertices: Array, hop: Hop | None = None) -> Adjacency:
        """The neighbour lists of `vertices`, through their owners' caches."""
        if self.count == 1 and len(vertices):
            return self.broadcast(Worker.lists, projection, vertices, hop)[0]
        shares = self._shares(vertices)
        calls: dict[int, Call] = {
            number: (Worker.lists, (projection, vertices[mine], hop))
            for number, mine in shares.items()
        }
        parts = self.superstep(calls, len(vertices) >= HEAVY) if calls else []
        joined = join_lists(parts)
        if len(parts) < 2:
            return joined
        return joined.take(np.argsort(np.concatenate(list(shares.values()))))

    def sent(self, rows: Array, copies: int = 1) -> None:
        """Count rows that travel from one worker to others."""
        self.stats["messages"] += len(rows) * copies
        self.stats["message_bytes"] += rows.nbytes * copies

    def flushed(self) -> None:
        """Also delivers all that was posted, so that an idle worker's mail stays bounded."""
        self._run(dict.fromkeys(range(self.count), (Worker.flushed, ())), False)

    def worker_stats(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for answer in self._run(dict.fromkeys(range(self.count), (Worker.stats, ())), False):
            totals.update(answer)
        return totals

    def _run(self, calls: Mapping[int, Call], heavy: bool) -> list[Any]:
        batches = {}
        for number, call in calls.items():
            batches[number], self._posted[number] = [*self._posted[number], call], []
        return self._runner.run(batches, heavy)

    def _shares(self, rows: Array) -> dict[int, Array]:
        owners = self.owner.take(rows if rows.ndim == 1 else rows[:, VERTEX])
        shares = {}
        for number in range(self.count):
            if len(mine := (owners == number).nonzero()[0]):
                shares[number] = mine
        return shares


def assign_owners(degree: Array, starts: Sequence[int], workers: int) -> Array:
    """Give each worker a range of serials, balanced by edges.

    `starts` holds the first serial of each region. The ranges are whole regions if that is
    nearly as even; otherwise they are cut within regions.
    """
    inner = np.array([start for start in starts if 0 < start < len(degree)], np.int64)
    weight, cuts = offsets_of(degree + 1), _even_cuts(degree, workers)
    if len(inner) >= workers - 1:
        wanted = weight[-1] * np.arange(1, workers) / workers
        whole, first = [], 0
        for index, target in enumerate(wanted):
            choices = inner[first : len(inner) - (len(wanted) - 1 - index)]
            first += int(np.abs(weight[choices] - target).argmin()) + 1
            whole.append(inner[first - 1])
        aligned, even = (np.diff(weight[[0, *each, len(degree)]]).max() for each in (whole, cuts))
        cuts = whole if aligned <= UNEVEN * even else cuts
    return np.repeat(np.arange(workers, dtype=np.int16), np.diff([0, *cuts, len(degree)]))


def pool_in_memory(
    runner: Runner, projection: str, adjacency: Adjacency, stats: Counter[str]
) -> WorkerPool:
    """Workers for a graph that is held whole in memory, with room to cache all of it."""
    size = (len(adjacency.neighbours) + 1) * (4 + 8 * adjacency.width)
    degree, edits = adjacency.degrees, no_edits(adjacency.width)
    pool = WorkerPool(runner, degree, {}, Options(cache_bytes=size, cache_policy="lru"), stats)
    pool.post_all(Worker.open_projection, projection, MemoryReader(adjacency), degree, edits)
    return pool


def _even_cuts(degree: Array, parts: int) -> list[int]:
    """The serials that divide the vertices into ranges with about as many edges each."""
    weight = offsets_of(degree + 1)
    return weight.searchsorted(weight[-1] * np.arange(1, parts) / parts).tolist()
