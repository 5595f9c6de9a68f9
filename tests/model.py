"""A plain model of a graph, with networkx as the oracle for its views."""

from collections import defaultdict

import networkx as nx

# Each filter as hgraph reads it, and as the model does.
WHERE = {None: lambda a: True, "w >= 2": lambda a: a.get("w", 0) >= 2}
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


class Model:
    def __init__(self):
        self.vertices = {}
        self.records = defaultdict(list)  # by pair: (source, target, attributes)

    def apply(self, updates):
        for sign, u, v, *rest in updates:
            attributes, own = rest[0] if rest else {}, self.records[frozenset((u, v))]
            if sign == "+":
                self.add_vertex(u)
                self.add_vertex(v)
                if u != v and (u, v, attributes) not in own:
                    own.append((u, v, attributes))
            else:
                own[:] = [record for record in own if not attributes.items() <= record[2].items()]

    def add_vertex(self, vertex, **attributes):
        merged = self.vertices.get(vertex, {}) | attributes
        self.vertices[vertex] = {name: value for name, value in merged.items() if value is not None}

    def remove_vertex(self, vertex):
        self.vertices.pop(vertex, None)
        for pair in [pair for pair in self.records if vertex in pair]:
            del self.records[pair]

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
