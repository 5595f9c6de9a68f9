"""Choosing what to draw: members of a core that hold together, and their closest outsiders."""

from typing import NamedTuple, Protocol

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, find

MEMBERS = 100
OUTSIDERS = 0.4  # for each member that there is room for
HOP_LOOKUPS, LOOKUPS = 400, 2400  # levels that one hop reads, and that all do
ARCS = 1 << 11  # of one list, that lead to candidates


class Source(Protocol):
    def lists(self, vertices: Array) -> Adjacency:
        """Of ascending, distinct vertices. A hub's may be cut short."""

    def levels_of(self, serials: Array) -> Array: ...

    def binds(self, lists: Adjacency, k: int) -> Array:
        """Which arcs are in the k-core if both their ends are. In a truss, not all."""


class Choice(NamedTuple):
    vertices: Array  # the members, then the outsiders
    members: int
    joined: Array  # a symmetric matrix, without the edges between outsiders
    is_closed: bool  # it is certain that no other member is next to these


def choose(
    source: Source, k: int, seeds: Array, room: int = MEMBERS, are_all: bool = False
) -> Choice:
    """Grow from each seed in turn, always by those with most neighbours among the chosen.

    Seeds are distinct members of the k-core, and if they `are_all`, fewer levels are read. The
    cost depends on `room`, and not on the graph.
    """
    growth = _Growth(source, k, seeds, 0 if are_all else LOOKUPS)
    coming = seeds if len(seeds) <= room else NOTHING
    while left := room - len(growth.members):
        if not len(coming):
            coming = seeds[~np.isin(seeds, growth.members)][:1]
        if not len(coming):
            break
        growth.add(coming[:left])
        coming = growth.frontier()
        # After a few at a time, the count of common neighbours says more.
        coming = coming[: max(8, len(growth.members))]
    members = np.sort(growth.members)
    outsiders = growth.outsiders(min(int(OUTSIDERS * room), 2 * len(members)))
    vertices = np.append(members, np.sort(outsiders))
    is_closed = not (len(coming) or (growth.has_skipped and not are_all))
    return Choice(vertices, len(members), growth.joined(vertices, len(members)), is_closed)


class _Growth:
    def __init__(self, source: Source, k: int, seeds: Array, lookups: int) -> None:
        self._source, self._k, self._lookups = source, k, lookups
        self.members, self.has_skipped = NOTHING, False
        self._lists: list[tuple[Array, Adjacency, Array]] = []
        self._bound = self._met = NOTHING  # the far ends of arcs that bind, and of all
        self._inside, self._outside = seeds, NOTHING

    def add(self, vertices: Array) -> None:
        lists = self._source.lists(vertices := np.sort(vertices))
        binds = self._source.binds(lists, self._k)
        early = np.arange(len(binds)) - np.repeat(lists.offsets[:-1], lists.degrees) < ARCS
        self.has_skipped |= not early.all()
        self.members = np.append(self.members, vertices)
        self._lists.append((vertices, lists, binds))
        self._bound = np.append(self._bound, lists.neighbours[early & binds])
        self._met = np.append(self._met, lists.neighbours[early])

    def frontier(self) -> Array:
        """The members of the core next to those chosen, the most attached first."""
        self._bound = self._bound[~np.isin(self._bound, np.append(self.members, self._outside))]
        near = _by_frequency(self._bound)
        unknown = near[~np.isin(near, self._inside)]
        if len(asked := unknown[: min(self._lookups, HOP_LOOKUPS)]):
            self._lookups -= len(asked)
            is_in = self._source.levels_of(asked) >= self._k
            self._inside = np.append(self._inside, asked[is_in])
            self._outside = np.append(self._outside, asked[~is_in])
        found = near[np.isin(near, self._inside)]
        self.has_skipped |= len(asked) < len(unknown) and not len(found)
        return found

    def outsiders(self, count: int) -> Array:
        near = _by_frequency(self._met[~np.isin(self._met, self._inside)])[:HOP_LOOKUPS]
        return near[self._source.levels_of(near) < self._k][:count]

    def joined(self, vertices: Array, members: int) -> Array:
        order, matrix = vertices.argsort(), np.zeros((len(vertices),) * 2, bool)
        for owners, lists, binds in self._lists:
            rows = np.repeat(vertices[:members].searchsorted(owners), lists.degrees)
            at, found = find(vertices[order], lists.neighbours)
            found &= binds | (order[at] >= members)
            matrix[rows[found], order[at[found]]] = True
        return matrix | matrix.T


def _by_frequency(values: Array) -> Array:
    each, counts = np.unique(values, return_counts=True)
    return each[np.argsort(-counts, kind="stable")]
