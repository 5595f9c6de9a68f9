"""What every read of a graph or a view must answer, by the model and networkx."""

from fractions import Fraction

import networkx as nx
import pytest

import hgraph
from tests.model import counting_for, is_invalid, meaning
from tests.oracles import core_of, levels_of, rounded_down, shown, sizes_of, takes, trussness_of


def in_order(ids):
    return sorted(ids, key=lambda each: each.encode() if isinstance(each, str) else each)


def pairs_of(edges):
    return {frozenset(edge) for edge in edges}


def contents(graph):
    """As `Model.contents`."""
    whole = graph.to_networkx()
    records = [record for edge in nx.Graph(whole).edges for record in graph.records(*edge)]
    assert len(graph.to_arrow()) == len(records)
    return (
        {vertex: meaning(attributes) for vertex, attributes in whole.nodes(data=True)},
        {(record.source, record.target, meaning(record)) for record in records},
    )


def check_pair(graph, model, u, v):
    whole, own = model.project(), model.records[frozenset((u, v))]
    found = [(record.source, record.target, meaning(record)) for record in graph.records(u, v)]
    assert len(found) == len(own) and set(found) == {(a, b, meaning(c)) for a, b, c in own}
    assert graph.has_edge(u, v) == whole.has_edge(u, v)
    assert graph.has_vertex(u) == (u in whole)
    if u not in whole:
        for read in (graph.attributes, graph.neighbors, graph.degree):
            with pytest.raises(hgraph.NotFoundError):
                read(u)
        return
    assert graph.neighbors(u) == graph.k_hop(u, 1).vertices == in_order(whole[u])
    assert graph.k_hop(u, 2).vertices == in_order(nx.ego_graph(whole, u, 2, center=False))
    assert graph.degree(u) == whole.degree(u)
    assert graph.attributes(u) == graph.attributes(str(u)) == model.vertices[u]


def check_measures(graph, model, filters):
    seen, whole = model.project(**filters), model.project()
    if model.invalid_vertices(**filters) or any(
        is_invalid(a, **filters) for a in model.all_attributes()
    ):
        with pytest.raises(hgraph.InputError, match="invalid='skip'"):
            graph.triangles(**filters)
        filters = filters | {"invalid": "skip"}
    assert graph.triangles(**filters) == sum(nx.triangles(seen).values()) // 3
    truss = graph.trussness(4, **filters)
    assert pairs_of(zip(*truss.select(["u", "v"]).to_pydict().values(), strict=True)) == pairs_of(
        nx.k_truss(seen, 4).edges
    )
    matrix, ids = graph.to_scipy()
    assert ids == in_order(whole)
    assert (matrix.toarray() == nx.to_numpy_array(whole, ids)).all()


def check_core(view, seen, ladder, k, vertex):
    """`seen` is the view's projection at the view's version."""
    level = levels_of(seen, ladder)
    core, is_truss = core_of(seen, level, k), seen.graph["kind"] == "truss"
    is_plain = not is_truss and "takes" not in seen.graph
    assert view.members(k) == view.to_arrow(k)["vertex"].to_pylist() == in_order(core)
    assert len(view.edges(k)) == len(core.edges) and pairs_of(view.edges(k)) == pairs_of(core.edges)
    assert view.shell(k) == in_order(v for v in seen if level[v] == k)
    assert view.crust(k) == in_order(v for v in seen if level[v] <= k)
    assert view.sizes() == sizes_of(level.values(), ladder, bool(seen.graph.get("unit")))
    parts = sorted(map(in_order, nx.connected_components(core)), key=len, reverse=True)
    numbers = view.communities(k)
    found = [[v for v in numbers if numbers[v] == number] for number in range(len(parts))]
    assert sorted(found) == sorted(parts) and list(map(len, found)) == list(map(len, parts))
    exported = view.to_networkx(k)
    assert dict(exported.nodes(data="level")) == {v: level[v] for v in core}
    if exported.is_directed():
        check_arcs(exported, seen, core, view.info())
    else:
        assert pairs_of(exported.edges()) == pairs_of(core.edges)
    if "weight" in (table := view.edges_to_arrow(k)).column_names:
        unit, ways = Fraction(str(seen.graph.get("unit") or 1)), 2 - exported.is_directed()
        for u, v, weight in zip(*table.to_pydict().values(), strict=True):
            assert weight == shown(unit * (takes(seen, u, v) + takes(seen, v, u)) / ways)
            assert exported.is_directed() or total_weights(exported)[u, v] == weight
    if is_plain:
        assert view.corona(k) == in_order(v for v in core if level[v] == k == core.degree(v))
        assert view.layers() == nx.onion_layers(seen)
    if is_truss:
        assert view.triangles() == sum(nx.triangles(seen).values()) // 3
        assert {frozenset(edge): own for edge, own in view.edge_levels().items()} == {
            edge: rounded_down(own, ladder) for edge, own in trussness_of(seen).items()
        }
    if vertex not in seen:
        with pytest.raises(hgraph.NotFoundError):
            view.level(vertex)
        return
    assert view.level(vertex) == level[vertex]
    component = nx.node_connected_component(core, vertex) if vertex in core else []
    assert view.community(vertex, k) == in_order(component)
    for least in (k, k + 1) if is_plain else ():
        assert view.qnc(vertex, least) == sum(seen.degree(w) >= least for w in seen[vertex])


def total_weights(exported):
    """Sum the weights of each pair's edges, as decimals. A pair without any weighs 1."""
    totals = {}
    for u, neighbours in exported.adjacency():
        for v, found in neighbours.items():
            edges = found.values() if exported.is_multigraph() else [found]
            weights = [Fraction(str(edge["weight"])) for edge in edges if "weight" in edge]
            totals[u, v] = shown(sum(weights)) if weights else 1
    return totals


def check_arcs(exported, seen, core, facts):
    """Those without weight may be there too, unless the view is behind."""
    unit, way = Fraction(str(seen.graph.get("unit") or 1)), -1 if facts["direction"] == "in" else 1
    weights = {arc: takes(seen, *arc[::way]) for arc in core.to_directed().edges}
    found = {arc: weight for arc, weight in total_weights(exported).items() if weight}
    assert found == {arc: shown(own * unit) for arc, own in weights.items() if own}
    assert set(exported.edges()) <= weights.keys()


def check_explanation(view, seen, ladder, records, direction, vertex):
    """`records` gives those of a pair that the view sees."""
    if vertex not in seen:
        with pytest.raises(hgraph.NotFoundError):
            view.explain(vertex)
        return
    level, why = levels_of(seen, ladder), view.explain(vertex)
    bar = min(ladder.values()) if isinstance(ladder, dict) and level[vertex] else level[vertex]
    holding = core_of(seen, level, bar)[vertex] if bar else ()
    assert why.level == level[vertex]
    assert why.supporters == in_order(w for w in holding if takes(seen, vertex, w))
    unit = Fraction(str(seen.graph.get("unit") or 1))
    assert why.weights == {w: shown(takes(seen, vertex, w) * unit) for w in why.supporters}
    assert why.level <= round(sum(why.weights.values()), 6) + (seen.graph["kind"] == "truss")
    for other in why.supporters:
        own = counting_for(vertex, records(frozenset((vertex, other))), direction)
        assert {(each.source, each.target, meaning(each)) for each in why.records[other]} == {
            (u, v, meaning(attributes)) for u, v, attributes in own
        }
