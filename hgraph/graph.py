"""A graph in a store: changing it, reading it and declaring its views."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any, Self

import numpy as np
import pyarrow as pa

from hgraph.analytics import Analytics
from hgraph.errors import HGraphError
from hgraph.integrity import repair, verify
from hgraph.loading import Loading
from hgraph.model import batch, ladder, records
from hgraph.model.blocks import Attributes, Block, Id, PathName
from hgraph.model.clock import MAX_SKEW, to_text
from hgraph.model.options import whole_number
from hgraph.model.outcomes import Commit, EdgeRecord, Neighbourhood
from hgraph.model.wording import counted
from hgraph.session import Session, crews, neighbourhood, results
from hgraph.store.protocol import GRAPH
from hgraph.tables.catalog import DEGREE, Retention
from hgraph.versions.journal import FORMAT, read_head, verify_journal
from hgraph.versions.snapshot import Snapshot
from hgraph.view import View, describe
from hgraph.write import build, declarations, update, upkeep, writer


class Graph(Loading, Analytics):
    """Get one from `hgraph.open`. Threads can share it, but a forked process must open its own.

    Each write is one commit: all or nothing, durable when the call returns, and with every view
    that is not deferred brought up to date. A write that a view could not use raises `InputError`,
    and changes nothing. Each read sees one committed version, and gives vertices sorted by id.

    Every other example starts from this triangle with a tail:

    >>> import hgraph
    >>> graph = hgraph.open("example.hg", create=True)
    >>> _ = graph.ingest([(1, 2, {"rating": 5}), (2, 3), (3, 1), (3, 4)])
    >>> view = graph.create_view("cores")
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def __repr__(self) -> str:
        try:
            said = self._outline()
        except HGraphError as error:
            said = str(error)
        return f"<hgraph.Graph {self._location!r}: {said}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Flush, and let another writer in. Leaving a `with` block does the same.

        >>> graph.close()
        """
        self._session.close()

    def flush(self) -> None:
        """Bring the tables up to date, for other programs. Commits are durable without it.

        >>> graph.flush()
        """
        self._session.write(writer.flush)

    # Writing

    def add_edge(self, u: Id, v: Id, /, **attributes: Any) -> Commit:
        """Add a record from u to v, and the vertices if they are new. A loop adds only its vertex.

        >>> graph.add_edge(4, 1, rating=3).changes
        [Change(view='cores', vertex=4, old=1, new=2)]
        """
        return self.apply([("+", u, v, attributes or None)])

    def remove_edge(self, u: Id, v: Id, /, **attributes: Any) -> Commit:
        """Remove all of a pair's records, or those from u to v that match some attributes.

        A record that matches may have other attributes too, and None matches only a missing one. If
        none matches from u to v, those from v to u are tried. If the pair has records and still
        none matches, the call is refused. In a directed graph, only records from u to v are ever
        removed. The vertices stay.

        >>> graph.remove_edge(4, 3).changes
        [Change(view='cores', vertex=4, old=1, new=0)]
        """
        return self.apply([("-", u, v, attributes or None)])

    def apply(
        self,
        updates: Iterable[Sequence[Any]] = (),
        add_vertices: Iterable[Id | tuple[Id, Attributes]] = (),
        remove_vertices: Iterable[Id] = (),
    ) -> Commit:
        """Apply `("+", u, v)` and `("-", u, v)`, each with optional attributes, as one batch.

        `add_vertices` take effect first, then the updates in order, then `remove_vertices`.

        >>> updates = [("+", 5, 1, {"rating": 2}), ("-", 1, 2)]
        >>> _ = graph.apply(updates, add_vertices=[(5, {"city": "Oslo"}), 6], remove_vertices=[4])
        >>> view.levels()
        {1: 1, 2: 1, 3: 1, 5: 1, 6: 0}
        """
        return self._session.write(
            update.apply, batch.from_updates(updates, add_vertices, remove_vertices)
        )

    def add_vertex(self, vertex: Id, /, **attributes: Any) -> Commit:
        """Add a vertex, or set some of its attributes. A value of None removes one.

        >>> graph.add_vertex(5, city="Oslo").version
        3
        """
        return self.apply(add_vertices=[(vertex, attributes)])

    def remove_vertex(self, vertex: Id) -> Commit:
        """Remove a vertex with all its edges.

        >>> graph.remove_vertex(4).changes
        [Change(view='cores', vertex=4, old=1, new=0)]
        """
        return self.apply(remove_vertices=[vertex])

    def retain(
        self,
        length: str | timedelta | None,
        time: str | None = None,
        *,
        time_format: str | None = None,
        invalid: str = "refuse",
        max_skew: str | timedelta = MAX_SKEW,
        max_gap: str | timedelta | None = None,
    ) -> Commit:
        """From now on, delete the records whose attribute `time` is `length` behind the latest.

        Vertices that this leaves with no edge and no attributes go too, and so do the views' older
        changes. Records without the attribute stay. None turns it off. Where many records go, a
        call makes several commits, and returns their net effect.

        - `time_format`, `max_skew`: as in `create_view`. To delete at once by numbers, give their
          unit, such as "s".
        - `invalid`: "skip" keeps the records whose time cannot be read, in place of refusing them.
        - `max_gap`: how far the clock may jump to a time that is not close to the machine's; by
          default, `length`.

        >>> _ = graph.add_edge(5, 6, sent="2024-01-01"), graph.retain("90d", time="sent")
        >>> _ = graph.add_edge(1, 2, sent="2024-03-01"), graph.add_edge(1, 3, sent="2024-05-01")
        >>> graph.has_vertex(5), graph.has_edge(3, 4)
        (False, True)
        """
        wanted = declarations.retention(length, time, time_format, invalid, max_skew, max_gap)
        return self._session.write(update.retain, wanted)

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
        min_records: int = 1,
        weight: str | None = None,
        unit: float | None = None,
        repeats: bool = False,
        direction: str | None = None,
        materialize: bool = False,
        batch_size: int | None = None,
        batch_seconds: float | None = None,
        window: str | timedelta | None = None,
        time: str | None = None,
        time_format: str | None = None,
        clock: str = "events",
        max_skew: str | timedelta = MAX_SKEW,
        history: str | timedelta | None = None,
        invalid: str = "refuse",
        exist_ok: bool = False,
    ) -> View:
        """Build a view, which every later write keeps exact.

        - `name`: 1 to 100 letters, digits, `_`, `-` and dots. It cannot start with `-` or a dot.
        - `k`: the ladder, which is one k, an ascending list, percentiles such as "4%", or "all".
          `{"user": 5, "item": 10}` gives each vertex the k of its side.
        - `kind`: "core", or "truss", in whose k-truss every edge is on k − 2 triangles.
        - `method`: how to build it: "multi", "base", "pruned", "hindex" or "partitioned".
        - `maintenance`: how to follow updates: "order", "qnc", or for all k "subcore" or "relax".
        - `where`: a filter. An edge is kept if any of its records matches.
        - `vertex_where`: a filter that both ends of an edge must match.
        - `reciprocal`: keep only the pairs with a record each way; with `where`, a matching one.
        - `min_records`: keep only the pairs with so many matching records, in both directions.
        - `weight`, `unit`: sum this attribute of the records, in place of counting neighbours.
          Weights are exact to nine decimal places, or are rounded to a whole number of `unit`.
        - `repeats`: count the records, in place of neighbours.
        - `direction`: count only what comes "in" to a vertex, or goes "out".
        - `materialize`: also keep the edges of the lowest rung's core in a table.
        - `batch_size`, `batch_seconds`: defer it, to catch up after so many updates or so long.
        - `window`, `time`: see only the records whose attribute `time` is within a length, such as
          "7d", "12h" or "90m", of the view's `now`.
        - `time_format`: for times other than datetimes, dates, ISO text and Unix times after 1973:
          a `strptime` pattern, "excel", or "s", "ms", "us" or "ns" since 1970.
        - `clock`: what moves that: "events", the records' times and `advance`; or "wall".
        - `max_skew`: by how much a record's time may be ahead of the machine's.
        - `history`: for how long to keep its changes. By default it keeps the last million.
        - `invalid`: "skip" leaves out the records that the view cannot use, and counts them.
        - `exist_ok`: return the view of this name, if there is one that was declared the same.

        By default the build, and any later write, is refused if a filter cannot judge a record, or
        if one that passes lacks a readable time or a weight that is a number and not negative.

        >>> graph.create_view("liked", k=[1, 2], where="rating >= 4").levels()
        {1: 1, 2: 1, 3: 0, 4: 0}
        """
        seen = declarations.projection(
            where, vertex_where, reciprocal, min_records, time_format, invalid
        )
        seen = declarations.weighted(seen, weight, unit, repeats, direction)
        seen.window = declarations.window(window, time, clock, max_skew)
        deferral = batch_size, batch_seconds
        declared = declarations.view(
            name, k, seen, kind, method, maintenance, materialize, *deferral, history
        )
        view = View(self._session, name)
        if not (
            exist_ok and self._session.read(lambda s: declarations.exists(s.catalog, declared))
        ):
            view.notes = self._session.write(build.create_view, declared, exist_ok)
        return view

    def view(self, name: str) -> View:
        """The view that has this name.

        >>> graph.view("cores")
        <hgraph.View 'cores': 4 members, 3 in the 2-core>
        """
        self._session.read(lambda snapshot: snapshot.catalog.view(name), brief=True)
        return View(self._session, name)

    def views(self) -> list[str]:
        """The names of the views, oldest first.

        >>> graph.views()
        ['cores']
        """
        return self._session.read(lambda snapshot: list(snapshot.catalog.views), brief=True)

    def drop_view(self, name: str) -> None:
        """Delete a view. The vertices and edges stay.

        >>> graph.drop_view("cores")
        """
        self._session.write(build.drop_view, name)

    # Reading

    @property
    def version(self) -> int:
        """The number of commits so far.

        >>> graph.version
        2
        """
        return self._session.read(lambda snapshot: snapshot.catalog.version, brief=True)

    @property
    def identity(self) -> str:
        """What tells this graph's history from that of any copy, which has the same versions.

        A follower of a feed keeps it beside its last version, and gives both to `View.follow`.

        >>> hgraph.copy("example.hg", "restored.hg")
        >>> with hgraph.open("restored.hg") as restored:
        ...     restored.version == graph.version, restored.identity == graph.identity
        (True, False)
        """
        return self._session.identity()

    @property
    def num_vertices(self) -> int:
        """The number of vertices, with or without edges.

        >>> graph.num_vertices
        4
        """
        return self._session.read(lambda snapshot: snapshot.catalog.vertices, brief=True)

    @property
    def num_edges(self) -> int:
        """The number of edges of the simple undirected graph: pairs, not records.

        >>> graph.num_edges
        4
        """
        return self._session.read(lambda snapshot: snapshot.catalog.whole.edges, brief=True)

    def has_vertex(self, vertex: Id) -> bool:
        """Whether the graph has this vertex.

        >>> graph.has_vertex(4), graph.has_vertex(5)
        (True, False)
        """
        return self._session.read(lambda snapshot: snapshot.find(vertex) is not None, brief=True)

    def has_edge(self, u: Id, v: Id) -> bool:
        """Whether the pair has a record in either direction.

        >>> graph.has_edge(2, 1), graph.has_edge(1, 4)
        (True, False)
        """
        return self._session.read(lambda snapshot: snapshot.has_edge(u, v), brief=True)

    def records(self, u: Id, v: Id) -> list[EdgeRecord]:
        """The pair's records: those from u to v, then those from v to u.

        >>> graph.records(1, 2)
        [{'rating': 5}]
        """
        found = []
        for source, target, value in self._session.read(
            lambda s: s.records_between(u, v), brief=True
        ):
            found.append(record := EdgeRecord(records.decode(value)))
            record.source, record.target = source, target
        return found

    def attributes(self, vertex: Id) -> Attributes:
        """A vertex's attributes.

        >>> _ = graph.add_vertex(1, city="Oslo")
        >>> graph.attributes(1)
        {'city': 'Oslo'}
        """
        (record,) = self._session.read(lambda s: s.vertex_records(np.array([s.serial(vertex)])))
        return records.decode(record.value)

    def degree(self, vertex: Id) -> int:
        """The number of the vertex's neighbours.

        >>> graph.degree(3)
        3
        """

        def query(snapshot: Snapshot) -> int:
            serials = np.array([snapshot.serial(vertex)])
            return int(snapshot.at(snapshot.catalog.whole.vector, serials)[0, DEGREE])

        return self._session.read(query, brief=True)

    def neighbors(self, vertex: Id) -> list[Id]:
        """The vertices that share a record with this one, in either direction.

        >>> graph.neighbors(3)
        [1, 2, 4]
        """

        def query(snapshot: Snapshot) -> list[Id]:
            serials = np.array([snapshot.serial(vertex)])
            lists = snapshot.lists(snapshot.catalog.whole.lists, serials)
            return results.sorted_ids(snapshot, lists.neighbours.astype(np.int64))

        return self._session.read(query, brief=True)

    def k_hop(self, vertex: Id, hops: int, limit: int | None = 10_000) -> Neighbourhood:
        """The vertices within `hops` of this one, without it. Past `limit`, nearer ones win.

        >>> graph.k_hop(4, 2)
        Neighbourhood(vertices=[1, 2, 3], truncated=False)
        """
        hops = whole_number("hops", hops, 0)
        limit = None if limit is None else whole_number("limit", limit, 0)
        return neighbourhood.k_hop(self._session, vertex, hops, limit)

    # The whole graph

    def export(self, path: PathName, format: str | None = None) -> None:
        """Write "csv", "parquet" or "graphml", which `ingest` reads back as the same graph.

        >>> graph.export("example.parquet")  # the name gives the format
        """
        from hgraph.session.exporting import export_graph

        export_graph(self._session, path, format)

    def to_arrow(self) -> pa.Table:
        """A row for each record: `source`, `target` and the attributes.

        An attribute called "source" becomes `source_`. No value changes, except that 5 may become
        5.0 or the reverse, and a column's times all take the first one's offset. Where no Arrow
        type holds a column (dates beside datetimes, mixed lists, integers past 2⁵³ beside
        fractions), it is text spelt as in a CSV export, which `ingest` reads back as the values.

        >>> graph.to_arrow().to_pylist()[0]  # `.to_pandas()` gives a DataFrame
        {'source': 1, 'target': 2, 'rating': 5}
        """
        from hgraph.writers import to_arrow

        return self._session.read(lambda snapshot: to_arrow(results.blocks(snapshot)))

    def to_networkx(self) -> Any:
        """A `networkx.Graph`, with the records of each edge merged into one set of attributes.

        If two records of some pair have the same attribute, merging would lose a value. The result
        is then a `MultiGraph`, with an edge for each record.

        >>> graph.to_networkx().edges[1, 2]
        {'rating': 5}
        """
        from hgraph.writers import to_networkx

        return to_networkx(self._blocks())

    def to_scipy(self) -> tuple[Any, list[Id]]:
        """The symmetric, sparse 0/1 adjacency matrix, and the id of each row.

        >>> matrix, ids = graph.to_scipy()
        >>> matrix.toarray()[2].tolist(), ids
        ([1, 1, 0, 1], [1, 2, 3, 4])
        """
        from hgraph.writers import to_scipy

        return to_scipy(self._blocks())

    def info(self) -> dict[str, Any]:
        """Describe the graph, its settings, its views and its regions, in a form fit for JSON.

        >>> graph.info()
        {'location': ..., 'version': 2, 'vertices': 4, 'edges': 4, 'id_type': 'int', ...}
        """
        store = self._session.store

        def query(snapshot: Snapshot) -> dict[str, Any]:
            catalog = snapshot.catalog
            return {
                "location": store.location,
                "format": read_head(store).migrating or FORMAT,
                "identity": self._session.identity(),
                "version": catalog.version,
                "vertices": catalog.vertices,
                "edges": catalog.whole.edges,
                "id_type": catalog.id_type,
                "id_width": catalog.id_width,
                "directed": catalog.directed,
                "undirected_records": catalog.has_undirected_records,
                "sides": [list(pair) for pair in catalog.sides],
                "retain": catalog.retention and _describe(catalog.retention),
                "views": [describe(store, catalog, view) for view in catalog.views.values()],
                "regions": [
                    {"start": region.start.hex(), "stop": region.stop.hex(), "host": region.host}
                    for region in (store.regions(GRAPH) if catalog.serials else [])
                ],
            }

        return self._session.read(query)

    def stats(self) -> dict[str, int]:
        """Totals since opening, by which methods and cache policies can be compared.

        - `visited`: vertices that entered a candidate or search set, or dropped; in a build, each
          time that one's neighbours were counted, which `multi` does once. Builds are better
          compared by the lists that they need, which are the cache's hits and misses.
        - `supersteps`: rounds of calls to the workers.
        - `messages`, `message_bytes`: rows sent between workers, once for each receiver, and
          the neighbours that they hand over at the end of a build.
        - `store_reads`, `store_writes`: calls to the store; a scan is one.
        - `cache_hits`, `cache_misses`: each need of a neighbour list, which is a miss if the list
          had to be fetched for it. So one that was fetched ahead is a hit.

        >>> before = graph.stats()["visited"]
        >>> _ = graph.remove_edge(1, 2)
        >>> graph.stats()["visited"] - before
        3
        """
        return self._session.stats()

    def verify(self) -> None:
        """Check every table against the graph's rows. Raises `DamageError`, naming what differs.

        >>> graph.verify()
        """
        crews.read(self._session, verify.verify)
        verify_journal(self._session.store)

    def repair(self) -> Commit:
        """Mend the graph's rows, and make the packed adjacency, views and list of ids anew.

        >>> graph.repair().changes  # the levels that it corrected
        []
        """
        return self._session.write(repair.repair)

    def compact(self, forget: bool = False) -> list[str]:
        """Give back the space and the serials of what was removed. The version stays.

        With `forget`, deferred views first catch up by commits, and removed vertices leave the feed
        too. The store's tables then have no byte of a removed vertex or record. On HBase, it
        returns notes with the commands by which an operator erases the logs, archive and snapshots.

        >>> _ = graph.remove_vertex(4)
        >>> graph.compact(forget=True)
        []
        >>> view.changes()
        []
        """
        with self._session.require_writer().lock:
            for name in self.views() if forget else ():
                self.view(name).refresh()
            return self._session.write(upkeep.compact, bool(forget))

    @property
    def _location(self) -> str:
        return self._session.store.location

    def _outline(self) -> str:
        def query(snapshot: Snapshot) -> str:
            now = snapshot.catalog
            vertices = counted(now.vertices, "vertex", "vertices")
            return (
                f"{vertices}, {counted(now.whole.edges, 'edge')}, {counted(len(now.views), 'view')}"
            )

        return self._session.read(query, brief=True)

    def _blocks(self) -> list[Block]:
        return self._session.read(lambda snapshot: list(results.blocks(snapshot)))


def _describe(retention: Retention) -> dict[str, Any]:
    return {
        "length": retention.length,
        "time": retention.time,
        "now": to_text(retention.now),
        "time_format": retention.checks.time_format,
        "max_skew": retention.max_skew,
        "max_gap": retention.max_gap,
        "invalid": "skip" if retention.checks.skips else "refuse",
        "skipped": retention.checks.skipped,
    }
