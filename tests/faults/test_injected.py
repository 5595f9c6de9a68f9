"""A failure at every store call of every kind of change, then recovery, against the oracle."""

import random
import shutil
import uuid
from itertools import count, product

import pytest

import hgraph
from tests.faults import injection, scale
from tests.faults.injection import InjectedError, abandon, faults_of, open_faulty
from tests.faults.oracle import FLUSH, VIEWS, Oracle, Step, any_update, ingest, update
from tests.faults.scale import LONG, on_hbase

FAILURES = (InjectedError, KeyboardInterrupt)
NEW = ("new",)
QUICK_TRIALS = 15  # or so, for each kind of change on LMDB


def creation(**options):
    return lambda rng: [update(rng), Step("create_view", NEW, options)]


def on_new_view(method):
    options = {"where": "w >= 2", "materialize": True, "batch_size": 9}
    return lambda rng: [Step("create_view", NEW, options), update(rng), Step(method, NEW)]


# The steps that set the scene and then the one that fails; and the trials on HBase, quick and long.
SCENES = {
    "update": (lambda rng: [update(rng)], 3, 40),
    "vertex removal": (lambda rng: [update(rng, 20), Step("remove_vertex", (1,))], 2, 25),
    "catching up": (lambda rng: [update(rng), Step("refresh", ("later",))], 1, 15),
    "later ingest": (lambda rng: [ingest(rng, 150, 30)], 4, 70),
    "later ingest in bulk": (lambda rng: [update(rng), ingest(rng, 200, 40)], 2, 12),
    "compact": (lambda rng: [update(rng), Step("remove_vertex", (3,)), Step("compact")], 2, 12),
    "flush": (lambda rng: [update(rng, 40), Step("remove_vertex", (2,)), FLUSH], 6, 110),
    "plain view": (creation(k=[1, 3]), 1, 15),
    "filtered view": (creation(where="w >= 2"), 1, 4),
    "materialised view": (creation(materialize=True), 1, 4),
    "deferred view": (creation(batch_size=9), 1, 15),
    "rebuild": (on_new_view("rebuild"), 1, 2),
    "drop": (on_new_view("drop_view"), 1, 3),
    "repair": (lambda rng: [update(rng), Step("repair")], 1, 2),
}
SHARED = ["filtered view", *["later ingest in bulk", "repair"] * LONG]  # also with two workers


def plan(calls, location, sample):
    """(call's number, fault, whether to reopen). Each call meets both ways of going on."""
    hbase = on_hbase(location)
    trials = [
        (number, fault, bool((number + turn) % 2))
        for number, (method, _) in enumerate(calls)
        for turn, fault in enumerate(faults_of(method, hbase))
    ]
    if not hbase:
        return trials if LONG else trials[:: max(3, len(trials) // QUICK_TRIALS) | 1]
    # Only HBase has late writes, so they get half of its sample.
    random.Random(len(calls)).shuffle(trials)
    late = [trial for trial in trials if trial[1] is injection.late][: (sample + 1) // 2]
    return late + [trial for trial in trials if trial not in late][: sample - len(late)]


def rehearse(graph, store, oracle, step):
    """The calls that a step makes when nothing goes wrong."""
    store.arm(None, None)
    result = step.run(graph)
    calls = list(store.calls)
    oracle.acknowledge(step, result, graph.version)
    return calls


def survive(graph, store, oracle, step, trial, rng):
    """Make the step fail, recover, do it again if need be, and go on. Closes the graph."""
    (number, fault, reopen), location = trial, store.location

    def suitable(method, _):
        """On HBase the graph drifts, and with it the calls, so the next that fits will do."""
        return len(store.calls) >= number and fault in faults_of(method, on_hbase(location))

    store.arm(suitable, fault)
    try:
        result = step.run(graph)
    except FAILURES:
        pass
    else:
        assert on_hbase(location), "the fault did not strike"
        assert not store.struck, "the fault was swallowed"
        store.disarm()
        with graph:
            return oracle.acknowledge(step, result, graph.version)
    with hgraph.open(location, readonly=True) as reader:
        landed = oracle.settle(reader, step)
        if reopen:
            abandon(graph)
            graph = hgraph.open(location, regions=2)
        with graph:
            assert graph.version == reader.version
            store.land_late()
            oracle.run(graph, *[step] * (not landed), any_update(rng), FLUSH)
            assert set(graph._session.store.tables()) == graph._session.writer.catalog.tables()
            store.land_late(last=True)
        oracle.check(reader)
    return scale.count(location, "injected faults")


@pytest.mark.parametrize(("name", "workers"), [*product(SCENES, [1]), *product(SHARED, [2])])
def test_a_change_fails_at_any_call(site, name, workers):
    scene, *samples = SCENES[name]
    hbase = on_hbase(site.location)

    def set_scene(rng):
        site.reset()
        *steps, last = scene(rng if hbase else random.Random(1))
        if "new" in site.oracle.views:
            steps.insert(0, Step("drop_view", NEW))
        with hgraph.open(site.location) as graph:
            site.oracle.run(graph, *steps)
            abandon(graph)  # so that the step starts from the journal and from cold caches
        return *open_faulty(site.location, workers=workers), site.oracle, last

    graph, *rest = set_scene(rng := random.Random(name))
    with graph:
        calls = rehearse(graph, *rest)
    assert name != "later ingest" or ("put", "log") in calls[: _commit_of(calls)], "not chunked"
    assert "bulk" not in name or any(str(table).startswith("stage") for _, table in calls)
    for trial in plan(calls, site.location, samples[LONG]):
        print(trial, calls[trial[0]])
        survive(*set_scene(rng), trial, rng)


def _commit_of(calls):
    return [method for method, _ in calls].index("put_register")


@pytest.mark.parametrize("first", ["ingest", "ingest with views", "update"])
def test_a_first_write_fails_at_any_call(location, first, monkeypatch):
    """It is rolled back, and the same step then does it."""
    if first == "ingest":  # HBase's regions are then written all at once
        monkeypatch.setattr("hgraph.write.layout.LEAST_WEIGHT", 50)
    step = update(random.Random(1), 30) if first == "update" else ingest(random.Random(1))
    views = VIEWS if first == "ingest with views" else {}
    sample = {"ingest": (1, 6), "ingest with views": (1, 2), "update": (1, 2)}[first][LONG]

    def set_scene():
        if on_hbase(location):
            place = f"{location}_{uuid.uuid4().hex[:6]}"
        else:
            shutil.rmtree(place := location, ignore_errors=True)
        graph, store = open_faulty(place, create=True, regions=2)
        oracle = Oracle()
        oracle.run(graph, *(Step("create_view", (name,), own) for name, own in views.items()))
        return graph, store, oracle, step

    graph, *rest = set_scene()
    with graph:
        calls = rehearse(graph, *rest)
    for trial in plan(calls, location, sample):
        print(trial, calls[trial[0]])
        survive(*set_scene(), trial, random.Random(trial[0]))


def test_a_rolled_back_load_leaves_nothing_to_the_next(location):
    """Nor does a failure in the rolling back, nor a write of the first load that comes late."""
    rng, oracle = random.Random(2), Oracle()
    graph, store = open_faulty(location, create=True, regions=2)
    fault = injection.late if on_hbase(location) else injection.after
    store.arm(lambda *call: call == ("put", "graph"), fault)
    with pytest.raises(InjectedError):
        graph.ingest([("a", "b"), ("b", "c")])
    abandon(graph)
    for number in [4] if on_hbase(location) else range(13):
        with pytest.raises(InjectedError):
            open_faulty(location, (number, injection.after if number % 2 else injection.before))
        scale.count(location, "injected faults")
    with hgraph.open(location, regions=2) as graph:
        assert (graph.num_vertices, graph.info()["id_type"]) == (0, None)
        oracle.run(graph, ingest(rng))
        store.land_late(last=True)
        oracle.check(graph)


def test_closing_fails_at_any_call(lmdb_site):
    site = lmdb_site
    for number in count(0, 1 if LONG else 5):
        site.reset()
        graph, store = open_faulty(site.location)
        site.oracle.run(graph, update(random.Random(3), 40))
        store.arm(number, injection.ctrl_c_after)
        try:
            graph.close()
        except KeyboardInterrupt:
            site.check()
            hgraph.open(site.location).close()
            site.check()
            scale.count(site.location, "injected faults")
        else:
            assert number > 20
            return
