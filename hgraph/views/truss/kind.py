"""The truss view as a `Kind`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.errors import InputError
from hgraph.tables.catalog import Projection, StoredView, ViewSpec
from hgraph.versions.snapshot import Snapshot
from hgraph.views.kind import Fault, Kind, Maintainer, refuse_methods
from hgraph.views.truss.answers import TrussAnswers
from hgraph.views.truss.room import check_room

if TYPE_CHECKING:
    from hgraph.pool.workers import WorkerPool


class TrussKind(Kind):
    keeps_edges = True

    def declare(self, spec: ViewSpec, seen: Projection, has_ladder: bool) -> dict[str, Any]:
        refuse_methods(spec, "a truss view")
        if seen.lists.width:
            raise InputError(
                "a truss counts the triangles of the simple graph, so it takes no weight, repeats, "
                "direction or sides"
            )
        if spec.shares:
            raise InputError(
                "a percentile is one of degrees, so a truss view needs its k as numbers"
            )
        if spec.materialize:
            raise InputError(
                "a materialised table has all the edges between members, which a truss does not; "
                "export its edges instead"
            )
        return {}

    def maintainer(
        self, view: StoredView, seen: Projection, pool: "WorkerPool", rows: Array
    ) -> Maintainer:
        check_room(view.spec.name, seen.edges, is_new=True)
        from hgraph.views.truss.maintainer import TrussMaintainer

        return TrussMaintainer(view, pool, rows)

    def verify(self, view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
        from hgraph.views.truss.verify import faults

        return faults(view, rows, lists)

    def answers(self, snapshot: Snapshot, view: StoredView) -> TrussAnswers:
        return TrussAnswers(snapshot, view)
