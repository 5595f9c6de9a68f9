"""The methods of `Graph` that measure a whole projection."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from hgraph.model.blocks import Id, PathName
from hgraph.model.options import whole_number
from hgraph.session import Session, results
from hgraph.versions.snapshot import Snapshot
from hgraph.write import declarations


class Analytics:
    """Each takes the filters that `create_view` does."""

    _session: Session

    def triangles(self, **filters: Any) -> int:
        """The number of triangles.

        The `filters` are those of `create_view`: `where`, `vertex_where`, `reciprocal`,
        `min_records`, `time_format` and `invalid`.

        >>> graph.triangles(), graph.triangles(where="rating >= 4")
        (1, 0)
        """
        return self._triangles(filters, lambda snapshot, counts: counts.total)

    def vertex_triangles(self, **filters: Any) -> pa.Table:
        """Columns `vertex` and `triangles`: how many each is in. Filters are as for `triangles`.

        >>> graph.vertex_triangles().to_pydict()
        {'vertex': [1, 2, 3, 4], 'triangles': [1, 1, 1, 0]}
        """
        return self._triangles(
            filters,
            lambda s, counts: results.vertex_table(
                s, s.directory.in_order(), triangles=counts.per_vertex
            ),
        )

    def edge_triangles(self, **filters: Any) -> pa.Table:
        """Columns `u`, `v` and `triangles`: each edge's support. Filters are as for `triangles`.

        >>> graph.edge_triangles().to_pydict()
        {'u': [1, 1, 2, 3], 'v': [2, 3, 3, 4], 'triangles': [1, 1, 1, 0]}
        """
        return self._triangles(
            filters,
            lambda s, counts: results.edge_table(s, *counts.edges.T, triangles=counts.support),
        )

    def trussness(self, k: int | None = None, *, method: str = "peel", **filters: Any) -> pa.Table:
        """Columns `u`, `v` and `trussness`, of every edge or of the k-truss's.

        The *k-truss* is the largest subgraph in which every edge is on k − 2 triangles or more. An
        edge's *trussness* is the largest k whose truss holds it: 2 for an edge on no triangle, and
        k in a lone clique of k vertices. `method` is "peel" or "hindex", which give the same
        values. Filters are as for `triangles`.

        >>> graph.trussness().to_pydict()
        {'u': [1, 1, 2, 3], 'v': [2, 3, 3, 4], 'trussness': [3, 3, 3, 2]}
        """
        least = 0 if k is None else whole_number("k", k, 2)

        def present(snapshot: Snapshot, truss: Any) -> pa.Table:
            kept = np.flatnonzero(truss.values >= least)
            return results.edge_table(snapshot, *truss.edges[kept].T, trussness=truss.values[kept])

        return self._truss(method, filters, present)

    def truss_community(
        self, vertex: Id, k: int, *, method: str = "peel", **filters: Any
    ) -> list[Id]:
        """The vertex's component in the k-truss; empty if it is outside.

        `method` and the filters are as for `trussness`.

        >>> graph.truss_community(1, 3), graph.truss_community(4, 3)
        ([1, 2, 3], [])
        """
        from hgraph.views.truss.decomposition import truss_community

        k = whole_number("k", k, 2)
        self._session.read(lambda snapshot: snapshot.serial(vertex))
        return self._truss(
            method,
            filters,
            lambda s, truss: results.sorted_ids(s, truss_community(truss, s.serial(vertex), k)),
        )

    def report(
        self, path: PathName | None = None, compare: Sequence[str] = (), **filters: Any
    ) -> dict[str, Any]:
        """Figures on cores, degrees, clustering and components; with `path`, also an HTML page.

        Each filter in `compare` adds the projection with that `where`, or after "vertices:" with
        that `vertex_where`. The `filters` are as for `triangles`.

        >>> graph.report("report.html")["title"]
        'example.hg'
        """
        from hgraph.report import render, summarise
        from hgraph.report.measure import compared, subjects
        from hgraph.writers.files import replacing

        others = [compare] if isinstance(compare, str) else compare
        wanted = [filters, *(filters | compared(each) for each in others)]
        measured = subjects(self._session, [declarations.filtered(**each) for each in wanted])
        summary = summarise(measured, PurePath(self._session.store.location.partition("?")[0]).name)
        if path is not None:
            page = render(summary).encode(errors="replace")
            with replacing(path) as file:
                file.write(page)
        return summary

    def _triangles(self, filters: dict[str, Any], present: Callable[[Snapshot, Any], Any]) -> Any:
        from hgraph.session.jobs import on_workers
        from hgraph.views.truss.decomposition import count_triangles

        return on_workers(self._session, declarations.filtered(**filters), count_triangles, present)

    def _truss(
        self, method: str, filters: dict[str, Any], present: Callable[[Snapshot, Any], Any]
    ) -> Any:
        from hgraph.session.jobs import on_workers
        from hgraph.views.truss.decomposition import check_method, trussness

        check_method(method)
        job = partial(trussness, method=method)
        return on_workers(self._session, declarations.filtered(**filters), job, present)
