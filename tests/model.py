"""A plain model of a graph, with networkx as the oracle for its views."""

import datetime
from collections import defaultdict

import networkx as nx

NEW_YEAR = datetime.date(2024, 1, 1)

# Each filter as hgraph reads it, and as the model does.
WHERE = {
    None: lambda a: True,
    "w >= 2": lambda a: a.get("w", 0) >= 2,
    'closed != "open"': lambda a: a.get("closed", "open") != "open",
    'closed in ["2024-01-01", "open"]': lambda a: a.get("closed") in (NEW_YEAR, "open"),
}
VERTEX_WHERE = {
    None: lambda a: True,
    "ok": lambda a: bool(a.get("ok")),
    "not bad": lambda a: not a.get("bad"),
}


def levels_of(graph, k="all"):
    cores = nx.core_number(graph)
    if k == "all":
        return cores
    rungs = [k] if isinstance(k, int) else k
    return {
        v: max((rung for rung in rungs if rung <= core), default=0) for v, core in cores.items()
    }


def meaning(attributes):
    """Equal for equal attributes: 1 is 1.0, but it is not True."""
    return frozenset((name, type(value) is bool, value) for name, value in attributes.items())


class Model:
    def __init__(self):
        self.vertices = {}
        self.records = defaultdict(list)  # by pair: (source, target, attributes)

    def apply(self, updates=(), add_vertices=(), remove_vertices=()):
        for item in add_vertices:
            vertex, attributes = item if isinstance(item, tuple) else (item, {})
            self.add_vertex(vertex, **attributes)
        for sign, u, v, *rest in updates:
            attributes, own = rest[0] if rest else {}, self.records[frozenset((u, v))]
            if sign == "+":
                self.add_vertex(u)
                self.add_vertex(v)
                if u != v and (u, meaning(attributes)) not in [(r[0], meaning(r[2])) for r in own]:
                    own.append((u, v, attributes))
            else:
                own[:] = [record for record in own if not meaning(attributes) <= meaning(record[2])]
        for vertex in remove_vertices:
            self.remove_vertex(vertex)

    def add_vertex(self, vertex, **attributes):
        merged = self.vertices.get(vertex, {}) | attributes
        self.vertices[vertex] = {name: value for name, value in merged.items() if value is not None}

    def remove_vertex(self, vertex):
        self.vertices.pop(vertex, None)
        for pair in [pair for pair in self.records if vertex in pair]:
            del self.records[pair]

    def copy(self):
        other = Model()
        other.vertices = dict(self.vertices)
        other.records.update((pair, list(own)) for pair, own in self.records.items())
        return other

    def contents(self):
        """All that the graph holds, in a form that can be compared."""
        return (
            {vertex: meaning(attributes) for vertex, attributes in self.vertices.items()},
            {(u, v, meaning(a)) for own in self.records.values() for u, v, a in own},
        )

    def project(self, where=None, vertex_where=None, reciprocal=False):
        graph = nx.Graph()
        graph.add_nodes_from(self.vertices)
        for pair, own in self.records.items():
            sources = {source for source, _, attributes in own if WHERE[where](attributes)}
            if len(sources) > reciprocal and all(
                VERTEX_WHERE[vertex_where](self.vertices[v]) for v in pair
            ):
                graph.add_edge(*pair)
        return graph
