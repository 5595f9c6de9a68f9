"""The core view as a `Kind`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.tables.catalog import LEVEL, Projection, StoredView, ViewSpec
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers
from hgraph.views.cores import methods
from hgraph.views.cores.answers import CoreAnswers, WeightedAnswers
from hgraph.views.cores.layout import QNC, SIDE_K, VIEW_DEGREE
from hgraph.views.kind import Fault, Kind, Maintainer, refuse_methods

if TYPE_CHECKING:
    from hgraph.pool.workers import WorkerPool


class CoreKind(Kind):
    """Its maintainer goes by sums if its projection's arcs have weights, and else by counts."""

    def declare(self, spec: ViewSpec, seen: Projection, has_ladder: bool) -> dict[str, Any]:
        methods.check(spec.options["method"], spec.options["maintenance"], has_ladder)
        if seen.lists.width:
            refuse_methods(spec, "a view with weights, a direction or sides")
        return spec.options

    def width(self, spec: ViewSpec, seen: Projection) -> int:
        if seen.lists.width:
            return SIDE_K + bool(seen.sides)
        return QNC + len(spec.ladder) if spec.ladder else VIEW_DEGREE

    def maintainer(
        self, view: StoredView, seen: Projection, pool: "WorkerPool", rows: Array
    ) -> Maintainer:
        from hgraph.views.cores.maintainer import CoreMaintainer
        from hgraph.views.cores.weighted import WeightedMaintainer

        return (WeightedMaintainer if view.weights else CoreMaintainer)(view, pool, rows)

    def notes(self, spec: ViewSpec, seen: Projection, level: Array) -> list[str]:
        direction = seen.weighing.direction if seen.weighing else None
        has_weight = seen.edges and (seen.total or spec.unit is None)
        if not (direction and has_weight) or spec.ladder or level.any():
            return []
        return [f"the records that count form no cycle, so every {direction}-core is empty"]

    def fields_in_units(self, view: StoredView) -> list[int]:
        return [LEVEL, SIDE_K] if view.width > SIDE_K else [LEVEL]

    def verify(self, view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
        from hgraph.views.cores.verify import faults, weighted_faults

        return (weighted_faults if view.weights else faults)(view, rows, lists)

    def answers(self, snapshot: Snapshot, view: StoredView) -> Answers:
        return (WeightedAnswers if view.weights else CoreAnswers)(snapshot, view)

    def migrate(self, view: StoredView, rows: Array, lists: Adjacency) -> bool:
        from hgraph.views.cores.verify import rank_again

        return rank_again(view, rows, lists)
