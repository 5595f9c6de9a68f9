"""The door: where a write or a build is refused if a view or the retention could not use it.

A refusal changes nothing. It names the record, the cause, and an option that lets the write in.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError
from hgraph.model import clock, keys, time_formats
from hgraph.model.clock import DAY, NEVER, read_time
from hgraph.model.names import answering, close_to
from hgraph.model.selector import Selector, Values
from hgraph.model.wording import listed, option, shown
from hgraph.tables.catalog import Checked, Checks, Projection, Retention, Timeline
from hgraph.write.bulk.screening import (
    COUNT,
    FIRST,
    FIRST_ENDS,
    LAST,
    Culprit,
    Findings,
    findings_on,
    of_intact,
)
from hgraph.write.bulk.sources import Read

USUAL_SKEW = clock.duration(clock.MAX_SKEW, "max_skew")
MOST_DATES = 1000  # that are tried against formats; enough for a day to come after the twelfth


class Door:
    """Judges findings for one projection, or for the retention.

    `owner` names that in a message, and `ids` has the id at each position that a culprit names.
    """

    def __init__(self, checked: Checked, owner: Callable[[], str], ids: Array) -> None:
        self._checked, self._owner, self._ids = checked, owner, ids

    def judge(self, findings: Findings) -> Checks:
        """Refuse some records, or give the checks as they will be once those are stored."""
        checked = self._checked
        checks, timeline = checked.checks, checked.timeline
        if checks.unseen_names:
            unseen = self._unseen(checks.unseen_names, checked.selector, findings, "record")
            # A record may lack the retention's time, so a renamed column must be noticed later too.
            if checks.skips or not isinstance(checked, Retention):
                checks = replace(checks, unseen_names=unseen)
        if findings.first_invalid and not checks.skips:
            raise self._invalid(checked.selector, findings.first_invalid)
        if timeline:
            self.judge_skew(findings)
        if timeline and findings.zoneless:
            raise self._refusal(
                findings.zoneless,
                f"has no time zone in {shown(timeline.time)}, and this machine's is not UTC; "
                f"give it one, or declare with {option(time_format='iso')} that it is UTC",
            )
        if isinstance(checked, Retention) and findings.latest > checked.now:
            self._judge_gap(checked, findings)
        return checks

    def judge_vertices(self, findings: Findings, has_edges: bool) -> Checks:
        """Do the same for some vertices of a graph."""
        projection, checks = self._checked, self._checked.checks
        assert isinstance(projection, Projection)
        selector = projection.vertex_selector
        names = self._unseen(checks.unseen_vertex_names, selector, findings, "vertex")
        if findings.first_invalid and not checks.skips:
            raise self._invalid(selector, findings.first_invalid)
        sides = [side for side in checks.unseen_sides if side not in findings.sides]
        seen, others = (
            len(projection.sides or ()) - len(sides),
            findings.sides - {*(projection.sides or ())},
        )
        if sides and has_edges and not checks.skips and seen < 1 + bool(others):
            found = f"the sides here are {listed(findings.sides)}"
            remedy = f"load with {option('sides')}, or write ids such as {shown(sides[0] + ':7')}"
            raise InputError(
                f"{self._owner()}: no vertex has the side {shown(sides[0])}; "
                + (found if others else remedy)
            )
        return replace(checks, unseen_vertex_names=names, unseen_sides=sides)

    def judge_skew(self, findings: Findings) -> None:
        """Refuse a record whose time is too far ahead of the machine's."""
        timeline = self._checked.timeline
        if timeline and findings.latest_record and (fault := skew(timeline, findings.latest)):
            raise self._refusal(findings.latest_record, f"has the time {fault}")

    def judge_each_gap(self, read: Read) -> None:
        """Refuse records that would jump the retention's clock if they came in order of time."""
        retention = self._checked
        assert isinstance(retention, Retention)
        findings = findings_on(read, retention)
        for run in findings.runs:
            if run[LAST] > retention.now:
                self._judge_gap(retention, replace(findings, runs=run[None]))
                retention = replace(retention, now=int(run[LAST]))

    def _unseen(
        self, names: list[str], selector: Selector, findings: Findings, noun: str
    ) -> list[str]:
        """Give the names that nothing has yet, unless one looks like a mistake."""
        known = {name.casefold() for name in findings.names}
        unseen = [name for name in names if name.casefold() not in known]
        used = {each for name in selector.names for each in answering(name, findings.names)}
        paired = selector.filter.paired if selector.filter else {}
        for name in unseen:
            if close := close_to(name, findings.names - used):
                hint = f"did you mean {shown(close)}?"
            elif (outer := _plain_outer(name, known)) is not None:
                hint = f"{shown(outer)} holds no nested values."
            elif name in paired and answering(paired[name], findings.names):
                hint = f'if it is text, it needs quotes: "{name:.60}".'
            else:
                continue
            if selector.filter and name in selector.filter.names and name.isidentifier():
                hint += f' To insist on the name, write attribute("{name:.60}")'
            raise InputError(f"{self._owner()}: no {noun} has {shown(name)}; {hint}")
        return unseen

    def _invalid(self, selector: Selector, culprit: Culprit) -> InputError:
        fault = selector.fault(culprit.attributes)
        reason, outcome = str(fault), "leaves out"
        if not selector.time_format and (remedy := time_formats.remedy_for(fault.time)):
            reason += f"; {remedy}"
        if isinstance(self._checked, Retention):
            outcome = "keeps"
        noun = "records" if len(culprit.ends) > 1 else "vertices"
        return self._refusal(
            culprit, f"{reason}; declared with {option(invalid='skip')}, it {outcome} such {noun}"
        )

    def _judge_gap(self, retention: Retention, findings: Findings) -> None:
        """Refuse to move the clock over a gap, as one mistyped year would, to a doubtful time.

        Before there is a clock, old strays make gaps too. Then only a small last run is doubtful.
        """
        *earlier, last = findings.runs.tolist()
        before = max([retention.now, *(run[LAST] for run in earlier)])
        closeness = max(min(retention.span, DAY), clock.duration(retention.max_skew, "max_skew"))
        if before == NEVER or last[FIRST] - before <= findings.gap:
            return
        if last[LAST] >= clock.wall() - closeness:
            return
        counts = [run[COUNT] for run in earlier]
        if retention.now == NEVER and 2 * last[COUNT] >= max(counts):
            return
        days = -(-(last[FIRST] - before) // DAY)
        raise self._refusal(
            Culprit(tuple(last[FIRST_ENDS]), {}),
            f"has the time {clock.to_text(last[FIRST])}, after nothing since "
            f"{clock.to_text(before)}, and would have all earlier records deleted; if that time "
            f"is right, declare the retention with {option(max_gap=f'{days}d')}",
        )

    def _refusal(self, culprit: Culprit, reason: str) -> InputError:
        ends = list(map(shown, keys.to_python(self._ids[list(culprit.ends)])))
        subject = "the record from {} to {}" if len(ends) > 1 else "the vertex {}"
        return InputError(f"{self._owner()}: {subject.format(*ends)} {reason}")


def _plain_outer(name: str, known: set[str]) -> str | None:
    """Find the attribute that a name such as "sent.year" looks into, if it has nothing inside."""
    outer = name.casefold().rpartition(".")[0]
    is_plain = outer in known and not any(each.startswith(f"{outer}.") for each in known)
    return outer if is_plain else None


def clock_time(checked: Checked, latest: int) -> int:
    """Give the time to which a record moves a clock. A fast sender shortens no retention."""
    if isinstance(checked, Retention) and 0 < latest - (wall := clock.wall()) <= USUAL_SKEW:
        return wall
    return latest


def skew(timeline: Timeline, moment: int) -> str | None:
    """Say what is wrong with a time that is too far ahead of the machine's."""
    if moment <= (wall := clock.wall()) or moment - wall <= clock.duration(timeline.max_skew, ""):
        return None
    return (
        f"{clock.to_text(moment)}, which is more than {timeline.max_skew} ahead of this machine's "
        f"clock; check its year and zone, or declare a larger {option('max_skew')}"
    )


def settle_format(
    selector: Selector, batches: Iterable[Values], owner: str, skips: bool = False
) -> str | None:
    """Find the one format that fits all the unreadable times of a whole file or graph.

    Where several fit, it refuses, unless its owner `skips` such records.
    """
    dates: dict[str, Any] = {}
    for values in batches:
        for name in sorted(selector.time_names):
            with of_intact("record"):
                for _, value in values.distinct(name):
                    if len(dates) < MOST_DATES and read_time(value) == NEVER:
                        dates.setdefault(str(value)[:10], value)
    found = [value for value in dates.values() if time_formats.is_date(value)]
    formats = time_formats.fitting(found)
    if len(formats) > 1 and not skips:
        raise InputError(
            f"{owner}: times such as {shown(found[0])} do not show the order of day and month; "
            + time_formats.remedy(found)
        )
    return formats[0] if len(formats) == 1 else None


def may_settle(checked: Checked, findings: Findings) -> bool:
    """Tell whether a format might mend the invalid records, and would change no stored one."""
    checks = checked.checks
    is_open = not (checks.time_format or checks.skipped or checks.skipped_vertices)
    return bool(findings.invalid and is_open and checked.selector.time_names)
