"""Every order of adding and removing edges on four vertices, with every ladder and maintenance.

Each step toggles one of the six pairs. Views are made before the first step and after each, and
all are compared with networkx and verified at every step. The depth is 4 from an empty graph and 2
from a loaded one; HGRAPH_DEPTH=1 adds a step to both.
"""

import os
from itertools import combinations

import networkx as nx
import pytest

import hgraph
from tests.oracles import levels_of

MORE = int(os.environ.get("HGRAPH_DEPTH", 0))
PAIRS = list(combinations(range(4), 2))
LADDERS = ["all", *(list(rungs) for n in (1, 2, 3) for rungs in combinations((1, 2, 3), n))]
VIEWS = [(k, maintenance) for k in LADDERS for maintenance in ("order", "qnc")]
VIEWS += [("all", "subcore"), ("all", "relax")]
# Builds of these peel no vertex on some ladders, and the last two are a step from the 3-core.
LOADED = {"triangle": PAIRS[:2] + PAIRS[3:4], "diamond": PAIRS[1:], "clique": PAIRS}
CHECKED = set()  # orders share their first steps, which give the same graph and views each time


def orders(depth, known):
    """Vertices are numbered as they appear, so other names for them would repeat an order."""
    if not depth:
        yield ()
        return
    for u, v in PAIRS:
        if v <= known or (u, v) == (known, known + 1):
            yield from (((u, v), *rest) for rest in orders(depth - 1, max(known, v + 1)))


def follow(folder, loaded, order):
    model, ladders = nx.Graph(loaded), {}
    with hgraph.open(folder, create=True) as graph:
        graph.ingest(loaded)
        for step, pair in enumerate([None, *order]):
            if pair:
                change = "remove_edge" if model.has_edge(*pair) else "add_edge"
                getattr(model, change)(*pair)
                getattr(graph, change)(*pair)
            for number, (k, maintenance) in enumerate(VIEWS):
                ladders[graph.create_view(f"v{step}-{number}", k, maintenance=maintenance)] = k
            if (state := (*loaded, None, *order[:step])) in CHECKED:
                continue
            expected = {str(k): levels_of(model, k) for k in LADDERS}
            for view, k in ladders.items():
                assert view.levels() == expected[str(k)], (order[:step], view.info())
            graph.verify()
            CHECKED.add(state)


def test_there_are_as_many_orders_as_counted_by_hand():
    assert [len(list(orders(depth, 0))) for depth in range(1, 5)] == [1, 4, 22, 130]
    assert len(list(orders(2, 4))) == 36


@pytest.mark.parametrize("start", list(orders(2, 0)), ids=str)
def test_from_an_empty_graph(tmp_path, start):
    known = 1 + max(map(max, start))
    for number, rest in enumerate(orders(2 + MORE, known)):
        follow(tmp_path / str(number), [], start + rest)


@pytest.mark.parametrize("name", LOADED)
def test_from_a_loaded_graph(tmp_path, name):
    for number, order in enumerate(orders(2 + MORE, len(nx.Graph(LOADED[name])))):
        follow(tmp_path / str(number), LOADED[name], order)
