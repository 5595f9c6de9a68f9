"""Bringing a graph of format 1 or 2 up to date, which its first writer does.

Those formats let in records that a view could not use, rounded weights, and judged some filters
otherwise. Format 1 could also leave a view's rows unsound. All that is corrected is written under
new names, so a crash leaves a graph that the next writer upgrades. Only corrected levels make a
commit.
"""

import logging
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import distinct
from coprocessor_workers.pairs import pack, unpack
from hgraph.errors import DamageError, InputError
from hgraph.integrity.tallies import verify_timeline
from hgraph.integrity.verify import verify_projection, verify_removals
from hgraph.model import sides
from hgraph.model.clock import NEVER
from hgraph.model.names import answering, close_to
from hgraph.model.records import decode
from hgraph.model.selector import Values
from hgraph.tables.catalog import Checked, Projection, StoredView
from hgraph.versions.snapshot import Snapshot
from hgraph.views.backlog import lists_as_seen, unseen
from hgraph.views.registry import kind_named
from hgraph.write import build, declarations, door, expiry, feeds, retention, upkeep
from hgraph.write.bulk import screening, sharing, sources
from hgraph.write.bulk.screening import Findings
from hgraph.write.bulk.sources import Source
from hgraph.write.writer import Writer, transaction


def migrate(writer: Writer) -> None:
    """Upgrade a graph if it needs that. A damaged one stays as it is, and opens for a repair."""
    if not writer.is_migrating:
        return
    try:
        _refine_units(writer)
        _migrate(writer)
    except DamageError as error:
        logging.getLogger("hgraph").warning("%s is damaged: %s", writer.store.location, error)
        writer.ready()


def _refine_units(writer: Writer) -> None:
    """Give the weights that were rounded by default a unit that holds them."""
    for position in range(len(writer.catalog.projections)):
        if (projection := writer.catalog.projections[position]).decimals is None:
            continue
        findings = screening.findings_on(sources.stored_records(writer.snapshot()), projection)
        for decimals in range(findings.decimals, projection.decimals, -1):
            try:
                upkeep.refine(writer, writer.catalog.projections[position].name, decimals)
                break
            except InputError:  # their sum has no room for so many
                writer.ready()


@transaction
def _migrate(writer: Writer) -> None:
    verify_removals(writer.snapshot())
    catalog, entry, is_first_format = (
        writer.catalog,
        writer.begin(),
        writer.journal.head.migrating == 1,
    )
    writer.flush()
    if is_first_format:
        feeds.store(writer, feeds.gather(writer.snapshot(), catalog.codec))
    catalog.sides = _sides_of(writer.snapshot())
    if catalog.retention:
        _inherit(writer, catalog.retention)
        retention.store(writer)
    for projection in catalog.projections:
        if projection.reads_values or projection.tests_vertices:
            _inherit(writer, declarations.expect_names(projection))
        if misread := _is_misread(writer, projection):
            build.derive(writer, projection)
        for view in catalog.views_of(projection):
            if misread or (is_first_format and not _carry_over(writer, view)):
                build.rebuild(writer, view, entry)
    if entry.logs:
        writer.publish(entry)
    writer.end_migration()


def _inherit(writer: Writer, checked: Checked) -> None:
    """Fit the checks to the records that a graph has, so that none of those is refused."""
    snapshot, checks = writer.snapshot(), checked.checks
    source, timeline = sources.stored(snapshot), checked.timeline
    if not isinstance(checked, Projection):
        checks.unseen_names = [checked.time]
    if checks.time_format == "s" and timeline and _format_of(checked, source):
        checks.time_format, timeline.now = None, NEVER  # dates such as 20240301 passed for seconds
    findings = screening.findings_on(source.records, checked)
    # A new format could make the retention delete, so only a view gets one.
    if isinstance(checked, Projection) and door.may_settle(checked, findings):
        checks.time_format = _format_of(checked, source)
        findings = screening.findings_on(source.records, checked)
        if timeline and timeline.now == NEVER and not door.skew(timeline, findings.latest):
            expiry.set_clock(snapshot, checked, findings.latest)
    checks.skipped = findings.invalid
    checks.unseen_names = _still_unseen(checks.unseen_names, findings)
    if isinstance(checked, Projection):
        if checked.weighing and findings.decimals > (checked.decimals or 0):
            checked.weighing = replace(checked.weighing, decimals=None)  # it must go on rounding
        if checked.tests_vertices:
            _, findings = screening.screen_all_vertices(source, checked)
            checks.skipped_vertices = findings.invalid
            checks.unseen_vertex_names = _still_unseen(checks.unseen_vertex_names, findings)
            checks.unseen_sides = [] if snapshot.catalog.vertices else checks.unseen_sides
    if checks.skipped or checks.skipped_vertices:
        checks.invalid = "inherited"


def _format_of(checked: Checked, source: Source) -> str | None:
    batches = (Values(batch.values) for batch in source.records())
    return door.settle_format(checked.selector, batches, "", skips=True)


def _still_unseen(names: list[str], findings: Findings) -> list[str]:
    """Give the names that nothing has, unless they have been beside a close one all along."""
    known = findings.names
    return [name for name in names if not (answering(name, known) or close_to(name, known))]


def _sides_of(snapshot: Snapshot) -> list[list[str]]:
    """Find the pairs of sides that loads were given, by the ids and attributes that those made."""
    ids, named = snapshot.directory.ids, {}
    for serial, record in snapshot.all_vertex_records().items() if snapshot.codec.text else ():
        with screening.of_intact("vertex"):
            side = sides.by_attribute(decode(record.value))
        if side and ids[serial].startswith(f"{side}:".encode()):
            named[serial] = side
    names = sorted({*named.values()})
    pairs: set[tuple[int, int]] = set()
    side_of = np.full(snapshot.catalog.serials, -1)
    side_of[list(named)] = list(map(names.index, named.values()))
    for batch in snapshot.all_records() if names else ():
        u, v = side_of[batch.sources], side_of[batch.targets]
        pairs.update(map(unpack, distinct(pack(u, v)[(u >= 0) & (v >= 0)]).tolist()))
    return [[names[first], names[second]] for first, second in sorted(pairs)]


def _is_misread(writer: Writer, projection: Projection) -> bool:
    """Tell whether a projection differs from what today's rules make of the records."""
    if not (projection.reads_values or projection.tests_vertices):
        return False
    try:
        with sharing.for_writer(writer) as shares:
            if projection.window:
                verify_timeline(writer.snapshot(), shares, projection, projection.window.cut)
            verify_projection(writer.snapshot(), shares, projection)
    except DamageError:
        return True
    return False


def _carry_over(writer: Writer, view: StoredView) -> bool:
    """Move a view to a new column with its backlog, unless its kind finds it wrong."""
    snapshot = writer.snapshot()
    rows, backlog = snapshot.whole(view.vector), unseen(snapshot, view)
    if not kind_named(view.spec.kind).migrate(view, rows, lists_as_seen(snapshot, view)):
        return False
    view.column = writer.unique("view")
    build.store_view(writer, view, rows, backlog)
    return True
