"""Testing a whole graph's records and vertices against filters, and noticing what does not fit."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.errors import DamageError
from hgraph.model import arrays
from hgraph.model.batch import Batch
from hgraph.model.records import PLAIN, decode, encode
from hgraph.model.scales import Scales
from hgraph.model.survey import Survey
from hgraph.model.weights import SIDE, side_of
from hgraph.model.wording import suggestion
from hgraph.tables.catalog import Projection
from hgraph.write.bulk.sources import Records, Source


class Sieve:
    """Tells which records a projection sees, by its `where` and its window."""

    def __init__(self, projection: Projection) -> None:
        self.survey, self._projection = Survey("record", projection.where), projection

    def passes(self, values: pa.Array) -> Array:
        kept = np.ones(len(values), bool)
        with of_intact("record"):
            if self._projection.where is not None:
                kept &= self.survey.test(values)
            if window := self._projection.window:
                kept &= window.dating().read(values) > window.cut
        return kept


class Screening:
    """What a pass over a graph's vertices and records has met, unless `done` has that already."""

    def __init__(self, projection: Projection, done: tuple[Survey, Scales] | None = None) -> None:
        self._projection, self._sieve = projection, Sieve(projection)
        self._records, self._scales = done or (self._sieve.survey, Scales(projection.weighing))
        self._vertices = Survey("vertex", projection.vertex_where)
        self._sides: set[str] = set()

    def admit(self, source: Source) -> Array:
        """The verdict on each of its vertices, as in a projection's vector, and 0 for others."""
        described, projection = source.described(), self._projection
        values = [PLAIN.value, *(record.value for record in described.values())]
        counts = np.ones(len(values), np.int64)
        counts[0] = source.vertices - len(described)
        with of_intact("vertex"):
            verdicts = self._vertices.test(arrays.joined(values), counts).astype(np.int64)
            if projection.sides:
                sides = _sides_of(values)
                self._sides = set(filter(None, sides))
                verdicts *= [projection.sides.get(side, 0) for side in sides]
        admitted = np.zeros(source.serials, np.int64)
        admitted[source.share.serials if source.share else slice(None)] = verdicts[0]
        admitted[list(described)] = verdicts[1:]
        return admitted

    def passing(self, source: Source) -> Iterator[tuple[Records, Array, Array]]:
        """Batches of records, with a mask of those that pass, and their weights."""
        for batch in source.records():
            kept = self._sieve.passes(batch.values)
            with of_intact("record"):
                weights = self._scales.read(batch.values, kept)
            yield batch, kept, weights

    def add(self, other: "Screening") -> None:
        """Of a later share of the same graph."""
        self._records.add(other._records)
        self._vertices.add(other._vertices)
        self._scales.add(other._scales)
        self._sides |= other._sides

    def warnings(self, source: Source) -> list[str]:
        """Given the whole graph, in which it looks for a missing name on the other side."""
        projection = self._projection
        if self._records.unseen() and not projection.tests_vertices:
            self.admit(source)
        if self._vertices.unseen() and projection.where is None:
            for batch in source.records():
                with of_intact("record"):
                    self._records.test(batch.values[:1000])
                break
        return [
            *self._records.warnings(self._vertices),
            *self._vertices.warnings(self._records),
            *self._scales.warnings(),
            *(_absent_sides(projection, self._sides) if source.vertices else ()),
        ]


def screened(source: Source, projection: Projection) -> Screening:
    """A pass for the warnings alone."""
    screening = Screening(projection)
    if projection.tests_vertices:
        screening.admit(source)
    for _ in screening.passing(source) if projection.where or _weight(projection) else ():
        pass
    return screening


def merged(screenings: list[Screening]) -> Screening:
    """Of a graph's shares, in their order."""
    for other in screenings[1:]:
        screenings[0].add(other)
    return screenings[0]


def of_batch(projection: Projection, batch: Batch) -> list[str]:
    edges, scales = Survey("record", projection.where), Scales(projection.weighing)
    if projection.where is not None or _weight(projection):
        values = arrays.joined([batch.records[index].value for index in batch.indexes.tolist()])
        scales.read(values, edges.test(values))
    described = filter(None, batch.attributes if projection.vertex_where is not None else ())
    return (
        of_part(projection, edges, [encode(each).value for each in described]) + scales.warnings()
    )


def of_part(projection: Projection, edges: Survey, described: list[bytes]) -> list[str]:
    """Warnings about a load into a graph, whose own records may be all that lack a name."""
    vertices = Survey("vertex", projection.vertex_where)
    if projection.vertex_where is not None and described:
        vertices.test(arrays.joined(described))
    surveys, is_empty = (edges, vertices), not projection.edges
    return [line for each in surveys for line in each.doubts() + each.misspelt(is_empty)]


def _weight(projection: Projection) -> bool:
    return projection.weighing is not None and projection.weighing.weight is not None


def _sides_of(values: list[bytes]) -> list[str]:
    by_value = {value: side_of(decode(value)) for value in set(values)}
    return list(map(by_value.__getitem__, values))


def _absent_sides(projection: Projection, found: set[str]) -> list[str]:
    if projection.sides and not found:
        return [
            f"no vertex has text as its attribute {SIDE}, which a load with sides (--sides) sets"
        ]
    return [
        f"no vertex has the side {side!r}; {suggestion(side, found, 'the sides are')}"
        for side in projection.sides or ()
        if side not in found
    ]


@contextmanager
def of_intact(noun: str) -> Iterator[None]:
    """Around what takes stored values apart."""
    try:
        yield
    except ValueError:
        raise DamageError(f"table graph has a damaged {noun}; run hgraph verify") from None
