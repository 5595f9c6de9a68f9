import contextlib

import pytest

import hgraph

RING = [("a", "b"), ("b", "c"), ("c", "a")]


def ring(**attributes):
    return [(u, v, attributes) for u, v in RING]


def state(graph):
    views = [
        view | {"now": view["clock"] == "events" and view["now"]} for view in graph.info()["views"]
    ]
    return graph.version, graph.info()["directed"], graph.to_arrow().to_pylist(), views


@contextlib.contextmanager
def refused(graph, match):
    """The block must be refused with this message, and leave the graph as it was."""
    before = state(graph)
    with pytest.raises(hgraph.InputError, match=match):
        yield
    assert state(graph) == before
