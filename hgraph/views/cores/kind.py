"""The core view as a `Kind`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.tables.catalog import StoredView, ViewSpec
from hgraph.versions.snapshot import Snapshot
from hgraph.views.cores import methods
from hgraph.views.cores.answers import CoreAnswers
from hgraph.views.cores.layout import QNC, VIEW_DEGREE
from hgraph.views.kind import Fault, Kind, Maintainer

if TYPE_CHECKING:
    from hgraph.pool.workers import WorkerPool


class CoreKind(Kind):
    def declare(self, has_ladder: bool, **options: Any) -> dict[str, Any]:
        methods.check(options["method"], options["maintenance"], has_ladder)
        return options

    def width(self, spec: ViewSpec) -> int:
        return QNC + len(spec.ladder) if spec.ladder else VIEW_DEGREE

    def maintainer(self, view: StoredView, pool: "WorkerPool", rows: Array) -> Maintainer:
        from hgraph.views.cores.maintainer import CoreMaintainer

        return CoreMaintainer(view, pool, rows)

    def verify(self, view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
        from hgraph.views.cores.verify import faults

        return faults(view, rows, lists)

    def answers(self, snapshot: Snapshot, view: StoredView) -> CoreAnswers:
        return CoreAnswers(snapshot, view)

    def migrate(self, view: StoredView, rows: Array, lists: Adjacency) -> bool:
        from hgraph.views.cores.verify import rank_again

        return rank_again(view, rows, lists)
