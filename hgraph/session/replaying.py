"""Feed a temporal graph through a moving window. Times and lengths are whole microseconds.

After a step that ends at t, the graph holds the file's records with t - window < time <= t.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct
from hgraph import readers
from hgraph.errors import InputError
from hgraph.model import keys, time_formats
from hgraph.model.batch import DELETE, PUT, Batch, from_blocks, to_blocks
from hgraph.model.blocks import Block
from hgraph.model.names import answering
from hgraph.model.records import PLAIN
from hgraph.model.selector import Selector, Values
from hgraph.model.times import EPOCH, split_formats
from hgraph.model.weights import Level
from hgraph.model.wording import listed, option, shown
from hgraph.readers.reading import Progress
from hgraph.write.door import settle_format


class Top(NamedTuple):
    """A view's innermost core that has any vertices."""

    view: str
    k: Level
    size: int


Step: TypeAlias = tuple[datetime, list[Top]]  # its end, and each view's innermost core then


@dataclass
class Timeline:
    """A file's records, in the order of their times."""

    whole: Batch  # in the file's order
    order: Array
    times: Array  # ascending
    notes: list[str]

    def ids(self) -> Array:
        return distinct(keys.join([self.whole.ends, self.whole.vertices]))

    def blocks(self) -> tuple[Block, ...]:
        """Give all the records that the steps will add."""
        return to_blocks(self.batch(NOTHING, np.arange(len(self.times))))[1:]

    def batch(self, leaving: Array, entering: Array) -> Batch:
        """Both are positions in `times`."""
        rows = self.order[np.concatenate([leaving, entering])]
        return Batch(
            ends=self.whole.ends.reshape(-1, 2)[rows].ravel(),
            operations=np.repeat([DELETE, PUT], [len(leaving), len(entering)]),
            indexes=np.arange(1, len(rows) + 1),
            records=[PLAIN, *(self.whole.records[at] for at in self.whole.indexes[rows].tolist())],
            traits=self.whole.traits,
        )


def read_timeline(
    data: Any, column: str, options: dict[str, Any], progress: Progress | None = None
) -> Timeline:
    """Read all of a file. `column` is a name, or a position from 1."""
    if not options.get("attributes", True):
        raise InputError("a record's time is one of its attributes, so replay needs them")
    bare, formats = split_formats(options.get("time_format"))
    formats = [*formats, f"{column}={bare}"] if bare else formats
    reading = readers.read(
        data, readers.Options.named(options | {"time_format": formats}), progress
    )
    whole = from_blocks(reading, reading.traits)
    if not len(whole.indexes):
        raise InputError("there are no edges to replay")
    values = Values([whole.records[index].value for index in whole.indexes.tolist()])
    name = reading.positions.get(int(column), f"column{column}") if column.isdecimal() else column
    if not answering(name, values.names):
        known = f"the attributes are {listed(values.names)}" if values.names else "there are none"
        raise InputError(f"{option(time=column)} is not one of the edges' attributes; {known}")
    selector = Selector(time=name)
    if (selection := selector.select(values)).invalid.any():
        selector = Selector(time=name, time_format=settle_format(selector, [values], "replay"))
        selection = selector.select(values)
    if selection.invalid.any() and not (options.get("skip_bad_lines") and selection.seen.any()):
        raise _untimed(selector, whole, values, int(selection.invalid.argmax()))
    order = np.flatnonzero(selection.seen)[selection.moments[selection.seen].argsort(kind="stable")]
    times = selection.moments[order]
    notes = _notes(name, selector.time_format, times, len(values) - len(order))
    return Timeline(whole, order, times, [*reading.notes, *notes])


def batches(timeline: Timeline, window: int, step: int) -> Iterator[tuple[datetime, Batch]]:
    """Give one for each step in which a record enters or leaves, with its end.

    Deletions come first. The first batch also adds all the vertices, so that they settle a new
    graph's ids.
    """
    times = timeline.times
    start = stop = 0  # the records in the window
    for end in _step_ends(times, window, step):
        first, last = times.searchsorted([end - window, end], "right")
        leaving, entering = np.arange(start, min(first, stop)), np.arange(max(first, stop), last)
        batch = timeline.batch(leaving, entering)
        yield _moment(end), batch if stop else _with_vertices(batch, timeline)
        start, stop = first, last


def _step_ends(times: Array, window: int, step: int) -> list[int]:
    """Steps count from the first time, and the last is cut short at the last time."""
    events = np.concatenate([times, times + window]) - times[0]
    ends = times[0] + step * np.maximum(1, -(-events // step))
    return distinct(np.minimum(ends, times[-1])).tolist()


def _with_vertices(batch: Batch, timeline: Timeline) -> Batch:
    ids, whole = timeline.ids(), timeline.whole
    vertices = keys.join([ids, whole.vertices])
    return replace(batch, vertices=vertices, attributes=[*[None] * len(ids), *whole.attributes])


def _untimed(selector: Selector, whole: Batch, values: Values, row: int) -> InputError:
    u, v = map(shown, keys.to_python(whole.ends[2 * row : 2 * row + 2]))
    fault, remedy = selector.fault(values[row]), f"{option(skip_bad_lines=True)} drops such records"
    if not selector.time_format and (advice := time_formats.remedy_for(fault.time)):
        remedy = advice
    return InputError(f"record {row + 1:,}, from {u} to {v}, {fault}; {remedy}")


def _moment(microseconds: int) -> datetime:
    return EPOCH + timedelta(microseconds=microseconds)


def _notes(name: str, format: str | None, times: Array, untimed: int) -> Iterator[str]:
    first, last = (_moment(int(time)) for time in times[[0, -1]])
    yield f"{len(times):,} records by {shown(name)}, from {first.date()} to {last.date()}"
    if format:
        yield f"read {shown(name)} in the format {format}, the only one that fits all its values"
    if untimed:
        yield f"dropped records without a readable time: {untimed:,}"
