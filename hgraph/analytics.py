"""The methods of `Graph` that measure a whole projection."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from hgraph.model.blocks import Id
from hgraph.model.options import whole_number
from hgraph.session import Session, results
from hgraph.versions.snapshot import Snapshot
from hgraph.write import projections


class Analytics:
    """Each takes `where`, `vertex_where` and `reciprocal`, as `create_view` does."""

    _session: Session

    def triangles(self, **filters: Any) -> int:
        """The number of triangles."""
        return self._triangles(filters, lambda snapshot, counts: counts.total)

    def vertex_triangles(self, **filters: Any) -> pa.Table:
        """Columns `vertex` and `triangles`."""
        return self._triangles(
            filters,
            lambda s, counts: results.vertex_table(
                s, s.directory.in_order(), triangles=counts.per_vertex
            ),
        )

    def edge_triangles(self, **filters: Any) -> pa.Table:
        """Columns `u`, `v` and `triangles`: the support of each edge."""
        return self._triangles(
            filters,
            lambda s, counts: results.edge_table(s, *counts.edges.T, triangles=counts.support),
        )

    def trussness(self, k: int | None = None, *, method: str = "peel", **filters: Any) -> pa.Table:
        """Columns `u`, `v` and `trussness`, of every edge or of the k-truss's."""
        least = 0 if k is None else whole_number("k", k, 2)

        def present(snapshot: Snapshot, truss: Any) -> pa.Table:
            kept = np.flatnonzero(truss.values >= least)
            return results.edge_table(snapshot, *truss.edges[kept].T, trussness=truss.values[kept])

        return self._truss(method, filters, present)

    def truss_community(
        self, vertex: Id, k: int, *, method: str = "peel", **filters: Any
    ) -> list[Id]:
        """The vertex's component in the k-truss; empty if it is outside."""
        from hgraph.views.truss.decomposition import truss_community

        k = whole_number("k", k, 2)
        self._session.read(lambda snapshot: snapshot.serial(vertex))
        return self._truss(
            method,
            filters,
            lambda s, truss: results.sorted_ids(s, truss_community(truss, s.serial(vertex), k)),
        )

    def _triangles(self, filters: dict[str, Any], present: Callable[[Snapshot, Any], Any]) -> Any:
        from hgraph.session.jobs import on_workers
        from hgraph.views.truss.decomposition import count_triangles

        return on_workers(self._session, projections.checked(**filters), count_triangles, present)

    def _truss(
        self, method: str, filters: dict[str, Any], present: Callable[[Snapshot, Any], Any]
    ) -> Any:
        from hgraph.session.jobs import on_workers
        from hgraph.views.truss.decomposition import check_method, trussness

        check_method(method)
        job = partial(trussness, method=method)
        return on_workers(self._session, projections.checked(**filters), job, present)
