"""Taking a whole graph through the door, for a new projection or retention.

The pass that builds it also gathers the findings, so records are read again only if those call for
a finer unit or a format of times.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

from hgraph.errors import InputError
from hgraph.model.names import answering
from hgraph.model.selector import Values
from hgraph.model.wording import listed, option, shown
from hgraph.tables.catalog import Checked, Projection
from hgraph.write import door
from hgraph.write.admission import settled
from hgraph.write.bulk.screening import Findings, of_intact
from hgraph.write.bulk.sources import Source

SAMPLE = 1000  # records, by which a unit is first chosen


class Gathered(Protocol):
    """The result of a pass over all records."""

    findings: Findings


class Projected(Gathered, Protocol):
    """The result of a pass over all vertices too."""

    vertex_findings: Findings | None


G = TypeVar("G", bound=Gathered)
P = TypeVar("P", bound=Projected)


def accept(projection: Projection, gather: Callable[[], P], source: Source, owner: str) -> P:
    """Run a new projection's pass, and refuse the graph unless it meets all the needs."""
    gathered = gather_settled(projection, gather, source, owner)
    judge(projection, gathered.findings, gathered.vertex_findings, source, owner)
    return gathered


def gather_settled(checked: Checked, gather: Callable[[], G], source: Source, owner: str) -> G:
    """Run a pass until the unit and the format of times fit all the records."""
    if isinstance(checked, Projection) and checked.decimals is not None:
        with of_intact("record"):
            _refine(checked, checked.selector.select(_sample(source)).decimals)
    gathered = gather()
    if door.may_settle(checked, gathered.findings):
        batches = (Values(batch.values) for batch in source.records())
        if format := door.settle_format(checked.selector, batches, owner, checked.checks.skips):
            checked.checks.time_format = format
            gathered = gather()
    return gather() if _refine(checked, gathered.findings.decimals) else gathered


def judge(
    checked: Checked, records: Findings, vertices: Findings | None, source: Source, owner: str
) -> None:
    """Refuse the graph, or keep in the checks what it has shown."""
    entrance = door.Door(checked, lambda: owner, source.ids)
    checked.checks = entrance.judge(records)
    checked.checks.skipped = records.invalid
    if vertices:
        checked.checks = entrance.judge_vertices(vertices, records.count > 0)
        checked.checks.skipped_vertices = vertices.invalid
    if isinstance(checked, Projection):
        _refuse_misplaced(checked, source, owner)


def notes(checked: Checked, declared_format: str | None, has_records: bool) -> list[str]:
    """Say what a build has decided, and what it has left out."""
    checks, found = checked.checks, []
    if checks.time_format != declared_format:
        found.append(settled(checks))
    for count, noun in (checks.skipped, "records"), (checks.skipped_vertices, "vertices"):
        found += [f"invalid {noun}, which are skipped: {count:,}"] * bool(count)
    if has_records and isinstance(checked, Projection):
        unseen = (checks.unseen_names, "record"), (checks.unseen_vertex_names, "vertex")
        found += [f"no {noun} has {listed(names)} yet" for names, noun in unseen if names]
    return found


def _refine(checked: Checked, decimals: int) -> bool:
    if not isinstance(checked, Projection) or decimals <= (checked.decimals or 0):
        return False
    checked.refine(decimals)
    return True


def _sample(source: Source) -> Values:
    return Values(next((batch.values[:SAMPLE] for batch in source.records()), []))


def _refuse_misplaced(projection: Projection, source: Source, owner: str) -> None:
    """Refuse a filter on records that names an attribute of the vertices, or the reverse."""

    def refuse(names: list[str], others: Values, nouns: tuple[str, str], other_option: str) -> None:
        with of_intact(nouns[1]):
            misplaced = [name for name in names if answering(name, others.names)]
        if misplaced:
            raise InputError(
                f"{owner}: no {nouns[0]} has {shown(misplaced[0])}, but a {nouns[1]} does; "
                f"test it with {option(other_option)}"
            )

    checks, test = projection.checks, projection.selector.filter
    if test and (names := sorted(test.names.intersection(checks.unseen_names))):
        described = Values([record.value for record in source.described().values()])
        refuse(names, described, ("record", "vertex"), "vertex_where")
    if checks.unseen_vertex_names:
        refuse(checks.unseen_vertex_names, _sample(source), ("vertex", "record"), "where")
