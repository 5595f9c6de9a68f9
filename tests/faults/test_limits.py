"""A full disk, a growing map, a long history and many threads."""

import random
import resource
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import hgraph
from hgraph.errors import StoreError
from hgraph.store.lmdb import environment
from hgraph.versions import journal
from hgraph.write import writer
from tests.faults import scale
from tests.faults.injection import open_faulty
from tests.faults.oracle import FLUSH, Oracle, Step, ingest, update
from tests.faults.process import Process, close, open_graph, run
from tests.faults.scale import LONG, times

pytestmark = pytest.mark.disk


def limit_files(state, size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@pytest.mark.parametrize("pages", range(0, 60, 3) if LONG else [0, 21])
def test_a_full_disk_loses_nothing(lmdb_site, pages):
    site, rng = lmdb_site, random.Random(pages)
    size = Path(site.location, environment.DATA_FILE).stat().st_size
    with Process() as process, hgraph.open(site.location, readonly=True) as reader:
        process(open_graph, site.location)
        process(limit_files, size + 4096 * pages)
        with pytest.raises(StoreError, match="disk is full"):
            for number in range(100):
                view = Step("create_view", (f"v{number}",), {"materialize": True})
                for step in (ingest(rng, 40, 40 + 10 * number), update(rng, 20), view):
                    site.oracle.acknowledge(*process(run, step))
        landed = site.oracle.settle(reader, step)
        process(limit_files, resource.RLIM_INFINITY)
        for each in [step] * (not landed) + [update(rng)]:
            site.oracle.acknowledge(*process(run, each))
        process(close)
        site.oracle.check(reader)
    scale.count(site.location, "full disks")


def test_a_first_load_that_fills_the_disk_is_rolled_back(tmp_path):
    location, oracle, step = tmp_path / "g", Oracle(), ingest(random.Random(1), 1500, 300)
    with Process() as process:
        process(open_graph, location, {"create": True})
        process(limit_files, 200_000)
        with pytest.raises(StoreError, match="disk is full"):
            process(run, step)
    with hgraph.open(location) as graph:
        assert not oracle.settle(graph, step)
        oracle.run(graph, step)
        oracle.check(graph)


def small_map(state):
    environment.FIRST_MAP_BYTES = 1 << 16


def test_the_map_grows_under_a_reader(tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "FIRST_MAP_BYTES", 1 << 16)
    location, oracle, rng = tmp_path / "g", Oracle(), random.Random(1)
    with Process() as process:
        process(small_map)
        process(open_graph, location, {"create": True})
        with hgraph.open(location, readonly=True) as reader:
            for step in (Step("create_view", ("cores",)), *(ingest(rng, 400, 200) for _ in "abc")):
                oracle.acknowledge(*process(run, step))
                oracle.check(reader)
    assert (location / environment.DATA_FILE).stat().st_size > 4 << 16


def test_the_journal_stays_short_and_commits_stay_cheap(site, monkeypatch):
    monkeypatch.setattr(journal, "KEEP_ENTRIES", 3)
    graph, store = open_faulty(site.location)

    def entries():
        names = [b"e%012d" % version for version in range(version_now + 2)]
        return sum(value is not None for value in store.store.get_registers(names))

    rounds = []
    with graph:
        site.oracle.run(graph, ingest(random.Random(1), 150, 30))
        for _ in range(times(site.location, (12, 5), (60, 20))):
            store.arm(None, None)
            for sign in "+-" * (writer.FLUSH_ENTRIES // 2):
                site.oracle.run(graph, Step("apply", ([(sign, 90, 91)],)))
            rounds.append(sum(method != "get_registers" for method, _ in store.calls))
            version_now = graph.version
            assert entries() <= writer.FLUSH_ENTRIES
    assert max(rounds[2:]) <= min(rounds[2:]) + 4  # the deferred view catches up in some
    reader, store = open_faulty(site.location, readonly=True)
    with reader:
        assert entries() <= journal.KEEP_ENTRIES
        assert not list(store.scan("log", b"\xff")), "chunks were left"


def test_handles_serve_many_threads(site):
    """Replayed in the order of their versions, the commits give the graph and all that was read."""
    rounds = times(site.location, (12, 6), (100, 40))

    def write(seed):
        rng, done = random.Random(seed), []
        for _ in range(rounds):
            step = update(rng)
            done.append((step.run(graph), step))
            rng.choice([FLUSH, Step("refresh", ("heavy",)), Step("stats")]).run(graph)
        return done

    def read(handle):
        return [handle.verify() or handle.view("cores").levels() for _ in range(rounds // 3)]

    with (
        hgraph.open(site.location, workers=2) as graph,
        hgraph.open(site.location, readonly=True) as reader,
        ThreadPoolExecutor(7) as pool,
    ):
        first, allowed = graph.version, [site.oracle.levels("cores")]
        reads = [pool.submit(read, handle) for handle in (graph, reader, reader)]
        commits = [each for done in pool.map(write, range(4)) for each in done]
        commits.sort(key=lambda each: each[0].version)
        assert [commit.version - first for commit, _ in commits] == [*range(1, 4 * rounds + 1)]
        for commit, step in commits:
            site.oracle.acknowledge(step, commit, commit.version)
            allowed.append(site.oracle.levels("cores"))
        assert all(levels in allowed for future in reads for levels in future.result())
    site.check()
