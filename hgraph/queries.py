"""Questions about one view at one version, in serials."""

from bisect import bisect_right
from functools import cached_property

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, offsets_of
from hgraph import results
from hgraph.blocks import Id
from hgraph.coordinator import traversal
from hgraph.coordinator.backlog import lists_as_seen, undoing
from hgraph.coordinator.options import whole_number
from hgraph.coordinator.snapshot import Snapshot
from hgraph.errors import InputError
from hgraph.store import keys
from hgraph.tables.catalog import DEGREE, LEVEL, QNC


class Cores:
    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self.snapshot = snapshot
        self.view = snapshot.catalog.view(name)

    @cached_property
    def level(self) -> Array:
        return self.snapshot.whole(self.view.vector)[:, LEVEL]

    def rung(self, k: int | None) -> int:
        ladder = self.view.ladder
        if k is None:
            return ladder[0] if ladder else 1
        k = whole_number("k", k, 0)
        if ladder and k and k not in ladder:
            rungs = ", ".join(map(str, ladder))
            raise InputError(f"view {self.view.name} keeps k = {rungs}, not {k}")
        return k

    def rung_or_top(self, k: int | None) -> int:
        return int(self.level.max(initial=0)) if k is None else self.rung(k)

    def where(self, mask: Array) -> Array:
        """Removed vertices stay at level 0, so only that needs the directory."""
        serials = np.flatnonzero(mask)
        return (
            serials
            if self.level[serials].all()
            else serials[self.snapshot.directory.alive[serials]]
        )

    def members(self, k: int) -> Array:
        return self.where(self.level >= k)

    def levels(self, k: int | None) -> pa.Table:
        serials = self.snapshot.directory.in_order()
        if k is not None:
            serials = serials[self.level[serials] >= self.rung(k)]
        return results.vertex_table(self.snapshot, serials, level=self.level)

    def page(self, k: int, after: Id | None, limit: int) -> tuple[Array, Array, int, bool]:
        """Members after an id: ids and levels, the size of the core, and whether more follow."""
        directory = self.snapshot.directory
        serials = directory.in_order()
        if k:
            serials = serials[self.level[serials] >= k]
        start = 0
        if after is not None:
            (last,) = self.snapshot.codec.fit(keys.from_python([after]))
            start = bisect_right(serials, last, key=directory.ids.__getitem__)
        own = serials[start : start + limit]
        return directory.ids[own], self._levels_of(own), len(serials), start + limit < len(serials)

    def sizes(self) -> dict[int, int]:
        at_least = np.bincount(self.level)[::-1].cumsum()[::-1].tolist()
        rungs = self.view.ladder or range(1, len(at_least))
        return {k: at_least[k] if k < len(at_least) else 0 for k in rungs}

    def edges(self, k: int) -> tuple[Array, Array]:
        """Each edge of the k-core once, in ascending order."""
        members = self.members(k)
        lists = self._lists(members)
        u, v = np.repeat(members, lists.degrees), lists.neighbours.astype(np.int64)
        inside = (u < v) & (self.level[v] >= k)
        return u[inside], v[inside]

    def corona(self, k: int) -> Array:
        shell = self.where(self.level == k)
        lists = self._lists(shell)
        inside = offsets_of(self.level[lists.neighbours] >= k)
        return shell[np.diff(inside[lists.offsets]) == k]

    def community(self, serial: int, k: int | None) -> Array:
        own = int(self._levels_of(np.array([serial]))[0])
        k = own if k is None else self.rung(k)
        if own < k:
            return NOTHING

        def within_core(vertices: Array, hop: int) -> Adjacency:
            offsets, neighbours = self._lists(vertices)
            inside = self._levels_of(neighbours) >= k
            return Adjacency(offsets_of(inside)[offsets], neighbours[inside])

        return np.append(traversal.search(within_core, serial, None, None)[0], serial)

    def qnc(self, serial: int, k: int) -> int:
        view, vertex = self.view, np.array([serial])
        if k in view.ladder:
            return int(self.snapshot.at(view.vector, vertex)[0, QNC + view.ladder.index(k)])
        neighbours = self._lists(vertex).neighbours.astype(np.int64)
        degree = self.snapshot.at(self.snapshot.catalog.projection(view).vector, neighbours)[
            :, DEGREE
        ]
        edits = undoing(self.snapshot, view)
        edits = edits[np.isin(edits[:, 0], neighbours)]
        np.add.at(degree, neighbours.searchsorted(edits[:, 0]), 2 * edits[:, 2] - 1)
        return int(np.count_nonzero(degree >= k))

    def _levels_of(self, serials: Array) -> Array:
        """Reads every level only for a question that is about many of them."""
        if "level" in vars(self) or len(serials) > self.snapshot.catalog.serials // 64:
            return self.level[serials]
        return self.snapshot.at(self.view.vector, serials.astype(np.int64))[:, LEVEL]

    def _lists(self, vertices: Array) -> Adjacency:
        if len(vertices) > self.snapshot.catalog.serials // 2:
            return lists_as_seen(self.snapshot, self.view).take(vertices)
        return lists_as_seen(self.snapshot, self.view, vertices)
