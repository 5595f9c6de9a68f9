"""An edge of a format without direction is one record, and the reading's traits say so."""

import json

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from hgraph.model.blocks import Traits
from tests.readers.support import advice, load

DIRECTED, UNDIRECTED, BOTH = Traits(directed=True), Traits(undirected=True), Traits(True, True)
GRAPHML = '<graphml><graph {}><edge source="1" target="2" {}/></graph></graphml>'
GEXF = '<gexf><graph {}><edges><edge source="1" target="2" {}/></edges></graph></gexf>'
GML = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] {} ]"
LINKS = {"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2}]}


@pytest.mark.parametrize(
    ("content", "traits"),
    [
        ("1 2\n", DIRECTED),
        ("1: 2\n", DIRECTED),
        ("2 1\n2\n1\n", UNDIRECTED),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n1 2\n", UNDIRECTED),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", DIRECTED),
        (",1,2\n1,0,5\n2,5,0\n", UNDIRECTED),
        (",1,2\n1,0,5\n2,0,0\n", DIRECTED),
        ("% sym unweighted\n1 2\n", UNDIRECTED),
        ("% asym unweighted\n1 2\n", DIRECTED),
        ("*Vertices 2\n*Arcs\n*Edges\n1 2\n", UNDIRECTED),
        ("*Vertices 2\n*Arcs\n1 2\n*Edges\n", DIRECTED),
        (GML.format(""), UNDIRECTED),
        (GML.format("directed 1"), DIRECTED),
        (GRAPHML.format('edgedefault="undirected"', ""), UNDIRECTED),
        (GRAPHML.format('edgedefault="undirected"', 'directed="true"'), DIRECTED),
        (GRAPHML.format('id="hgraph" edgedefault="undirected"', ""), DIRECTED),
        (GRAPHML.format('edgedefault="directed"', ""), DIRECTED),
        (GEXF.format("", ""), UNDIRECTED),
        (GEXF.format('defaultedgetype="directed"', ""), DIRECTED),
        (json.dumps({"directed": False, **LINKS}), UNDIRECTED),
        (json.dumps(LINKS), DIRECTED),
    ],
)
def test_a_file_says_whether_its_edges_have_a_direction(saved, content, traits):
    graph = load(saved(content))
    assert (graph.edges, graph.traits) == ([(1, 2)], traits)
    assert load(saved(content), directed=True).traits == Traits(True, makes_directed=True)
    assert load(saved(content), directed=False).traits == UNDIRECTED


@pytest.mark.parametrize(
    ("data", "traits"),
    [
        ([(0, 1)], DIRECTED),
        (nx.Graph([(0, 1)]), UNDIRECTED),
        (nx.DiGraph([(0, 1)]), DIRECTED),
        (igraph.Graph([(0, 1)]), UNDIRECTED),
        (igraph.Graph([(0, 1)], directed=True), DIRECTED),
        (sparse.coo_array(np.array([[0, 2], [2, 0]])), UNDIRECTED),
        (sparse.coo_array(np.array([[0, 2], [0, 0]])), DIRECTED),
    ],
)
def test_so_does_a_graph_in_memory(data, traits):
    graph = load(data)
    assert (graph.edges, graph.traits) == ([(0, 1)], traits)


def test_a_graph_may_have_both_kinds_of_edge_or_none(saved):
    assert load(saved("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n")).traits == BOTH
    assert load(nx.empty_graph(2)).traits == Traits()


@pytest.mark.parametrize("content", ["2 2 1\n1 7 2 5\n1 5\n", ",1,2\n1,7,5\n2,5,0\n"])
def test_an_edge_that_is_listed_at_both_ends_is_one_record(saved, content):
    path = saved(content, "g.graph")
    once = [(1, 1, {"weight": 7}), (1, 2, {"weight": 5})]
    assert load(path).records == once
    assert load(path, directed=True).records == [*once, (2, 1, {"weight": 5})]


def test_a_matrix_with_two_weights_for_a_pair_keeps_both(saved):
    graph = load(saved(",a,b\na,0,5\nb,6,0\n"))
    assert (graph.edges, graph.traits) == ([("a", "b"), ("b", "a")], DIRECTED)


@pytest.mark.parametrize(("content", "count"), [("2 1 1\n2 5\n1 6\n", 2), ("3 1\n2\n3\n", 2)])
def test_metis_lists_that_disagree_lose_no_edge(saved, content, count):
    path = saved(content, "g.metis")
    (options,) = advice(path, "listed alike")
    assert len(load(path, **options).edges) == count
