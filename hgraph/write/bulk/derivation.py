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
from hgraph.write.bulk import screening
from hgraph.write.bulk.screening import Findings
from hgraph.write.bulk.sorter import Sorter
from hgraph.write.bulk.sources import Read, Source
from hgraph.write.bulk.tallier import Tallier
from hgraph.write.bulk.timelines import Arrivals

SENT = 1 << 18  # records, about, that a worker sends on together


class Part:
    """What one worker has of a derivation."""

    def __init__(self, source: Source, projection: Projection) -> None:
        self.source, self.projection = source, projection
        self._sorter = Sorter(source.serials)
        self._share = share = source.share if source.share and source.share.count > 1 else None
        owned = None if share is None else share.owner == share.number
        self.tallier = Tallier(source.serials, projection.weighing, source.may_repeat, owned)
        self._crossing: list[tuple[int, Kept]] = []
        self._spill = Spill(16 * SENT)

    def gather(self, admitted: Array | None) -> Findings:
        """`admitted` has the verdicts on all vertices, if the projection tests them."""
        self._admitted, leaving, count, findings = admitted, [], 0, Findings()
        batches = screening.screened(self.projection, self.source.records, findings)
        for (u, v, _, digests), selection in batches:
            kept = screening.in_window(self.projection, selection)
            weights = selection.weights[kept]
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
        return findings

    def crossing(self) -> Iterator[tuple[int, Array]]:
        """Each worker's number, with rows of (arc, perhaps its weight) for it."""
        width = 1 + self.projection.is_tallied
        return ((number, kept().reshape(-1, width)) for number, kept in self._crossing)

    def receive(self, rows: Array) -> None:
        self._add(*unpack(rows[:, 0]), rows[:, -1])

    def lists(self) -> Iterator[tuple[Array, Adjacency]]:
        """Its own vertices, in order, with their lists. Ask once, when all has been received."""
        self._sorter.finish()
        parts = self._sorter.lists(self.projection.needs_each_way)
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

    def __init__(self, sources: Crew[Source], projection: Projection) -> None:
        self.parts = parts = sources.then(Part, projection)
        admitted, self.vertex_findings = _admit(sources, projection)
        self.findings = screening.merged(parts.ask(Part.gather, admitted))
        self.admitted = admitted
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


class Windowed:
    """The same pass for a projection with a window, whose lists must wait for its clock."""

    def __init__(self, sources: Crew[Source], projection: Projection) -> None:
        self.admitted, self.vertex_findings = _admit(sources, projection)
        self._arrivals, self._window = Arrivals(projection, sources.then(_read)), projection.window
        self.findings = self._arrivals.findings

    def events(self) -> Iterator[Array]:
        """Give those that are within the window."""
        assert self._window
        return self._arrivals.after(self._window.cut)


def _read(source: Source) -> Read:
    return source.records


def _admit(sources: Crew[Source], projection: Projection) -> tuple[Array | None, Findings | None]:
    """Give the verdict on each serial, and the findings, if the projection tests its vertices."""
    if not projection.tests_vertices:
        return None, None
    verdicts, findings = zip(*sources.ask(screening.screen_all_vertices, projection), strict=True)
    return np.sum(verdicts, 0), screening.merged(list(findings))


def by_serial(parts: list[tuple[Array, Adjacency]]) -> Adjacency:
    """From vertices with their lists, among which each serial is once."""
    joined = join_lists([lists for _, lists in parts])
    serials = np.concatenate([np.empty(0, np.int64), *(vertices for vertices, _ in parts)])
    return joined if (serials[1:] > serials[:-1]).all() else joined.take(serials.argsort())


def _totals(part: Part) -> tuple[int, int]:
    return part.tallier.total, part.tallier.repeats
