"""Files and streams of updates, for `hgraph apply`: checked, and committed in batches."""

from collections.abc import Iterable, Iterator
from typing import Any

from coprocessor_workers.arrays import Array
from hgraph import support
from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model import keys
from hgraph.model.batch import from_updates
from hgraph.model.blocks import EdgeBlock, Id, Traits
from hgraph.model.outcomes import Commit
from hgraph.readers.files import size_on_disk
from hgraph.readers.updates import Numbered, UpdateReading, added_block

_CHECKED_AT_ONCE = 1 << 16


class Updates:
    """The updates to a graph in a file, which can be read again and again, or in a stream."""

    def __init__(self, path: str, options: dict[str, Any], graph: Graph) -> None:
        self.is_file = size_on_disk(path) is not None
        self._graph = graph
        self._source = path, support.reader_options(graph, options), graph.info()["sides"]
        self.reading = UpdateReading(*self._source)  # the latest pass
        self._declared = Traits()  # the sides and the direction that the graph has been told of
        self._notes: list[str] = []

    def notes(self) -> list[str]:
        """Say what was decided about a table, and what was skipped."""
        report = self.reading.report
        return [*(f"{report.name}: {line}" for line in report.notes()), *self._notes]

    def batches(self, size: int) -> Iterator[Numbered]:
        """Read from the start, `size` updates at a time, or fewer where a stream pauses."""
        self.reading = UpdateReading(*self._source)
        return self.reading.batches(size)

    def check(self, size: int) -> int:
        """Refuse a file that would fail part of the way. Count its updates; a stream has 0."""
        if not self.is_file:
            return 0
        codec = support.widest_codec(self._graph, lambda: _first_ids(self.batches(size)))
        batches, count = self.batches(_CHECKED_AT_ONCE), 0

        def added_blocks() -> Iterator[EdgeBlock]:
            nonlocal count
            for numbered in batches:
                self._refuse_unfit(numbered, codec)
                count += len(numbered)
                if len((block := added_block(numbered)).sources):
                    yield block

        self._notes = support.check(self._graph, added_blocks(), self.reading.traits)
        return count

    def commit(self, numbered: Numbered) -> Commit:
        """Apply one batch. A refusal names the file, and the line or lines."""
        if (traits := self.reading.traits.without_records()) != self._declared:
            support.check(self._graph, [], traits)
            self._declared = traits
        try:
            return self._graph.apply([update for _, update in numbered])
        except InputError as error:
            codec = support.widest_codec(self._graph, lambda: _first_ids([numbered]))
            self._refuse_unfit(numbered, codec)
            raise self._located(error, numbered) from None

    def _refuse_unfit(self, numbered: Numbered, codec: keys.Codec) -> None:
        """Halve the updates until the first bad one stands alone, so as to name its line."""
        try:
            from_updates([update for _, update in numbered]).fitted(codec)
        except InputError as error:
            if len(numbered) == 1:
                raise self._located(error, numbered) from None
            self._refuse_unfit(numbered[: len(numbered) // 2], codec)
            self._refuse_unfit(numbered[len(numbered) // 2 :], codec)

    def _located(self, error: InputError, numbered: Numbered) -> InputError:
        report, first, last = self.reading.report, numbered[0][0], numbered[-1][0]
        place = f"{report.unit} {first}" if first == last else f"{report.unit}s {first} to {last}"
        return InputError(f"{report.name}, {place}: {error}")


def _added_ids(numbered: Numbered) -> list[Id]:
    return [end for _, (sign, u, v, _) in numbered if sign == "+" for end in (u, v)]


def _first_ids(batches: Iterable[Numbered]) -> Array:
    """Give the ids of the first commit that adds anything, which settle a new graph's type."""
    try:
        return keys.from_python(next(filter(None, map(_added_ids, batches)), []))
    except InputError:  # the check that follows finds the line
        return keys.from_python(["any text"])
