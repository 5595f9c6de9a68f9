"""What is particular to workers in other processes."""

import os
import random
import signal
import socket

import pytest

import hgraph
from hgraph.pool.actors import Actors, host_label, place
from tests.clusters import Dask
from tests.graphs import Oracle, social
from tests.test_methods import PAIRS, check_all_pairs


def test_workers_go_to_their_regions_hosts():
    available = {"a1": {"10.0.0.1", "alpha"}, "b1": {"beta"}, "b2": {"beta"}, "c1": {"gamma"}}
    hosts = ["nowhere", "Beta.example.org", "alpha", "beta"]
    assert place(4, hosts, available) == ["c1", "b1", "a1", "b2"]
    assert place(3, [], {"x": set(), "y": set()}) == ["x", "y", "x"]
    assert host_label("127.0.0.1") == "localhost"


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("hgraph.pool.actors.CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(hgraph.HGraphError, match="cannot reach a Dask scheduler"):
            hgraph.open(tmp_path / "g", create=True, workers=address)
    hgraph.open(tmp_path / "g", create=True).close()


def test_a_cluster_without_hgraph_or_without_workers_is_named(tmp_path, monkeypatch):
    def refused(cause):
        with pytest.raises(hgraph.HGraphError, match=cause):
            hgraph.cores([(1, 2)], workers=dask.address)

    with Dask(tmp_path) as dask:
        dask.start("scheduler", "worker", has_hgraph=False)
        refused(f"^the Dask scheduler at {dask.address} cannot import hgraph .* there$")
        dask.kill("worker", "scheduler")
        dask.start("scheduler")
        with monkeypatch.context() as patch:
            patch.setattr("hgraph.pool.cluster.WAIT_FOR_WORKER_SECONDS", 0)
            refused("has no workers")
        dask.start("worker", has_hgraph=False)
        refused("^the Dask worker at .* cannot import hgraph .* there$")


def test_a_job_sends_no_lists_that_exceed_the_budget(tmp_path, dask, monkeypatch):
    with hgraph.open(tmp_path / "g", create=True) as graph:
        graph.ingest(edges := social())
        graph.apply(Oracle(edges).updates(50))
        expected = graph.trussness(), graph.report()
        monkeypatch.delattr("coprocessor_workers.regions.MemoryReader.__init__")
        options = {"workers": dask.scheduler.address, "cache_bytes": 400}
        with hgraph.open(tmp_path / "g", readonly=True, **options) as reader:
            assert (reader.trussness(), reader.report()) == expected


@pytest.mark.parametrize("seed", range(3))
def test_random_pairs_on_random_graphs(tmp_path, dask, seed):
    pairs = random.Random(seed).sample(PAIRS, 6)
    options = {"workers": dask.scheduler.address, "cache_bytes": [200, 1 << 20][seed % 2]}
    check_all_pairs(tmp_path / "g", social(40, seed), 10, 30, pairs, **options)


def test_workers_read_the_store_themselves(tmp_path, dask):
    with hgraph.open(tmp_path / "g", create=True, workers=dask.scheduler.address) as graph:
        graph.ingest(social())
        graph.create_view("v")
        assert graph._session.writer.engine().pool.worker_stats()["store_reads"] >= 2
        with hgraph.open(tmp_path / "g", readonly=True) as reader:
            assert graph.trussness() == reader.trussness()
            assert graph.triangles(reciprocal=True) == reader.triangles(reciprocal=True)


def test_a_worker_killed_in_mid_batch_is_replaced(location, dask, monkeypatch):
    oracle = Oracle(edges := social())
    with hgraph.open(location, create=True, workers=dask.scheduler.address) as graph:
        graph.ingest(edges)
        view = graph.create_view("v")
        graph.apply(oracle.updates(50))  # not flushed, so the new worker needs the journal too
        run, steps, killed = Actors.run, iter(range(10**6)), []

        def kill_at_third_superstep(self, calls, heavy):
            if next(steps) == 2:
                address = self.places[next(iter(calls))]
                killed.append(self._client.run(os.getpid, workers=[address])[address])
                os.kill(killed[0], signal.SIGKILL)
            return run(self, calls, heavy)

        monkeypatch.setattr(Actors, "run", kill_at_third_superstep)
        version = graph.version
        assert graph.apply(oracle.updates(100)).version == version + 1
        assert killed and view.levels() == oracle.levels()
        graph.verify()
    dask.wait_for_workers(2)
