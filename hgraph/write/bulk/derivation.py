"""One pass over a graph's records, sorted into the lists of a projection.

Each worker filters the records that leave its own vertices. Of those that pass and go to another
worker's, it sends the ends and the weight there. Then each has all that its own lists need.
"""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, join_lists, table
from coprocessor_workers.pairs import pack, second_of, unpack
from hgraph.model.spill import Kept, Spill
from hgraph.pool.crew import Crew
from hgraph.tables.catalog import Projection
from hgraph.tables.timelines import words_of
from hgraph.write.bulk.screening import Screening, merged
from hgraph.write.bulk.sorter import Sorter
from hgraph.write.bulk.sources import Source
from hgraph.write.bulk.tallier import Tallier

SENT = 1 << 18  # records, about, that a worker sends on together


class Part:
    """What one worker has of a derivation."""

    def __init__(self, source: Source, projection: Projection) -> None:
        self.source, self.projection = source, projection
        self._screening, self._sorter = Screening(projection), Sorter(source.serials)
        self._share = share = source.share if source.share and source.share.count > 1 else None
        owned = None if share is None else share.owner == share.number
        self.tallier = Tallier(source.serials, projection.weighing, source.may_repeat, owned)
        self._crossing: list[tuple[int, Kept]] = []
        self._spill = Spill(16 * SENT)

    def admit(self) -> Array:
        return self._screening.admit(self.source)

    def gather(self, admitted: Array | None) -> Screening:
        """`admitted` has the verdicts on all vertices, if the projection tests them."""
        self._admitted, leaving, count = admitted, [], 0
        for (u, v, _, digests), kept, weights in self._screening.passing(self.source):
            if admitted is not None and not self.projection.is_tallied:
                kept &= (admitted[u] & admitted[v]) > 0
            words = words_of(digests()[kept])[:, 0] if self._needs_digests else None
            self._add(u := u[kept], v := v[kept], weights, words)
            if self._share:
                columns = [pack(u, v), weights][: 1 + self.projection.is_tallied]
                leaving.append(table(*columns)[~self._share.owns(v)])
                if (count := count + len(leaving[-1])) >= SENT:
                    leaving, count = self._address(leaving), 0
        self._address(leaving)
        return self._screening

    def crossing(self) -> Iterator[tuple[int, Array]]:
        """Each worker's number, with rows of (arc, perhaps its weight) for it."""
        width = 1 + self.projection.is_tallied
        return ((number, kept().reshape(-1, width)) for number, kept in self._crossing)

    def receive(self, rows: Array) -> None:
        self._add(*unpack(rows[:, 0]), rows[:, -1])

    def lists(self) -> Iterator[tuple[Array, Adjacency]]:
        """Its own vertices, in order, with their lists. Ask once, when all has been received."""
        self._sorter.finish()
        parts = self._sorter.lists(self.projection.reciprocal)
        if self.projection.is_tallied:
            parts = self.tallier.lists(self.projection, self._admitted)
        for vertices, lists in parts:
            if self._share and not (own := self._share.owns(vertices)).all():
                vertices, lists = vertices[own], lists.take(np.flatnonzero(own))
            yield vertices, lists

    @property
    def _needs_digests(self) -> bool:
        return self.source.may_repeat and self.projection.is_tallied

    def _add(self, u: Array, v: Array, weights: Array, words: Array | None = None) -> None:
        if self.projection.is_tallied:
            self.tallier.add(u, v, weights, words)
        else:
            self._sorter.add(u, v)

    def _address(self, leaving: list[Array]) -> list[Array]:
        if self._share and leaving:
            owners = self._share.owner[second_of((rows := np.concatenate(leaving))[:, 0])]
            for number in np.flatnonzero(np.bincount(owners)).tolist():
                self._crossing.append((number, self._spill.keep(rows[owners == number].ravel())))
        return []


class Derivation:
    """Its `parts` stay with the workers, until the next derivation."""

    def __init__(self, sources: Crew[Source], serials: int, projection: Projection) -> None:
        self.parts = parts = sources.then(Part, projection)
        admitted = np.sum(parts.ask(Part.admit), 0) if projection.tests_vertices else None
        self.screening = merged(parts.ask(Part.gather, admitted))
        self.admitted = np.zeros(serials, np.int64) if admitted is None else admitted
        for number, rows in parts.chain(Part.crossing):
            parts.tell(number, Part.receive, rows).result()
        self._weighing = projection.weighing

    def adjacency(self) -> Adjacency:
        """All the lists, in memory."""
        return by_serial(list(self.parts.chain(Part.lists)))

    def totals(self) -> tuple[int, int]:
        """After a pass over the lists: the weight of the records, and how many were repeats."""
        weights, repeats = np.array(self.parts.ask(_totals)).T
        return self._weighing.summed(0, weights) if self._weighing else 0, int(repeats.sum())


def by_serial(parts: list[tuple[Array, Adjacency]]) -> Adjacency:
    """From vertices with their lists, among which each serial is once."""
    joined = join_lists([lists for _, lists in parts])
    serials = np.concatenate([np.empty(0, np.int64), *(vertices for vertices, _ in parts)])
    return joined if (serials[1:] > serials[:-1]).all() else joined.take(serials.argsort())


def _totals(part: Part) -> tuple[int, int]:
    return part.tallier.total, part.tallier.repeats
