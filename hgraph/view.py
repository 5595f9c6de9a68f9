"""A core view: each vertex's level on a ladder of k."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph import results
from hgraph.blocks import Block, Id
from hgraph.coordinator import feed
from hgraph.coordinator.commands import Commit
from hgraph.coordinator.options import whole_number
from hgraph.coordinator.snapshot import Snapshot
from hgraph.queries import Cores
from hgraph.session import PathName, Session
from hgraph.store import keys
from hgraph.store.protocol import Store
from hgraph.tables.catalog import LEVEL, Catalog, ViewSpec


class LevelChange(NamedTuple):
    """One item of a view's change feed."""

    version: int
    vertex: Id
    old: int
    new: int


class View:
    """Get one from `Graph.view` or `Graph.create_view`.

    A vertex's *level* is the largest k of the ladder whose k-core holds it, or 0. Where a method
    takes `k`, that must be a rung of the ladder, and leaving it out means the lowest rung.
    Vertices come back sorted by id.
    """

    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self.name = name

    def __repr__(self) -> str:
        return f"<hgraph.View {self.name!r}>"

    @property
    def ladder(self) -> list[int] | str:
        """The rungs, with percentiles resolved, or `"all"`."""
        return self.info()["k"]

    @property
    def lag(self) -> int:
        """The updates that a deferred view has not seen yet. For any other view, 0."""
        return self.info()["lag"]

    @property
    def version(self) -> int:
        """The version of the graph that the levels are exact for."""
        return self.info()["version"]

    def info(self) -> dict[str, Any]:
        """How the view was declared, and how far it has got."""
        return self._session.read(
            lambda s: describe(self._session.store, s.catalog, s.catalog.view(self.name)),
            brief=True,
        )

    def level(self, vertex: Id) -> int:
        return self._level_at(vertex)[0]

    def levels(self) -> dict[Id, int]:
        """The level of every vertex."""
        table = self.to_arrow()
        return dict(zip(table["vertex"].to_pylist(), table["level"].to_pylist(), strict=True))

    def to_arrow(self, k: int | None = None) -> pa.Table:
        """Columns `vertex` and `level`, of every vertex or of the k-core's."""
        return self._session.read(lambda snapshot: Cores(snapshot, self.name).levels(k))

    def sizes(self) -> dict[int, int]:
        """The number of vertices in the core of each rung; for all k, up to the last with any."""
        return self._session.read(lambda snapshot: Cores(snapshot, self.name).sizes())

    def members(self, k: int | None = None) -> list[Id]:
        """The vertices of the k-core."""
        return self._vertices(lambda core: core.members(core.rung(k)))

    def edges(self, k: int | None = None) -> list[tuple[Id, Id]]:
        """The edges of the k-core, each once, with the smaller id first."""
        table = self.edges_to_arrow(k)
        return list(zip(table["u"].to_pylist(), table["v"].to_pylist(), strict=True))

    def edges_to_arrow(self, k: int | None = None) -> pa.Table:
        """The edges of the k-core, as columns `u` and `v`."""

        def query(snapshot: Snapshot) -> pa.Table:
            core = Cores(snapshot, self.name)
            return results.edge_table(snapshot, *core.edges(core.rung(k)))

        return self._session.read(query)

    def community(self, vertex: Id, k: int | None = None) -> list[Id]:
        """The vertex's component in the k-core, by default at its level; empty if outside."""
        return self._vertices(lambda core: core.community(core.snapshot.serial(vertex), k))

    def shell(self, k: int | None = None) -> list[Id]:
        """The vertices at exactly level k; by default, those of the innermost core."""
        return self._vertices(lambda core: core.where(core.level == core.rung_or_top(k)))

    def crust(self, k: int | None = None) -> list[Id]:
        """The vertices at level k or below; by default, all outside the innermost core."""
        if k is None:
            return self._vertices(lambda core: core.where(core.level < core.rung_or_top(None)))
        return self._vertices(lambda core: core.where(core.level <= core.rung(k)))

    def corona(self, k: int | None = None) -> list[Id]:
        """The members of the k-core, by default the innermost, with just k neighbours in it."""
        return self._vertices(lambda core: core.corona(core.rung_or_top(k)))

    def qnc(self, vertex: Id, k: int) -> int:
        """How many of the vertex's neighbours have a degree of k or more, for any k."""
        k = whole_number("k", k, 0)
        return self._session.read(
            lambda s: Cores(s, self.name).qnc(s.serial(vertex), k), brief=True
        )

    def changes(self, since: int = 0, limit: int | None = None) -> list[LevelChange]:
        """Every change of level after version `since`, in order.

        `limit` is rounded up to the end of a commit, so the last version returned is always a
        safe `since` for the next call. Raises `FeedGapError` if they are no longer all kept.
        """
        since = whole_number("since", since, 0)
        limit = None if limit is None else whole_number("limit", limit, 1)

        def query(snapshot: Snapshot) -> list[LevelChange]:
            rows = feed.since(snapshot, snapshot.catalog.view(self.name), since, limit)
            versions, _, _, old, new = rows.T.tolist()
            ids = keys.to_python(snapshot.ids(rows[:, feed.SERIAL]))
            return list(map(LevelChange, versions, ids, old, new))

        return self._session.read(query)

    def export(self, path: PathName, k: int | None = None, format: str | None = None) -> None:
        """Write the projection, or its k-core, as a graph whose vertices have a `level`.

        Levels and edges are those of the view's version. Only today's attributes are kept, so
        an edge that a deferred view has not seen go is written without any.
        """

        def blocks(snapshot: Snapshot) -> Iterator[Block]:
            core = Cores(snapshot, self.name)
            rung = 0 if k is None else core.rung(k)
            u, v = core.edges(rung)
            serials = snapshot.directory.in_order()
            serials = serials[core.level[serials] >= rung]
            where = snapshot.catalog.projection(core.view).where
            return results.blocks(snapshot, serials, u << 32 | v, where, {"level": core.level})

        self._session.export(blocks, path, format)

    def refresh(self) -> Commit:
        """Bring a deferred view up to date."""
        return self._session.commands.refresh(self.name)

    def rebuild(self) -> Commit:
        """Compute the view again from the adjacency. Readers see the old one until it is done."""
        return self._session.commands.rebuild_view(self.name)

    def _level_at(self, vertex: Id) -> tuple[int, int]:
        """A level, and the version that it is exact for."""

        def query(snapshot: Snapshot) -> tuple[int, int]:
            view = snapshot.catalog.view(self.name)
            row = snapshot.at(view.vector, np.array([snapshot.serial(vertex)]))[0]
            return int(row[LEVEL]), view.version(snapshot.catalog)

        return self._session.read(query, brief=True)

    def _vertices(self, choose: Callable[[Cores], Array]) -> list[Id]:
        return self._session.read(lambda s: results.sorted_ids(s, choose(Cores(s, self.name))))


def describe(store: Store, catalog: Catalog, view: ViewSpec) -> dict[str, Any]:
    projection = catalog.projection(view)
    return {
        "name": view.name,
        "k": list(view.ladder) or "all",
        "method": view.method,
        "maintenance": view.maintenance,
        "where": projection.where,
        "vertex_where": projection.vertex_where,
        "reciprocal": projection.reciprocal,
        "table": view.table,
        "full_table": store.full_name(view.table) if view.table else None,
        "batch_size": view.batch_size,
        "batch_seconds": view.batch_seconds,
        "lag": view.lag,
        "version": view.version(catalog),
    }
