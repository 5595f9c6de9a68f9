"""Every short order of adding and removing records on four vertices, with every kind of view.

A step toggles the record on one of the twelve arcs. HGRAPH_DEPTH=1 adds a step.
"""

import os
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

pytestmark = pytest.mark.filterwarnings("ignore:.*no cycle")


def orders(depth, known=0):
    """Vertices are numbered as they appear, so other names for them would repeat an order."""
    if not depth:
        yield ()
        return
    for u, v in ARCS:
        if max(u, v) <= known or (u, v) == (known, known + 1):
            yield from (((u, v), *rest) for rest in orders(depth - 1, max(known, u + 1, v + 1)))


class Follower:
    def __init__(self, graph):
        self.graph, self.model, self.views, self.arcs = graph, Model(), {}, set()
        graph.apply(add_vertices=SIDES)
        self.model.apply(add_vertices=SIDES)

    def declare(self):
        for options in VIEWS:
            self.views[self.graph.create_view(f"v{len(self.views)}", **options)] = options

    def toggle(self, *arcs):
        for arc in arcs:
            update = "-" if arc in self.arcs else "+", *arc, {"w": WEIGHTS[arc], "from": arc[0]}
            self.arcs ^= {arc}
            self.graph.apply([update])
            self.model.apply([update])
            self.check()

    def check(self):
        for view, options in self.views.items():
            k = options.get("k", "all")
            seen = self.model.project(sides=k if isinstance(k, dict) else None, **options)
            assert view.levels() == levels_of(seen, k), (self.arcs, options)
            if "kind" in options:
                found = {frozenset(edge): own for edge, own in view.edge_levels().items()}
                assert found == trussness_of(seen)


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
