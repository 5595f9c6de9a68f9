"""A graph in a store: loading it, changing it, reading it and declaring its views."""

import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pyarrow as pa

from hgraph import readers
from hgraph.analytics import Analytics
from hgraph.errors import InputError
from hgraph.integrity import repair, verify
from hgraph.model import batch, ladder, records
from hgraph.model.batch import CLEAR
from hgraph.model.blocks import Attributes, Id, PathName
from hgraph.model.options import whole_number
from hgraph.model.outcomes import Commit, EdgeRecord, Neighbourhood
from hgraph.readers.reading import Progress
from hgraph.session import Session, neighbourhood, results
from hgraph.store.protocol import GRAPH
from hgraph.tables.catalog import DEGREE, ViewSpec
from hgraph.versions.journal import FORMAT, read_head, verify_journal
from hgraph.versions.snapshot import Snapshot
from hgraph.view import View, describe
from hgraph.views.registry import kind_named
from hgraph.write import build, ingest, projections, update, writer


class Graph(Analytics):
    """Get one from `hgraph.open`. It is safe to use from many threads.

    Each write is one commit: all or nothing, durable when the call returns, and with every view
    brought up to date. Each read sees one committed version.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def __repr__(self) -> str:
        return f"<hgraph.Graph {self._session.store.location!r}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Flush, and let another writer in."""
        self._session.close()

    def flush(self) -> None:
        """Bring the tables up to date, for other programs. Commits are durable without it."""
        self._session.write(writer.flush)

    # Writing

    def ingest(
        self, data: Any = None, *, progress: Progress | None = None, **options: Any
    ) -> Commit:
        """Load files, an (m, 2) array, a DataFrame, an Arrow table, a matrix or a networkx graph.

        The options are the fields of `hgraph.readers.Options`. `progress` is called with the
        bytes read and their total.
        """
        self._session.require_writer()
        id_type = self._session.read(lambda snapshot: snapshot.catalog.id_type)
        # A graph of integers is left to refuse other ids itself, since it can name the remedy.
        options = {"id_type": "text" if id_type == "text" else None, **options}
        reading = readers.read(data, readers.Options.named(options), progress)
        commit = self._session.write(ingest.ingest, reading)
        commit.notes[:0] = reading.notes
        return commit

    def add_edge(self, u: Id, v: Id, /, **attributes: Any) -> Commit:
        """Add a record from u to v, and the vertices if they are new."""
        return self.apply([("+", u, v, attributes or None)])

    def remove_edge(self, u: Id, v: Id, /, **attributes: Any) -> Commit:
        """Remove the pair's records in both directions: all, or those with these attributes."""
        return self.apply([("-", u, v, attributes or None)])

    def add_edges(self, edges: Any) -> Commit:
        """Add an (m, 2) array or a list of pairs, as one batch."""
        return self._session.write(update.apply, batch.from_blocks(readers.read(edges)))

    def remove_edges(self, edges: Any) -> Commit:
        """Remove every record of an (m, 2) array or a list of pairs, as one batch."""
        return self._session.write(
            update.apply,
            batch.from_blocks(readers.read(edges, readers.Options(attributes=False)), CLEAR),
        )

    def apply(
        self,
        updates: Iterable[Sequence[Any]] = (),
        add_vertices: Iterable[Id | tuple[Id, Attributes]] = (),
        remove_vertices: Iterable[Id] = (),
    ) -> Commit:
        """Apply `("+", u, v)` and `("-", u, v)`, each with optional attributes, as one batch.

        `add_vertices` take effect first, then the updates in order, then `remove_vertices`.
        """
        return self._session.write(
            update.apply, batch.from_updates(updates, add_vertices, remove_vertices)
        )

    def add_vertex(self, vertex: Id, /, **attributes: Any) -> Commit:
        """Add a vertex, or set some of its attributes. A value of None removes one."""
        return self.apply(add_vertices=[(vertex, attributes)])

    def remove_vertex(self, vertex: Id) -> Commit:
        """Remove a vertex with all its edges."""
        return self.apply(remove_vertices=[vertex])

    # Views

    def create_view(
        self,
        name: str,
        k: ladder.Ladder = "all",
        *,
        kind: str = "core",
        method: str = "multi",
        maintenance: str = "order",
        where: str | None = None,
        vertex_where: str | None = None,
        reciprocal: bool = False,
        materialize: bool = False,
        batch_size: int | None = None,
        batch_seconds: float | None = None,
    ) -> View:
        """Build a view for one k, a list of them, percentiles such as `"4%"`, or `"all"`.

        `where` filters records, `vertex_where` vertices, and `reciprocal` keeps only pairs with a
        record each way. `materialize` also keeps the core's edges in a table. With `batch_size`
        or `batch_seconds` the view is deferred: it catches up after so many updates or so long.
        """
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,99}", name):
            raise InputError(
                f"a view's name has 1 to 100 letters, digits, _, - or ., not {name!r:.60}"
            )
        rungs = ladder.parse(k)
        options = kind_named(kind).declare(bool(rungs), method=method, maintenance=maintenance)
        if batch_size is not None:
            batch_size = whole_number("batch_size", batch_size, 1)
        if batch_seconds is not None:
            if not isinstance(batch_seconds, Real) or not 0 < float(batch_seconds) < math.inf:
                raise InputError(
                    f"batch_seconds must be a positive number, not {batch_seconds!r:.40}"
                )
            batch_seconds = min(float(batch_seconds), 1e9)
        spec = ViewSpec(name, kind, [], options, bool(materialize), batch_size, batch_seconds)
        projection = projections.checked(where, vertex_where, reciprocal)
        self._session.write(build.create_view, spec, projection, rungs)
        return View(self._session, name)

    def view(self, name: str) -> View:
        self._session.read(lambda snapshot: snapshot.catalog.view(name), brief=True)
        return View(self._session, name)

    def views(self) -> list[str]:
        """The names of the views, oldest first."""
        return self._session.read(lambda snapshot: list(snapshot.catalog.views), brief=True)

    def drop_view(self, name: str) -> None:
        self._session.write(build.drop_view, name)

    # Reading

    @property
    def version(self) -> int:
        """The number of commits so far."""
        return self._session.read(lambda snapshot: snapshot.catalog.version, brief=True)

    @property
    def num_vertices(self) -> int:
        return self._session.read(lambda snapshot: snapshot.catalog.vertices, brief=True)

    @property
    def num_edges(self) -> int:
        """Of the simple undirected graph: pairs, not records."""
        return self._session.read(lambda snapshot: snapshot.catalog.whole.edges, brief=True)

    def has_vertex(self, vertex: Id) -> bool:
        return self._session.read(lambda snapshot: snapshot.find(vertex) is not None, brief=True)

    def has_edge(self, u: Id, v: Id) -> bool:
        return self._session.read(lambda snapshot: bool(snapshot.records_between(u, v)), brief=True)

    def records(self, u: Id, v: Id) -> list[EdgeRecord]:
        """The pair's records: those from u to v, then those from v to u."""
        found = []
        for source, target, value in self._session.read(
            lambda s: s.records_between(u, v), brief=True
        ):
            found.append(record := EdgeRecord(records.decode(value)))
            record.source, record.target = source, target
        return found

    def attributes(self, vertex: Id) -> Attributes:
        """A vertex's attributes."""
        (record,) = self._session.read(lambda s: s.vertex_records(np.array([s.serial(vertex)])))
        return records.decode(record.value)

    def degree(self, vertex: Id) -> int:
        def query(snapshot: Snapshot) -> int:
            serials = np.array([snapshot.serial(vertex)])
            return int(snapshot.at(snapshot.catalog.whole.vector, serials)[0, DEGREE])

        return self._session.read(query, brief=True)

    def neighbors(self, vertex: Id) -> list[Id]:
        def query(snapshot: Snapshot) -> list[Id]:
            lists = snapshot.lists(snapshot.catalog.whole, np.array([snapshot.serial(vertex)]))
            return results.sorted_ids(snapshot, lists.neighbours.astype(np.int64))

        return self._session.read(query, brief=True)

    def k_hop(self, vertex: Id, hops: int, limit: int | None = 10_000) -> Neighbourhood:
        """The vertices within `hops` of this one, without it. Past `limit`, nearer ones win."""
        hops = whole_number("hops", hops, 0)
        limit = None if limit is None else whole_number("limit", limit, 0)
        return neighbourhood.k_hop(self._session, vertex, hops, limit)

    # The whole graph

    def export(self, path: PathName, format: str | None = None) -> None:
        """Write CSV, Parquet or GraphML that `ingest` reads back as the same graph."""
        results.export(self._session, results.blocks, path, format)

    def to_arrow(self) -> pa.Table:
        """A row for each record: `source`, `target` and the attributes."""
        from hgraph.writers import to_arrow

        return self._session.read(lambda snapshot: to_arrow(results.blocks(snapshot)))

    def to_networkx(self) -> Any:
        """A `networkx.Graph`, with the records of each edge merged."""
        from hgraph.writers import to_networkx

        return self._session.read(lambda snapshot: to_networkx(results.blocks(snapshot)))

    def to_scipy(self) -> tuple[Any, list[Id]]:
        """The sparse adjacency matrix, and the id of each row."""
        from hgraph.writers import to_scipy

        return self._session.read(lambda snapshot: to_scipy(results.blocks(snapshot)))

    def info(self) -> dict[str, Any]:
        """Sizes, views and regions, ready for JSON."""
        store = self._session.store

        def query(snapshot: Snapshot) -> dict[str, Any]:
            catalog = snapshot.catalog
            return {
                "location": store.location,
                "format": read_head(store).migrating or FORMAT,
                "version": catalog.version,
                "vertices": catalog.vertices,
                "edges": catalog.whole.edges,
                "id_type": catalog.id_type,
                "id_width": catalog.id_width,
                "views": [describe(store, catalog, view) for view in catalog.views.values()],
                "regions": [
                    {"start": region.start.hex(), "stop": region.stop.hex(), "host": region.host}
                    for region in (store.regions(GRAPH) if catalog.serials else [])
                ],
            }

        return self._session.read(query)

    def stats(self) -> dict[str, int]:
        """Totals since opening, by which methods can be compared."""
        return self._session.stats()

    def verify(self) -> None:
        """Check every table against the graph's rows. Raises `DamageError`, naming what differs."""
        self._session.read(
            lambda snapshot: verify.verify(Snapshot(snapshot.tables, snapshot.overlay))
        )
        verify_journal(self._session.store)

    def repair(self) -> Commit:
        """Make the packed adjacency, the views and the list of ids anew from the graph's rows."""
        return self._session.write(repair.repair)
