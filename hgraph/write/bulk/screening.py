"""Putting a selector to many records or vertices, and summing up what the door must judge."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import localtime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array, table
from hgraph.errors import DamageError
from hgraph.model import clock, sides, times
from hgraph.model.clock import NEVER
from hgraph.model.records import PLAIN, Record, decode
from hgraph.model.selector import Selection, Values
from hgraph.tables.catalog import Checked, Projection, Retention
from hgraph.write.bulk.sources import Read, Records, Source

MAX_NAMES = 4096  # that are kept to compare a misspelt one with
FIRST, LAST, COUNT, FIRST_ENDS = 0, 1, 2, slice(3, 5)  # the columns of a run of times
_NO_RUNS = np.empty((0, FIRST_ENDS.stop), np.int64)


class Culprit(NamedTuple):
    """A record or a vertex that a refusal may name."""

    ends: tuple[int, ...]  # positions among the ids of its source; a vertex has one
    attributes: dict[str, Any]


@dataclass
class Findings:
    """What a selector has met in some records, or in some vertices."""

    count: int = 0
    invalid: int = 0
    first_invalid: Culprit | None = None
    decimals: int = 0
    weight: float = 0  # in all, roughly
    latest: int = NEVER
    latest_record: Culprit | None = None
    zoneless: Culprit | None = None  # whose time a wall clock could take for the wrong one
    names: set[str] = field(default_factory=set)
    sides: set[str] = field(default_factory=set)
    # For the retention: ascending runs of times, between which are gaps longer than `gap`.
    runs: Array = field(default_factory=lambda: _NO_RUNS)
    gap: int = 0

    def add(self, later: "Findings") -> None:
        """Take in the findings on further records."""
        self.count, self.invalid = self.count + later.count, self.invalid + later.invalid
        self.first_invalid = self.first_invalid or later.first_invalid
        self.zoneless = self.zoneless or later.zoneless
        self.decimals, self.weight = max(self.decimals, later.decimals), self.weight + later.weight
        if later.latest > self.latest:
            self.latest, self.latest_record = later.latest, later.latest_record
        self.names |= later.names if len(self.names) < MAX_NAMES else set()
        self.sides |= later.sides
        if len(later.runs):
            self.runs, self.gap = (
                joined_runs(np.vstack([self.runs, later.runs]), later.gap),
                later.gap,
            )


def merged(parts: list[Findings]) -> Findings:
    """Sum up the findings on a graph's shares, which come in their order."""
    whole = Findings()
    for part in parts:
        whole.add(part)
    return whole


def screen(checked: Checked, u: Array, v: Array, values: Values) -> tuple[Selection, Findings]:
    """Select among some records from u to v."""
    with of_intact("record"):
        selection = checked.selector.select(values)
        findings = _findings(selection, values, u, v)
        if checked.checks.unseen_names:
            findings.names = values.names_near(checked.checks.unseen_names)
    if (timeline := checked.timeline) is None or not len(values):
        return selection, findings
    row = int(selection.moments.argmax())
    findings.latest = int(selection.moments[row])
    findings.latest_record = _culprit(values, row, u, v)
    if isinstance(checked, Retention) and findings.latest > NEVER:
        findings.gap = (
            clock.duration(checked.max_gap, "max_gap") if checked.max_gap else checked.span
        )
        runs = table(selection.moments, selection.moments, 1, u, v)[selection.seen]
        findings.runs = joined_runs(runs, findings.gap)
    if timeline.clock == "wall" and not checked.checks.time_format and localtime().tm_gmtoff:
        rows = (row for row, value in values.distinct(timeline.time) if times.lacks_zone(value))
        findings.zoneless = next((_culprit(values, row, u, v) for row in rows), None)
    return selection, findings


def screened(
    checked: Checked, read: Read, findings: Findings
) -> Iterator[tuple[Records, Selection]]:
    """Select among each batch of records, and add to the `findings`."""
    for batch in read():
        selection, found = screen(checked, batch.u, batch.v, Values(batch.values))
        findings.add(found)
        yield batch, selection


def findings_on(read: Read, checked: Checked) -> Findings:
    """Pass over some records for the findings alone."""
    findings = Findings()
    for _ in screened(checked, read, findings):
        pass
    return findings


def screen_vertices(
    projection: Projection, ids: Array, serials: Array, described: Mapping[int, Record]
) -> tuple[Array, Findings]:
    """Give the verdicts on ascending serials, as in a projection's vector.

    `ids` is by serial, and `described` has the attributes of those of them that have any.
    """
    listed = np.array([-1, *described], np.int64)  # the first stands for all without attributes
    stored = [PLAIN.value, *(record.value for record in described.values())]
    rows = np.zeros(len(serials), np.int64)
    rows[serials.searchsorted(listed[1:])] = np.arange(1, len(listed))
    with of_intact("vertex"):
        selection = projection.vertex_selector.select(values := Values(stored))
        findings = _findings(selection, values, listed)
        findings.count, findings.names = (
            len(serials),
            values.names_near(projection.checks.unseen_vertex_names),
        )
        verdicts = selection.seen[rows].astype(np.int64)
        if projection.sides:
            verdicts *= _k_of_sides(projection, ids[serials], stored, rows, findings)
    return verdicts, findings


def screen_all_vertices(source: Source, projection: Projection) -> tuple[Array, Findings]:
    """Give a verdict for each serial, which is 0 for those outside the source's share."""
    serials = source.share.serials if source.share else np.arange(source.serials)
    verdicts = np.zeros(source.serials, np.int64)
    verdicts[serials], findings = screen_vertices(
        projection, source.ids, serials, source.described()
    )
    return verdicts, findings


def joined_runs(runs: Array, gap: int) -> Array:
    """Sort runs of times, and join those that are no more than `gap` apart."""
    if len(runs) < 2:
        return runs
    runs = runs[runs[:, FIRST].argsort(kind="stable")]
    reached = np.maximum.accumulate(runs[:, LAST])
    starts = np.flatnonzero(np.append(True, runs[1:, FIRST] - reached[:-1] > gap))
    joined = runs[starts]
    joined[:, LAST] = np.maximum.reduceat(runs[:, LAST], starts)
    joined[:, COUNT] = np.add.reduceat(runs[:, COUNT], starts)
    return joined


class Sieve:
    """Tells which stored records a projection sees now, by its selector and its window."""

    def __init__(self, projection: Projection) -> None:
        self._projection = projection

    def passes(self, values: pa.Array) -> Array:
        with of_intact("record"):
            selection = self._projection.selector.select(Values(values))
        return in_window(self._projection, selection)


def in_window(projection: Projection, selection: Selection) -> Array:
    """Give a mask of the records that are seen, and that a window has not let go."""
    window = projection.window
    return selection.seen & (selection.moments > window.cut) if window else selection.seen


@contextmanager
def of_intact(noun: str) -> Iterator[None]:
    """Report a stored value that cannot be taken apart as damage."""
    try:
        yield
    except ValueError:
        raise DamageError(f"table graph has a damaged {noun}; run hgraph verify") from None


def _findings(selection: Selection, values: Values, *ends: Array) -> Findings:
    findings = Findings(len(values), int(np.count_nonzero(selection.invalid)))
    if selection.decimals:
        findings.decimals, findings.weight = selection.decimals, selection.weights.sum(dtype=float)
    if findings.invalid:
        findings.first_invalid = _culprit(values, int(selection.invalid.argmax()), *ends)
    return findings


def _culprit(values: Values, row: int, *ends: Array) -> Culprit:
    return Culprit(tuple(int(end[row]) for end in ends), values[row])


def _k_of_sides(
    projection: Projection, ids: Array, stored: list[bytes], rows: Array, findings: Findings
) -> Array:
    """Give the k of each vertex's side, or 0. Its attributes are `stored` at its row."""
    ks = projection.sides or {}
    by_value = {value: sides.by_attribute(decode(value)) for value in set(stored)}
    k_by_value = {
        value: -1 if side is None else ks.get(side, 0) for value, side in by_value.items()
    }
    found = np.array([k_by_value[value] for value in stored], np.int64)[rows]
    unnamed = ids[found < 0]
    found[found < 0] = np.array([*ks.values(), 0])[sides.by_prefix(unnamed, list(ks))]
    if projection.checks.unseen_sides:
        findings.sides = sides.prefixes_of(unnamed) | set(filter(None, by_value.values()))
    return found
