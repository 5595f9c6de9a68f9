"""One pass over a graph's records, sorted into the lists of a projection."""

from collections.abc import Iterator

from coprocessor_workers.arrays import Adjacency, Array, join_lists
from hgraph.tables.catalog import Projection
from hgraph.tables.timelines import words_of
from hgraph.write.bulk.sorter import Sorter
from hgraph.write.bulk.tallier import Tallier
from hgraph.write.screening import Screening
from hgraph.write.sources import Source


class Derivation:
    def __init__(self, source: Source, projection: Projection) -> None:
        self.screening, self._projection = Screening(source, projection), projection
        self.admitted = admitted = self.screening.admitted
        self._sorter = Sorter(source.serials)
        self.tallier = Tallier(source.serials, projection.weighing, source.may_repeat)
        for (u, v, _, digests), kept, weights in self.screening.passing():
            if projection.is_tallied:
                words = words_of(digests()[kept])[:, 0] if source.may_repeat else None
                self.tallier.add(u[kept], v[kept], weights, words)
                continue
            if projection.tests_vertices:
                kept &= (admitted[u] & admitted[v]) > 0
            self._sorter.add(u[kept], v[kept])
        self._sorter.finish()

    def lists(self) -> Iterator[tuple[Array, Adjacency]]:
        """Ranges of vertices, in order, each with its lists."""
        if self._projection.is_tallied:
            return self.tallier.lists(self._projection, self.admitted)
        return self._sorter.lists(self._projection.reciprocal)

    def adjacency(self) -> Adjacency:
        """All of them, in memory."""
        return join_lists([lists for _, lists in self.lists()])
