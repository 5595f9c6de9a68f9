"""The methods of `View` that give a core as a graph: its edges, components and exports."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from coprocessor_workers.arrays import Array
from coprocessor_workers.pairs import pack
from hgraph.errors import InputError
from hgraph.model import keys
from hgraph.model.blocks import Block, EdgeBlock, Id, PathName
from hgraph.model.weights import Level
from hgraph.session import Session, results
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers
from hgraph.views.registry import answers
from hgraph.views.truss.answers import TrussAnswers
from hgraph.write.bulk.screening import Sieve


class Subgraphs:
    """In a truss view, the k-core is the k-truss, which need not have every edge among members."""

    _session: Session
    name: str
    info: Callable[[], dict[str, Any]]

    def edges(self, k: Level | None = None) -> list[tuple[Id, Id]]:
        """The edges of the k-core, each once, with the smaller id first.

        >>> view.edges(2)
        [(1, 2), (1, 3), (2, 3)]
        """
        table = self.edges_to_arrow(k)
        return list(zip(table["u"].to_pylist(), table["v"].to_pylist(), strict=True))

    def edges_to_arrow(self, k: Level | None = None, attributes: bool = False) -> pa.Table:
        """The edges of the k-core, as columns `u` and `v`.

        A truss view adds each one's `level`, and one with a weight or repeats its total `weight`.
        With `attributes`, a row for each of their records that the view sees, as `Graph.to_arrow`.

        >>> view.edges_to_arrow(2).to_pydict()
        {'u': [1, 1, 2], 'v': [2, 3, 3]}
        >>> view.edges_to_arrow(2, attributes=True).to_pylist()[0]
        {'source': 1, 'target': 2, 'rating': 5}
        """

        def query(snapshot: Snapshot) -> pa.Table:
            core = answers(snapshot, self.name)
            if attributes:
                from hgraph.writers import to_arrow

                return to_arrow(_blocks(core, core.rung(k)))
            u, v, columns = core.edge_columns(core.rung(k))
            return results.edge_table(snapshot, u, v, **columns)

        return self._session.read(query)

    def edge_levels(self) -> dict[tuple[Id, Id], int]:
        """In a truss view, each edge's trussness: on a ladder, the highest rung that it reaches.

        >>> graph.create_view("tight", kind="truss").edge_levels()
        {(1, 2): 3, (1, 3): 3, (2, 3): 3, (3, 4): 2}
        """

        def query(snapshot: Snapshot) -> pa.Table:
            u, v, columns = _of_truss(answers(snapshot, self.name)).edge_columns(0)
            return results.edge_table(snapshot, u, v, **columns)

        u, v, level = self._session.read(query).to_pydict().values()
        return dict(zip(zip(u, v, strict=True), level, strict=True))

    def triangles(self) -> int:
        """In a truss view, the number of triangles, which it keeps count of.

        >>> graph.create_view("tight", kind="truss").triangles()
        1
        """
        return self._session.read(lambda s: _of_truss(answers(s, self.name)).triangles, brief=True)

    def community(self, vertex: Id, k: Level | None = None) -> list[Id]:
        """The vertex's component in the k-core, by default at its level; empty if outside.

        >>> view.community(1), view.community(1, k=1), view.community(4, k=2)
        ([1, 2, 3], [1, 2, 3, 4], [])
        """
        return self._vertices(lambda core: core.community(core.snapshot.serial(vertex), k))

    def communities(self, k: Level | None = None) -> dict[Id, int]:
        """For each member of the k-core, the number of its component: 0 for the largest, and on.

        >>> _ = graph.add_edge(8, 9)
        >>> view.communities()
        {1: 0, 2: 0, 3: 0, 4: 0, 8: 1, 9: 1}
        """

        def query(snapshot: Snapshot) -> dict[Id, int]:
            core = answers(snapshot, self.name)
            members, numbers = core.communities(core.rung(k))
            return dict(zip(keys.to_python(snapshot.ids(members)), numbers.tolist(), strict=True))

        return self._session.read(query)

    def to_networkx(self, k: Level | None = None) -> Any:
        """The k-core as in `Graph.to_networkx`, with each vertex's `level`. k = 0 gives all.

        Edges also have the `level` or `weight` of `edges_to_arrow`. A view with a direction gives a
        `DiGraph` or a `MultiDiGraph`, with each way's own weight. In a multigraph, the weights of a
        pair's edges add up to the pair's.

        >>> view.to_networkx(2).nodes(data="level")
        NodeDataView({1: 2, 2: 2, 3: 2}, data='level')
        """
        from hgraph.writers import to_networkx

        blocks, known, is_directed = self._as_blocks(k)
        graph = to_networkx(blocks, is_directed)
        for name in known.column_names[2:]:
            u, v, values = known.select(["u", "v", name]).to_pydict().values()
            if graph.is_multigraph():
                by_pair = dict(zip(zip(u, v, strict=True), values, strict=True))
                _annotate_multigraph(graph, name, by_pair, self.info()["weight"])
                continue
            for _, _, attributes in graph.edges(data=True):
                attributes[name] = 0  # a way without any weight
            graph.add_weighted_edges_from(zip(u, v, values, strict=True), name)
        return graph

    def export(self, path: PathName, k: Level | None = None, format: str | None = None) -> None:
        """Write the projection, or with `k` its k-core, as a graph whose vertices have a `level`.

        The formats are those of `Graph.export`, and only the records that the view sees are
        written. Levels and edges are those of the view's version. Only today's attributes are
        kept, so an edge that a deferred view has not seen go is written without any. A two-sided
        view writes its core, unless k is 0.

        >>> view.export("core.graphml", k=2)
        >>> hgraph.cores("core.graphml").num_rows
        3
        """

        def blocks(snapshot: Snapshot) -> Iterator[Block]:
            core = answers(snapshot, self.name)
            return _blocks(core, core.rung_or_all(k))

        from hgraph.session.exporting import export_blocks

        export_blocks(self._session, blocks, path, format)

    def _as_blocks(self, k: Level | None) -> tuple[list[Block], pa.Table, bool]:
        """The k-core, what the view knows of each edge, and whether those have a direction."""

        def query(snapshot: Snapshot) -> tuple[list[Block], pa.Table, bool]:
            core = answers(snapshot, self.name)
            arcs = core.arcs(rung := core.rung(k))
            a, b, columns = arcs or core.edge_columns(rung)
            ends = {"u": snapshot.ids(a), "v": snapshot.ids(b)} if columns else {}
            blocks = list(_blocks(core, rung))
            if arcs and snapshot.catalog.projection(core.view).both_ways:
                edges = [block for block in blocks if isinstance(block, EdgeBlock)]
                blocks += [EdgeBlock(targets, sources, own) for sources, targets, own in edges]
            return blocks, keys.table_of(**ends, **columns), arcs is not None

        return self._session.read(query)

    def _vertices(self, choose: Callable[[Answers], Array]) -> list[Id]:
        return self._session.read(lambda s: results.sorted_ids(s, choose(answers(s, self.name))))


def _blocks(core: Answers, k: int) -> Iterator[Block]:
    """Today's records may go other ways than those that a deferred view has seen."""
    snapshot, view = core.snapshot, core.view
    sieve, extra = Sieve(snapshot.catalog.projection(view)), {"level": view.spec.shown(core.level)}
    arcs = core.arcs(k) if view.lag.edits else None
    wanted = pack(*(arcs or core.edges(k))[:2])
    return results.blocks(snapshot, core.members_by_id(k), wanted, sieve, extra, bool(arcs))


def _annotate_multigraph(
    graph: Any, name: str, by_pair: dict[tuple[Id, Id], Level], weighed_by: str | None
) -> None:
    """Give every edge of a pair the pair's level, or its share of the pair's weight."""
    for u, v in dict.fromkeys(graph.edges()):
        value = by_pair.get((u, v), 0 if graph.is_directed() else by_pair.get((v, u), 0))
        edges = list(graph[u][v].values())
        values = _shares(value, edges, weighed_by) if name == "weight" else [value] * len(edges)
        for edge, share in zip(edges, values, strict=True):
            edge[name] = share


def _shares(total: Level, edges: list[dict[str, Any]], weighed_by: str | None) -> list[Level]:
    """Divide a pair's weight among its records.

    Each gets its own amount, or 1 in a view that counts them. The first gets it all if those do
    not add up to it, as when the view rounds them or is deferred.
    """
    amounts = [edge.get(weighed_by, 0) if weighed_by else 1 for edge in edges]
    are_numbers = all(type(amount) in (int, float) for amount in amounts)
    if are_numbers and math.isclose(sum(amounts), total, rel_tol=1e-14):
        return amounts
    return [total, *[0] * (len(edges) - 1)]


def _of_truss(own: Answers) -> TrussAnswers:
    if not isinstance(own, TrussAnswers):
        raise InputError(
            f"only a truss view can answer this, and {own.view.spec.name} is not one; "
            "Graph.triangles and Graph.trussness need no view"
        )
    return own
