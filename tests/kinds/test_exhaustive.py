"""Every short order of adding and removing records on four vertices, with every kind of view.

A step toggles the record on one of the twelve arcs. HGRAPH_DEPTH=1 adds a step.
"""

import os
from functools import cache
from itertools import permutations, product

import pytest

import hgraph
from tests.model import Model
from tests.oracles import levels_of, trussness_of

MORE = int(os.environ.get("HGRAPH_DEPTH", 0))
ARCS = list(permutations(range(4), 2))
WEIGHTS = dict(zip(ARCS, [1, 5, 2, 2, 0, 9, 1, 3, 3, 40, 1, 2], strict=True))
SIDES = [(v, {"side": side}) for v, side in enumerate("aabb")]
VIEWS = [
    {"weight": "w"},
    {"weight": "w", "k": [2, 5]},
    {"weight": "w", "direction": "out"},
    {"repeats": True},
    {"min_records": 2},
    {"direction": "in"},
    {"k": {"a": 1, "b": 2}},
    {"kind": "truss"},
]
# Each is a step or two from a cycle, the 3-core or the 4-truss.
LOADED = {"diamond": ARCS[1:3] + ARCS[4:9], "cycles": [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)]}


def orders(depth, known=0):
    """Vertices are numbered as they appear, so other names for them would repeat an order."""
    if not depth:
        yield ()
        return
    for u, v in ARCS:
        if max(u, v) <= known or (u, v) == (known, known + 1):
            yield from (((u, v), *rest) for rest in orders(depth - 1, max(known, u + 1, v + 1)))


def record(arc):
    return *arc, {"w": WEIGHTS[arc], "from": arc[0]}


@cache
def expected(arcs):
    """For each view, its levels and any edges' trussness."""
    model, found = Model(), []
    model.apply([("+", *record(arc)) for arc in arcs], SIDES)
    for options in VIEWS:
        k = options.get("k", "all")
        seen = model.project(sides=k if isinstance(k, dict) else None, **options)
        found.append((levels_of(seen, k), trussness_of(seen) if "kind" in options else None))
    return found


class Follower:
    def __init__(self, graph):
        self.graph, self.views, self.arcs = graph, [], set()
        graph.apply(add_vertices=SIDES)

    def declare(self):
        self.views = [self.graph.create_view(f"v{at}", **own) for at, own in enumerate(VIEWS)]

    def toggle(self, *arcs):
        for arc in arcs:
            self.graph.apply([("-" if arc in self.arcs else "+", *record(arc))])
            self.arcs ^= {arc}
            self.check()

    def check(self):
        for view, (levels, edges) in zip(self.views, expected(frozenset(self.arcs)), strict=False):
            assert view.levels() == levels, (self.arcs, view.info())
            if edges is not None:
                assert {frozenset(edge): k for edge, k in view.edge_levels().items()} == edges


def test_there_are_as_many_orders_as_counted_by_hand():
    assert [len(list(orders(depth))) for depth in (1, 2, 3)] == [1, 7, 74]


def test_from_an_empty_graph(tmp_path):
    for number, order in enumerate(orders(3 + MORE)):
        with hgraph.open(tmp_path / str(number), create=True, workers=1 + number % 3) as graph:
            follower = Follower(graph)
            follower.declare()
            follower.toggle(*order)
            graph.verify()


@pytest.mark.parametrize("name", LOADED)
def test_there_and_back_from_a_loaded_graph(tmp_path, name):
    with hgraph.open(tmp_path / "g", create=True, workers=2) as graph:
        follower = Follower(graph)
        follower.toggle(*LOADED[name])
        follower.declare()
        for order in product(ARCS, repeat=2 + MORE):
            follower.toggle(*order)
            graph.verify()
            follower.toggle(*order)
