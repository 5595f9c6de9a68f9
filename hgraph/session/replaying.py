"""Feed a temporal graph through a moving window. Times and lengths are whole microseconds.

After a step that ends at t, the graph holds the file's records with t - window < time <= t.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from coprocessor_workers.arrays import Array, distinct
from hgraph import readers
from hgraph.errors import InputError, warn
from hgraph.model import arrays, keys
from hgraph.model.batch import DELETE, PUT, Batch, from_blocks
from hgraph.model.blocks import Attributes, EdgeBlock
from hgraph.model.clock import NEVER, SECOND, of_datetime
from hgraph.model.records import PLAIN
from hgraph.model.survey import Survey
from hgraph.model.times import (
    EPOCH,
    LIKELY_SECONDS,
    format_of_column,
    option_for,
    parse,
)
from hgraph.model.weights import Level
from hgraph.readers.names import key
from hgraph.readers.reading import Progress
from hgraph.readers.report import shown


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

    def check(self, codec: keys.Codec, filters: Mapping[str, str | None]) -> None:
        """Refuse an id that the graph cannot hold, and warn of views' filters that do not fit."""
        codec.fit(self.ids())
        for name, where in filters.items():
            if where is not None:
                survey = Survey("record", where)
                survey.test(arrays.joined([each.value for each in self.whole.records]))
                warn(*(f"view {name}: {line}" for line in survey.doubts() + survey.misspelt()))

    def batch(self, leaving: Array, entering: Array) -> Batch:
        """Both are positions in `times`."""
        rows = self.order[np.concatenate([leaving, entering])]
        return Batch(
            ends=self.whole.ends.reshape(-1, 2)[rows].ravel(),
            operations=np.repeat([DELETE, PUT], [len(leaving), len(entering)]),
            indexes=np.arange(1, len(rows) + 1),
            records=[PLAIN, *(self.whole.records[at] for at in self.whole.indexes[rows].tolist())],
        )


def read_timeline(
    data: Any, column: str, options: dict[str, Any], progress: Progress | None = None
) -> Timeline:
    """Read all of a file. `column` is a name, or a position from 1."""
    if not options.get("attributes", True):
        raise InputError("a record's time is one of its attributes, so replay needs them")
    formats = options.get("time_format") or ()
    if not isinstance(formats, Mapping):
        listed = [formats] if isinstance(formats, str) else formats
        formats = [each if "=" in each else f"{column}={each}" for each in listed]
    reading = readers.read(
        data, readers.Options.named(options | {"time_format": formats}), progress
    )
    blocks = list(reading)
    rows: list[Attributes] = []
    for block in blocks:
        if isinstance(block, EdgeBlock):
            rows += block.attributes or [{}] * len(block.sources)
    if not rows:
        raise InputError("there are no edges to replay")
    name, whole = _time_column(column, rows, reading.positions), from_blocks(blocks)
    values = [row.get(name) for row in rows]
    format = format_of_column(name, values)
    times, kept = np.zeros(len(rows), np.int64), np.ones(len(rows), bool)
    for at, value in enumerate(values):
        try:
            times[at] = _microseconds(value, name, format)
        except ValueError as error:
            kept[at] = False
            if not options.get("skip_bad_lines") or not (at + 1 < len(rows) or kept.any()):
                u, v = map(shown, keys.to_python(whole.ends[2 * at : 2 * at + 2]))
                raise InputError(f"record {at + 1:,}, from {u} to {v}: {error}") from None
    order = np.flatnonzero(kept)[times[kept].argsort(kind="stable")]
    notes = [*reading.notes, *_remarks(name, format, times[order], len(rows) - len(order))]
    if format is None:
        _check_seconds(name, [values[at] for at in order.tolist()])
    return Timeline(whole, order, times[order], notes)


def batches(
    timeline: Timeline, window: int, step: int, has_edges: bool
) -> Iterator[tuple[datetime, Batch]]:
    """One for each step in which a record enters or leaves, with its end. Deletions come first.

    The first also adds all the vertices, so that they settle a new graph's ids, and removes what
    the graph already had of the file's other records, so that a second run equals the first.
    """
    times = timeline.times
    start = stop = 0  # the records in the window
    for end in _step_ends(times, window, step):
        first, last = times.searchsorted([end - window, end], "right")
        leaving, entering = np.arange(start, min(first, stop)), np.arange(max(first, stop), last)
        if not stop and has_edges:
            leaving = np.r_[:first, last : len(times)]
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


def _time_column(column: str, rows: list[Attributes], positions: dict[int, str]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    if column.isdecimal():
        found = [positions.get(int(column), f"column{column}")]
    else:
        found = [column, *(name for name in names if key(name) == key(column))]
    for name in found:
        if name in names:
            return name
    known = f"the attributes are {', '.join(map(shown, names[:12]))}" if names else "there are none"
    raise InputError(f"--time {shown(column)} is not one of the edges' attributes; {known}")


def _microseconds(value: Any, name: str, format: str | None) -> int:
    if value is None:
        raise ValueError("it has no time (--skip-bad-lines drops such records)")
    is_number = type(value) in (int, float)
    moment = parse(value, format or ("s" if is_number else "iso")) or parse(value, "iso")
    if (length := of_datetime(moment)) == NEVER:
        known = "Unix seconds or an ISO date such as 2024-01-31T09:30:00Z"
        remedy = "--skip-bad-lines drops such records"
        if re.search("[0-9]", str(value)) and not format:
            remedy = f"name the format with {option_for(name, [value])}"
        known = f"in the format {format}" if format else known
        raise ValueError(f"the time {shown(value)} is not {known}; {remedy}")
    return length


def _check_seconds(name: str, values: list[Any]) -> None:
    if not all(type(value) in (int, float) for value in values):
        return
    low, high = min(values), max(values)
    if (low >= 0 and high < 365 * 86_400) or low > LIKELY_SECONDS[1]:
        year = _moment(int(low) * SECOND).year
        warn(
            f"numbers are read as Unix seconds, and these start in {year}; if that is wrong, use "
            f"{option_for(name, set(values))}, and if not, --time-format s"
        )


def _moment(microseconds: int) -> datetime:
    return EPOCH + timedelta(microseconds=microseconds)


def _remarks(name: str, format: str | None, times: Array, untimed: int) -> Iterator[str]:
    first, last = (_moment(int(time)) for time in times[[0, -1]])
    yield f"{len(times):,} records by {shown(name)}, from {first.date()} to {last.date()}"
    if format:
        yield f"read {shown(name)} in the format {format}, the only one that fits all its values"
    if untimed:
        yield f"dropped records without a readable time: {untimed:,}"
