"""Triangles, truss and the report through the API, on each store."""

import json

import networkx as nx
import pytest

import hgraph
from coprocessor_workers.policies import POLICIES
from coprocessor_workers.truss import worker as truss_work
from coprocessor_workers.worker import Worker
from hgraph.cli import run
from tests.graphs import Oracle, social
from tests.model import Model


def test_projections_match_networkx(location, capfd):
    updates = [("+", u, v, {"w": (u + 2 * v) % 4}) for u, v in social(60).tolist()]
    (model := Model()).apply(updates)
    with hgraph.open(location, create=True, workers=3) as graph:
        graph.apply(updates)
        graph.create_view("stored", where="w >= 2")
        with hgraph.open(location, readonly=True) as reader:
            for filters in ({}, {"where": "w >= 2"}, {"reciprocal": True}):
                oracle = model.project(**filters)
                truss = sorted(tuple(sorted(edge)) for edge in nx.k_truss(oracle, 3).edges)
                for handle in (graph, reader):
                    assert handle.triangles(**filters) == sum(nx.triangles(oracle).values()) // 3
                    rows = handle.trussness(3, **filters).to_pylist()
                    assert [(row["u"], row["v"]) for row in rows] == truss
    assert run(["report", location, "--json"]) == 0
    innermost = json.loads(capfd.readouterr().out)["innermost_core"]
    assert innermost["k"] == max(nx.core_number(model.project()).values())


@pytest.mark.parametrize("command", [["triangles"], ["truss"], ["report", "--json"]])
@pytest.mark.parametrize("filters", [[], ["--where", "w >= 1"]])
def test_the_cache_options_bind_the_workers(graph, tmp_path, capfd, monkeypatch, command, filters):
    graph.apply([("+", u, v, {"w": (u + v) % 4}) for u, v in social(200).tolist()])
    graph.flush()
    graph.apply([("-", *edge) for edge in social(200).tolist()[::9]], remove_vertices=[7])
    arguments = [*command, str(tmp_path / "graph.hg"), "--workers", "2", *filters]
    assert run(arguments) == 0
    expected, held, work = capfd.readouterr().out, [], Worker.run

    def watched(worker, calls):
        answer = work(worker, calls)
        held.extend((cache.lists.arena.nbytes, cache.policy) for cache in worker.caches.values())
        return answer

    monkeypatch.setattr(Worker, "run", watched)
    assert run([*arguments, "--cache-bytes", "800", "--cache-policy", "largest-first"]) == 0
    assert capfd.readouterr().out == expected
    sizes, policies = zip(*held, strict=True)
    assert max(sizes) <= 800 and set(policies) == {POLICIES["largest-first"]}


def test_a_job_that_flushes_overtake_is_still_of_one_version(graph, tmp_path, monkeypatch):
    oracle = Oracle(edges := social())
    graph.ingest(edges)
    counts, orient = {}, truss_work.orient

    def overtaken(*arguments):
        counts[graph.version] = sum(nx.triangles(graph.to_networkx()).values()) // 3
        graph.apply(oracle.updates(20))
        graph.flush()
        return orient(*arguments)

    monkeypatch.setattr(truss_work, "orient", overtaken)
    with hgraph.open(tmp_path / "graph.hg", readonly=True, cache_bytes=400) as reader:
        assert reader.triangles() == counts[max(counts)] and len(counts) > 1
