import contextlib

import pytest

import hgraph

RING = [("a", "b"), ("b", "c"), ("c", "a")]


def ring(**attributes):
    return [(u, v, attributes) for u, v in RING]


def state(graph):
    return graph.version, graph.to_arrow().to_pylist(), graph.info()["views"]


@contextlib.contextmanager
def refused(graph, match):
    """The block must be refused with this message, and leave the graph as it was."""
    before = state(graph)
    with pytest.raises(hgraph.InputError, match=match):
        yield
    assert state(graph) == before
