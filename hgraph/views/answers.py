"""The questions that any view can answer from its levels, at one version and in serials."""

from functools import cache, cached_property, partial

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, distinct, offsets_of
from hgraph.model import keys, ladder
from hgraph.model.blocks import Id
from hgraph.model.weights import Level
from hgraph.model.wording import counted
from hgraph.tables import summary, vectors
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.tables.vectors import POSITION, VALUES
from hgraph.versions import traversal
from hgraph.versions.snapshot import Snapshot
from hgraph.views.backlog import lists_as_seen

FIRST_HOPS = 8
HOP_MEMBERS = 128  # reading so many members' lists at once costs about as much as one hop


class Answers:
    """The *members* at k are the vertices at level k or above."""

    def __init__(self, snapshot: Snapshot, view: StoredView) -> None:
        self.snapshot, self.view = snapshot, view

    @cached_property
    def level(self) -> Array:
        """By serial."""
        return self.snapshot.whole(self.view.vector)[:, LEVEL]

    def rung(self, k: Level | None) -> int:
        """A k that the ladder has, in units; by default the lowest."""
        spec = self.view.spec
        if k is None:
            return spec.ladder[0] if spec.ladder else 1
        return ladder.asked(k, spec.name, spec.ladder, spec.unit)

    def rung_or_top(self, k: Level | None) -> int:
        return int(self.counts[0].max(initial=0)) if k is None else self.rung(k)

    def rung_or_all(self, k: Level | None) -> int:
        return 0 if k is None else self.rung(k)

    def core_of(self, level: int) -> int:
        """The k of the core that holds a vertex at its level."""
        return level

    def inside(self, lists: Adjacency, k: int) -> Array:
        """Which arcs of some members' lists belong to the k-core."""
        return self.levels_of(lists.neighbours) >= k

    def supports(self, serial: int, level: int) -> tuple[Array, Array]:
        """The neighbours that hold a vertex at its level above 0, and what each adds."""
        lists = self.lists(np.array([serial]))
        others = lists.neighbours[self.inside(lists, self.core_of(level))].astype(np.int64)
        return others, np.ones(len(others), np.int64)

    def where(self, mask: Array) -> Array:
        """Removed vertices stay at level 0, so only that needs the directory."""
        serials = np.flatnonzero(mask)
        if self.level[serials].all():
            return serials
        return serials[self.snapshot.directory.alive[serials]]

    def members(self, k: int) -> Array:
        snapshot, view, size = self.snapshot, self.view, self.snapshot.catalog.serials
        if k and size and view.top is not None and not self._has_read_all:
            blocks = summary.blocks_reaching(snapshot.tables, view.summary, size, k)
            if 2 * vectors.BLOCK * len(blocks) < size:
                log = snapshot.log(view.vector)
                risen = log[log[:, VALUES][:, LEVEL] >= k, POSITION]
                serials = distinct(np.append(summary.within(blocks), risen))
                return serials[snapshot.at(view.vector, serials)[:, LEVEL] >= k]
        return self.where(self.level >= k)

    def members_by_id(self, k: int) -> Array:
        if k and 16 * len(serials := self.members(k)) < self.snapshot.catalog.serials:
            return serials[self.snapshot.ids(serials).argsort()]
        serials = self.snapshot.directory.in_order()
        return serials[self.level[serials] >= k] if k else serials

    def shell(self, k: int) -> Array:
        members = self.members(k)
        return members[self.levels_of(members) == k]

    def at_level(self, k: Level) -> Array:
        """Find the vertices whose level is shown as k, which may fall between two units."""
        members = self.members(self.rung(k))
        return members[self._are_up_to(k, self.levels_of(members))]

    def up_to_level(self, k: Level) -> Array:
        """Find the vertices whose level is shown as k or less."""
        return self.where((self.level < self.rung(k)) | self._are_up_to(k, self.level))

    def _are_up_to(self, k: Level, levels: Array) -> Array:
        return self.view.spec.shown(levels) <= (k if isinstance(k, int) else float(k))

    def innermost(self) -> Array:
        return self.members(self.rung_or_top(None))

    def page(self, k: int, after: Id | None, limit: int) -> tuple[Array, int, bool]:
        """The members after an id, how many there are in all, and whether more follow."""
        snapshot, total = self.snapshot, self.size(k)
        last = None if after is None else self.bound(after)
        if total**2 <= limit * snapshot.catalog.vertices:
            found = self.members_by_id(k)
            found = found if last is None else found[snapshot.ids(found) > last]
        else:
            found, step = NOTHING, 2 * limit * snapshot.catalog.vertices // total
            while len(found) <= limit and len(met := snapshot.directory.following(last, step)):
                found = np.append(found, met[self.levels_of(met) >= k] if k else met)
                last, step = snapshot.ids(met[-1:]), 2 * step
        return found[:limit], total, len(found) > limit

    def bound(self, after: Id) -> Array:
        """An id to compare with. Text that is too long is cut, and still sorts as it did."""
        codec, ids = self.snapshot.codec, keys.from_python([after])
        return codec.convert(ids)[0] if codec.text else codec.fit(ids)

    def size(self, k: int) -> int:
        if not k:
            return self.snapshot.catalog.vertices
        if self.view.spec.is_wide:
            return len(self.members(k))
        levels, counts = self.counts
        return int(counts[levels >= k].sum())

    def sizes(self) -> dict[Level, int]:
        return sizes_of(self.view, *self.counts)

    def outline(self) -> str:
        """How many have a level, and how many the highest, in words."""
        (levels, counts), spec = self.counts, self.view.spec
        if not len(levels):
            return "no members"
        top = f"{counts[-1]:,} in the {spec.shown(levels)[-1]}-{spec.kind}"
        return f"{counted(int(counts.sum()), 'member')}, {top}"

    def edges(self, k: int) -> tuple[Array, Array]:
        """Each edge of the k-core once, in ascending order."""
        members = self.members(k)
        lists = self.lists(members)
        return lists.where(self.inside(lists, k)).pairs(members)

    def edge_columns(self, k: int) -> tuple[Array, Array, dict[str, Array]]:
        """The same, with what the view knows of each edge."""
        return *self.edges(k), {}

    def arcs(self, k: int) -> tuple[Array, Array, dict[str, Array]] | None:
        """In a view with a direction, the same for each way in which an edge has any weight."""
        return None

    def community(self, serial: int, k: Level | None) -> Array:
        """Hop by hop, until that has cost as much as reading the whole core."""
        own = int(self.levels_of(np.array([serial]))[0])
        rung = self.core_of(own) if k is None else self.rung(k)
        if own < rung:
            return NOTHING
        size = cache(partial(self.size, rung))

        def among_members(vertices: Array, hop: int) -> Adjacency:
            if hop >= FIRST_HOPS and hop * HOP_MEMBERS > size():
                raise _TooFarError
            lists = self.lists(vertices)
            return lists.where(self.inside(lists, rung))

        try:
            return np.append(traversal.search(among_members, serial, None, None)[0], serial)
        except _TooFarError:
            roots = traversal.components(self.snapshot.catalog.serials, *self.edges(rung))
            return np.flatnonzero(roots == roots[serial])

    def communities(self, k: int) -> tuple[Array, Array]:
        """The members by id, and their components' numbers: by size, and then by least id."""
        members = self.members_by_id(k)
        roots = traversal.components(self.snapshot.catalog.serials, *self.edges(k))[members]
        _, first, own, sizes = np.unique(
            roots, return_index=True, return_inverse=True, return_counts=True
        )
        return members, np.lexsort((first, -sizes)).argsort()[own]

    def levels_of(self, serials: Array) -> Array:
        """Reads every level only for a question that is about many of them."""
        if self._has_read_all or len(serials) > self.snapshot.catalog.serials // 64:
            return self.level[serials]
        return self.snapshot.at(self.view.vector, serials.astype(np.int64))[:, LEVEL]

    def lists(self, vertices: Array) -> Adjacency:
        """As of the view's version."""
        if len(vertices) > self.snapshot.catalog.serials // 2:
            return lists_as_seen(self.snapshot, self.view).take(vertices)
        return lists_as_seen(self.snapshot, self.view, vertices)

    def _among_members(self, k: int) -> tuple[Array, Array, Array]:
        """The ends and the weights of the k-core's arcs, in ascending order, if they have any."""
        lists = self.lists(members := self.members(k))
        lists = lists.where(self.inside(lists, k))
        assert lists.weights is not None
        return np.repeat(members, lists.degrees), lists.neighbours.astype(np.int64), lists.weights

    @property
    def _has_read_all(self) -> bool:
        return "level" in vars(self)

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The ascending levels above 0 that have vertices, and how many."""
        spec, top = self.view.spec, self.view.top
        if top is None or spec.is_wide:
            return np.unique(self.level[self.level > 0], return_counts=True)
        levels = np.array(spec.ladder) if spec.ladder else np.arange(1, top + 1)
        levels = levels[levels <= top]
        counts = self.snapshot.at(self.view.summary, summary.places(spec, levels))[:, 0]
        return levels[counts > 0], counts[counts > 0]


def sizes_of(view: StoredView, levels: Array, counts: Array) -> dict[Level, int]:
    """From how many vertices are at each of some ascending levels."""
    spec = view.spec
    rungs = levels if spec.is_wide else np.array(spec.ladder or range(1, levels.max(initial=0) + 1))
    at_least = counts.sum() - offsets_of(counts)[levels.searchsorted(rungs)]
    return dict(zip(spec.shown(rungs).tolist(), at_least.tolist(), strict=True))


class _TooFarError(Exception):
    pass
