"""The questions that any view can answer from its levels, at one version and in serials."""

from bisect import bisect_right
from functools import cached_property

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, offsets_of
from hgraph.errors import InputError
from hgraph.model import keys
from hgraph.model.blocks import Id
from hgraph.model.options import whole_number
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.versions import traversal
from hgraph.versions.snapshot import Snapshot
from hgraph.views.backlog import lists_as_seen


class Answers:
    """The *members* at k are the vertices at level k or above."""

    def __init__(self, snapshot: Snapshot, view: StoredView) -> None:
        self.snapshot, self.view = snapshot, view

    @cached_property
    def level(self) -> Array:
        """By serial."""
        return self.snapshot.whole(self.view.vector)[:, LEVEL]

    def rung(self, k: int | None) -> int:
        """A k that the ladder has; by default the lowest."""
        ladder = self.view.spec.ladder
        if k is None:
            return ladder[0] if ladder else 1
        k = whole_number("k", k, 0)
        if ladder and k and k not in ladder:
            rungs = ", ".join(map(str, ladder))
            raise InputError(f"view {self.view.spec.name} keeps k = {rungs}, not {k}")
        return k

    def rung_or_top(self, k: int | None) -> int:
        return int(self.level.max(initial=0)) if k is None else self.rung(k)

    def where(self, mask: Array) -> Array:
        """Removed vertices stay at level 0, so only that needs the directory."""
        serials = np.flatnonzero(mask)
        if self.level[serials].all():
            return serials
        return serials[self.snapshot.directory.alive[serials]]

    def members(self, k: int) -> Array:
        return self.where(self.level >= k)

    def members_by_id(self, k: int) -> Array:
        serials = self.snapshot.directory.in_order()
        return serials[self.level[serials] >= k] if k else serials

    def page(self, k: int, after: Id | None, limit: int) -> tuple[Array, int, bool]:
        """The members after an id, how many there are in all, and whether more follow."""
        serials, start = self.members_by_id(k), 0
        if after is not None:
            (last,) = self.snapshot.codec.fit(keys.from_python([after]))
            start = bisect_right(serials, last, key=self.snapshot.directory.ids.__getitem__)
        return serials[start : start + limit], len(serials), start + limit < len(serials)

    def sizes(self) -> dict[int, int]:
        at_least = np.bincount(self.level)[::-1].cumsum()[::-1].tolist()
        rungs = self.view.spec.ladder or range(1, len(at_least))
        return {k: at_least[k] if k < len(at_least) else 0 for k in rungs}

    def edges(self, k: int) -> tuple[Array, Array]:
        """Each edge between members once, in ascending order."""
        members = self.members(k)
        lists = self.lists(members)
        u, v = np.repeat(members, lists.degrees), lists.neighbours.astype(np.int64)
        inside = (u < v) & (self.level[v] >= k)
        return u[inside], v[inside]

    def community(self, serial: int, k: int | None) -> Array:
        own = int(self.levels_of(np.array([serial]))[0])
        k = own if k is None else self.rung(k)
        if own < k:
            return NOTHING

        def among_members(vertices: Array, hop: int) -> Adjacency:
            offsets, neighbours = self.lists(vertices)
            inside = self.levels_of(neighbours) >= k
            return Adjacency(offsets_of(inside)[offsets], neighbours[inside])

        return np.append(traversal.search(among_members, serial, None, None)[0], serial)

    def levels_of(self, serials: Array) -> Array:
        """Reads every level only for a question that is about many of them."""
        if "level" in vars(self) or len(serials) > self.snapshot.catalog.serials // 64:
            return self.level[serials]
        return self.snapshot.at(self.view.vector, serials.astype(np.int64))[:, LEVEL]

    def lists(self, vertices: Array) -> Adjacency:
        """As of the view's version."""
        if len(vertices) > self.snapshot.catalog.serials // 2:
            return lists_as_seen(self.snapshot, self.view).take(vertices)
        return lists_as_seen(self.snapshot, self.view, vertices)
