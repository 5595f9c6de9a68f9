import igraph
import numpy as np
import pytest

from hgraph import InputError
from hgraph.model import generate


def edges_of(*arguments):
    return np.concatenate(list(generate.social_graph(*arguments)))


@pytest.mark.parametrize(("vertices", "edges"), [(2, 1), (9, 8), (31, 240), (5000, 60_000)])
def test_the_size_is_exact_across_blocks(vertices, edges, monkeypatch):
    monkeypatch.setattr(generate, "BLOCK_EDGES", 1000)
    graph = igraph.Graph(edges_of(vertices, edges).tolist())
    assert (graph.vcount(), graph.ecount()) == (vertices, edges)
    assert graph.is_simple() and graph.is_connected()


def test_it_is_seeded_and_social():
    edges = edges_of(10_000, 50_000, 1)
    assert np.array_equal(edges, edges_of(10_000, 50_000, 1))
    assert not np.array_equal(edges, edges_of(10_000, 50_000, 2))
    graph = igraph.Graph(edges.tolist())
    # A uniform random graph of this size has about 25, 7 and 0.001.
    assert graph.maxdegree() > 300 and max(graph.coreness()) > 20
    assert graph.transitivity_avglocal_undirected() > 0.03


@pytest.mark.parametrize(("vertices", "edges"), [(1, 0), (10, 8), (10, 26)])
def test_impossible_sizes_are_refused(vertices, edges):
    with pytest.raises(InputError):
        edges_of(vertices, edges)
