"""Taking what a write adds through the door, for every view and the retention, before it begins."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from hgraph.errors import InputError
from hgraph.model import keys, sides
from hgraph.model.batch import PUT, Batch
from hgraph.model.blocks import Traits
from hgraph.model.selector import Selection, Values
from hgraph.model.weights import LIMIT
from hgraph.model.wording import counted, option
from hgraph.tables.catalog import Catalog, Checked, Checks, Projection
from hgraph.versions.snapshot import Snapshot
from hgraph.write import door
from hgraph.write.bulk import screening
from hgraph.write.bulk.screening import Findings
from hgraph.write.bulk.sources import Source


class FinerWeights(InputError):
    """A write has weights with more `decimals` than a projection's unit, which must be refined."""

    def __init__(self, projection: Projection, decimals: int) -> None:
        super().__init__(f"a weight has {decimals} decimals")
        self.projection, self.decimals = projection.name, decimals


class Verdict(NamedTuple):
    """What one projection, or the retention, makes of the records that a write adds."""

    checked: Checked
    checks: Checks  # as they will be
    latest: int  # the time to which they move an event clock
    skipped: int
    selection: Selection | None  # of a batch's records, by their position in `Admitted.indexes`


class Admitted(NamedTuple):
    """A write that has passed the door. The catalog knows nothing of it until `enter`."""

    verdicts: list[Verdict]
    traits: Traits
    indexes: Array = NOTHING  # of the batch's records that were judged
    finer: FinerWeights | None = None  # to raise once nothing else can refuse the batch

    def verdict(self, checked: Checked) -> Verdict:
        return next(each for each in self.verdicts if each.checked is checked)

    def selection(self, checked: Checked) -> Selection:
        """Give the verdicts on the records of a batch, in the order of `indexes`."""
        selection = self.verdict(checked).selection
        assert selection
        return selection

    def as_settled(self, checked: Checked) -> Checked:
        """Copy a projection or the retention, with the checks that it will have."""
        return replace(checked, checks=self.verdict(checked).checks)

    def settles(self, catalog: Catalog) -> bool:
        """Tell whether the write brings the graph a format of times, sides or a direction."""
        if self._has_new_sides(catalog) or (self.traits.makes_directed and not catalog.directed):
            return True
        return any(
            each.checks.time_format != each.checked.checks.time_format for each in self.verdicts
        )

    def settle(self, catalog: Catalog) -> list[str]:
        """Keep those in the catalog. Returns notes."""
        notes = []
        for checked, checks, *_ in self.verdicts:
            if checks.time_format != checked.checks.time_format:
                notes.append(f"{catalog.owner(checked)}: {settled(checks)}")
                checked.checks = replace(checked.checks, time_format=checks.time_format)
        if self._has_new_sides(catalog):
            catalog.sides.append(list(self.traits.sides))
        catalog.directed |= self.traits.makes_directed
        return notes

    def enter(self, catalog: Catalog) -> list[str]:
        """Keep in the catalog all that the door has learnt, apart from clocks. Returns notes."""
        notes = self.settle(catalog)
        for checked, checks, _, skipped, _ in self.verdicts:
            checked.checks = checks
            if skipped:
                notes.append(
                    f"{catalog.owner(checked)}: skipped {counted(skipped, 'invalid record')}"
                )
        directed, undirected = orientation(catalog, self.traits)
        if (directed, undirected) != (catalog.has_directed_records, catalog.has_undirected_records):
            catalog.has_directed_records, catalog.has_undirected_records = directed, undirected
            for projection in catalog.projections:
                projection.both_ways = undirected
        return notes

    def _has_new_sides(self, catalog: Catalog) -> bool:
        sides = self.traits.sides
        return bool(sides) and sorted(sides) not in map(sorted, catalog.sides)


def admit_batch(catalog: Catalog, batch: Batch) -> Admitted:
    """Judge the records that a batch adds. A loop adds none."""
    traits = batch.traits
    if catalog.has_undirected_records or not catalog.has_directed_records or traits.undirected:
        traits = traits if (batch.operations == PUT).any() else traits.without_records()
        _refuse_mixture(catalog, traits)
    if not (everything := catalog.checked()):
        return Admitted([], traits)
    (rows,) = ((batch.operations == PUT) & (batch.ends[0::2] != batch.ends[1::2])).nonzero()
    indexes, sources = batch.indexes[rows], 2 * rows
    values = Values([batch.records[index].value for index in indexes.tolist()])
    screen = partial(screening.screen, u=sources, v=sources + 1, values=values)
    whole = (lambda: [values]) if batch.is_file else None
    verdicts = [_verdict(catalog, checked, batch.ends, screen, whole) for checked in everything]
    return Admitted([each for each, _ in verdicts], traits, indexes, _finer(catalog, verdicts))


def admit_load(catalog: Catalog, source: Source, traits: Traits, refines: bool = True) -> Admitted:
    """Judge all the records of a file. Unless it `refines`, weights may be finer than units."""
    _refuse_mixture(catalog, traits)

    def screen(checked: Checked) -> tuple[None, Findings]:
        return None, screening.findings_on(source.records, checked)

    def whole() -> Iterable[Values]:
        return (Values(batch.values) for batch in source.records())

    verdicts = [_verdict(catalog, each, source.ids, screen, whole) for each in catalog.checked()]
    if refines and (finer := _finer(catalog, verdicts)):
        raise finer
    return Admitted([each for each, _ in verdicts], traits)


def with_sides(snapshot: Snapshot, batch: Batch) -> Batch:
    """Give bare ids their sides, in a graph that has sides."""
    pairs = snapshot.catalog.sides
    if not pairs or batch.traits.sides:
        return batch
    named = [bool(each and sides.by_attribute(each)) for each in batch.attributes]
    has_side = np.array(named + [False] * len(batch.removed), bool)
    listed, names = keys.join([batch.vertices, batch.removed]), sides.names_in(pairs)
    if len(listed):
        is_bare = ~(has_side | are_vertices(snapshot, listed)) & (
            sides.by_prefix(listed, names) < 0
        )
        if is_bare.any():
            raise sides.without_side(listed[is_bare], names)

    def are_known(ids: Array) -> Array:
        return are_vertices(snapshot, ids) | np.isin(keys.as_text(ids), keys.as_text(listed))

    return replace(batch, ends=sides.with_prefixes(batch.ends, pairs, are_known))


def are_vertices(snapshot: Snapshot, ids: Array) -> Array:
    converted, unfit = snapshot.codec.convert(ids)
    found = snapshot.directory.find(converted) >= 0
    return found if unfit is None else found & ~unfit


def orientation(catalog: Catalog, traits: Traits) -> tuple[bool, bool]:
    """Tell whether a graph will have directed records after a write, and undirected ones."""
    if not catalog.whole.edges:
        return traits.directed, traits.undirected
    return (
        catalog.has_directed_records or traits.directed,
        catalog.has_undirected_records or traits.undirected,
    )


def refuse_direction_if_mixed(catalog: Catalog) -> None:
    """Refuse what goes by direction, in a graph that does not know which records have one."""
    if all(orientation(catalog, Traits())):
        raise mixture()


def settled(checks: Checks) -> str:
    return f"read the times in the format {checks.time_format}, the only one that fits"


def mixture() -> InputError:
    """Make the error for records that already are of both kinds."""
    return InputError(
        "a directed graph cannot mix records that have a direction with the edges of an undirected "
        f"format; load them all into a new graph, with {option(directed=True)} to take each as it "
        f"is listed, or with {option(directed=False)} to give none a direction"
    )


def _refuse_mixture(catalog: Catalog, traits: Traits) -> None:
    if not ((catalog.directed or traits.makes_directed) and all(orientation(catalog, traits))):
        return
    had_directed, had_undirected = orientation(catalog, Traits())
    if had_directed == had_undirected:
        raise mixture()
    raise InputError(
        "a directed graph cannot mix records that have a direction with the edges of an undirected "
        f"format, and this one has the {'former' if had_directed else 'latter'}; add these by "
        f"ingest, with {option(directed=had_directed)}"
    )


def _verdict(
    catalog: Catalog,
    checked: Checked,
    ids: Array,
    screen: Callable[[Checked], tuple[Selection | None, Findings]],
    whole_file: Callable[[], Iterable[Values]] | None,
) -> tuple[Verdict, Findings]:
    """Judge some records for one projection or the retention. A file may settle a format."""
    selection, findings = screen(trial := checked)
    owner = partial(catalog.owner, checked)
    if whole_file and door.may_settle(checked, findings):
        format = door.settle_format(checked.selector, whole_file(), owner(), checked.checks.skips)
        trial = replace(checked, checks=replace(checked.checks, time_format=format))
        selection, findings = screen(trial) if format else (selection, findings)
    checks = door.Door(trial, owner, ids).judge(findings)
    latest = door.clock_time(checked, findings.latest)
    return Verdict(checked, checks, latest, findings.invalid, selection), findings


def _finer(catalog: Catalog, verdicts: list[tuple[Verdict, Findings]]) -> FinerWeights | None:
    """Find a projection whose unit is too coarse for a write, unless a finer one would overflow."""
    found = None
    for (checked, *_), findings in verdicts:
        if isinstance(checked, Projection) and findings.decimals > (checked.decimals or 0):
            finer = replace(checked)
            if finer.refine(findings.decimals) * (checked.total + findings.weight) > LIMIT:
                assert finer.weighing
                raise InputError(f"{catalog.owner(checked)}: {finer.weighing.overflow()}")
            found = found or FinerWeights(checked, findings.decimals)
    return found
