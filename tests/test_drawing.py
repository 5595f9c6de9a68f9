import networkx as nx
import numpy as np
import pytest

from hgraph.drawing import Part, compose
from hgraph.drawing.labels import shortened

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAPES = {
    "a vertex": nx.empty_graph(1),
    "an edge": nx.path_graph(2),
    "a star": nx.star_graph(99),
    "a path": nx.path_graph(100),
    "a clique": nx.complete_graph(100),
    "a dense core": nx.gnp_random_graph(100, 0.5, seed=1),
    "two sides": nx.complete_bipartite_graph(5, 60),
    "many pieces": nx.disjoint_union_all([nx.path_graph(2)] * 50),
}


def scene_of(graph, last=None):
    joined, cores = nx.to_numpy_array(graph) > 0, nx.core_number(graph)
    levels = np.array([cores[vertex] for vertex in graph])
    part = Part(list(map(str, graph)), levels, joined.sum(axis=1), len(graph), joined)
    return compose(part, 720, 500, last)


def places_in(scene):
    return np.array([complex(dot["x"], dot["y"]) for dot in scene["dots"]])


@pytest.mark.parametrize("name", SHAPES)
def test_dots_are_apart_and_in_the_frame_and_edges_are_few(name):
    scene = scene_of(graph := SHAPES[name])
    places, radii = places_in(scene), np.array([dot["radius"] for dot in scene["dots"]])
    gaps = np.abs(places[:, None] - places) - radii[:, None] - radii
    assert (gaps[np.triu_indices(len(graph), 1)] > 0).all()
    assert ((places.real > 0) & (places.real < 720) & (places.imag > 0) & (places.imag < 500)).all()
    drawn = nx.empty_graph(len(graph))
    drawn.add_edges_from(scene["edges"]["inner"])
    assert drawn.number_of_edges() <= 3.5 * len(graph)
    assert all(graph.has_edge(*edge) for edge in drawn.edges)
    assert nx.number_connected_components(drawn) == nx.number_connected_components(graph)
    assert any(dot["label"] for dot in scene["dots"])


def test_communities_lie_apart_and_have_their_levels_colours():
    scene = scene_of(nx.disjoint_union(nx.complete_graph(8), nx.complete_graph(7)))
    places = places_in(scene)
    assert places[:8].real.max() < places[8:].real.min()
    colour = dict(scene["legend"])
    assert [dot["colour"] for dot in scene["dots"]] == [colour["7"]] * 8 + [colour["6"]] * 7
    assert colour["7"] != colour["6"]


def test_a_small_change_moves_little():
    first = scene_of(graph := nx.karate_club_graph())
    assert scene_of(graph, first) == first
    graph.add_edge(4, 5)
    assert np.median(np.abs(places_in(scene_of(graph, first)) - places_in(first))) < 25


def test_a_long_id_keeps_both_its_ends():
    assert shortened("https://example.org/users/1234") == "https:…1234"
