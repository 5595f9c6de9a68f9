import datetime
import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from hgraph.errors import InputError
from hgraph.report import summarise
from hgraph.report.summary import _trend
from tests.report.subjects import subject


def test_figures_match_networkx():
    graph = nx.disjoint_union_all(
        [nx.powerlaw_cluster_graph(400, 3, 0.6, seed=2), nx.gnm_random_graph(200, 120, seed=2)]
    )
    found = summarise([subject(graph)], "")["projections"][0]
    assert (found["vertices"], found["edges"]) == (600, graph.number_of_edges())
    assert found["isolated"] == nx.number_of_isolates(graph)
    assert found["triangles"] == sum(nx.triangles(graph).values()) // 3

    degrees, clustering, parts = found["degrees"], found["clustering"], found["components"]
    assert dict(zip(degrees["degree"], degrees["vertices"], strict=True)) == Counter(
        degree for _, degree in graph.degree if degree
    )
    assert clustering["transitivity"] == pytest.approx(nx.transitivity(graph))
    assert clustering["average_of_all"] == pytest.approx(nx.average_clustering(graph))
    for degree, mean in zip(clustering["degree"], clustering["mean"], strict=True):
        vertices = [v for v in graph if graph.degree(v) == degree]
        assert mean == pytest.approx(nx.average_clustering(graph, vertices))
    assert dict(zip(parts["size"], parts["number"], strict=True)) == Counter(
        map(len, nx.connected_components(graph))
    )
    assert found["cores"]["vertices"] == [len(nx.k_core(graph, k)) for k in (1, 2, 3)]


def test_the_decay_of_windmills_is_near_minus_one():
    # The hub of b triangles has degree 2b and clustering 1 / (2b - 1); the blades have 2 and 1.
    blades = range(2, 40, 3)
    graph = nx.disjoint_union_all([nx.windmill_graph(b, 3) for b in blades for _ in range(5)])
    decay = summarise([subject(graph)], "")["projections"][0]["clustering"]["decay"]
    degrees = 2 * np.array([1, *blades])
    line = stats.linregress(np.log(degrees), -np.log(degrees - 1))
    assert decay["exponent"] == pytest.approx(line.slope)
    assert decay["factor"] == pytest.approx(np.exp(line.intercept))
    assert decay["degrees"] == [2, 76]


def test_the_innermost_core_has_its_members_and_their_edges():
    graph = nx.relabel_nodes(nx.karate_club_graph(), "member {}".format)
    core, expected = summarise([subject(graph)], "")["innermost_core"], nx.k_core(graph)
    assert (core["k"], core["vertices"], core["edges"]) == (4, 10, expected.number_of_edges())
    assert core["members"] == [
        {
            "id": v,
            "degree": graph.degree(v),
            "degree_in_core": expected.degree(v),
            "triangles": nx.triangles(graph, v),
            "attributes": graph.nodes[v],
        }
        for v in sorted((v for v in graph if v in expected), key=graph.degree, reverse=True)
    ]
    ids, later = core["drawing"]["id"], core["drawing"]["later_neighbours"]
    drawn = [(ids[v], ids[w]) for v, others in enumerate(later) for w in others]
    assert nx.utils.edges_equal(drawn, expected.edges)
    outsiders, cores = core["drawing"]["outsiders"], nx.core_number(graph)
    assert outsiders["level"] == [cores[v] for v in outsiders["id"]]
    for v, others in zip(outsiders["id"], outsiders["neighbours"], strict=True):
        assert {ids[w] for w in others} == set(graph[v]) & set(expected) != set()


def test_a_vast_innermost_core_is_cut_to_a_connected_part():
    graph = nx.random_regular_graph(3, 3000, seed=1)
    core = summarise([subject(graph)], "")["innermost_core"]
    assert (core["vertices"], len(core["members"]), len(core["drawing"]["id"])) == (3000, 1000, 100)
    assert nx.is_connected(graph.subgraph(core["drawing"]["id"]))


def test_kruskal_wallis_on_a_worked_example():
    # Degrees 1 1 and 2 2 2 have ranks 1.5 and 4, so H is 3 / (1 - 30/120). Degree 0 is left out.
    pair = nx.disjoint_union(nx.path_graph(2), nx.empty_graph(4))
    graphs = [pair, nx.complete_graph(3), nx.empty_graph(2)]
    test = summarise([subject(graph) for graph in graphs], "")["comparison"]["kruskal_wallis"]
    assert test == pytest.approx(
        {"statistic": 4, "degrees_of_freedom": 1, "p_value": 0.0455003, "epsilon_squared": 1}
    )


@pytest.mark.parametrize(("graph", "p_value"), [(nx.path_graph(7), 1), (nx.cycle_graph(5), None)])
def test_equal_projections_do_not_differ(graph, p_value):
    test = summarise([subject(graph)] * 3, "")["comparison"]["kruskal_wallis"]
    assert (test and test["p_value"]) == pytest.approx(p_value)


def test_a_trend_is_against_the_logarithm_of_size_without_parameters_at_a_limit():
    def projection(size, beta, at_limit=()):
        estimate = {"parameters": {"beta": beta}, "at_limit": at_limit}
        fits = [{"model": "pareto_log_normal", "least_squares": beta and estimate}]
        return {"vertices": size + 7, "isolated": 7, "fits": fits}

    series = [projection(size, 0.3 * np.log(size) + 1) for size in (100, 900, 5000)]
    trend = _trend([*series, projection(300, 50, ["beta"]), projection(2, None)], "beta")
    assert trend["line"] == pytest.approx({"slope": 0.3, "intercept": 1})
    assert [point["size"] for point in trend["points"]] == [100, 900, 5000, 300]
    assert _trend(series[:2], "beta")["line"] is None


def test_odd_values_fit_in_json():
    graph = nx.Graph([(2**63 - 1, -(2**63))])
    graph.nodes[2**63 - 1].update(a=float("nan"), b=[float("inf")], c=datetime.date(2020, 1, 2))
    summary = summarise([subject(graph, "bad \udcff byte")], "t")
    assert json.loads(json.dumps(summary, allow_nan=False, ensure_ascii=False).encode()) == summary
    first = summary["innermost_core"]["members"][0]
    assert first["id"] == 2**63 - 1
    assert first["attributes"] == {"a": "nan", "b": ["inf"], "c": "2020-01-02"}


def test_a_report_of_nothing_is_refused():
    with pytest.raises(InputError):
        summarise([], "t")
