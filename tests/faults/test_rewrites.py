"""Rewrites and copies that fail at any call, and readers and writers beside them."""

import contextlib
import itertools
import random
import uuid
from functools import partial
from unittest import mock

import pytest

import hgraph
from hgraph.store import open_store
from hgraph.versions.journal import read_head
from hgraph.write import layout
from tests.faults import injection, scale
from tests.faults.injection import Faulty, InjectedError, abandon, open_faulty
from tests.faults.oracle import FLUSH, VIEWS, Oracle, Step, any_update, ingest, update
from tests.faults.scale import LONG, on_hbase
from tests.faults.test_injected import FAILURES, plan, rehearse

LONGER = Step("apply", ([("+", "a", "x" * 40, {"w": 2}), ("+", "b", "x" * 40, {"w": 3})],))


def fresh(location):
    return f"{location}_{uuid.uuid4().hex[:6]}"


def of_names(location):
    """A writer of a graph with text ids, with a removed vertex and a backlog."""
    oracle = Oracle()
    graph, store = open_faulty(location, create=True, regions=2)
    pairs = itertools.combinations("abcdef", 2)
    views = {name: VIEWS[name] for name in ("ladder", "later")} if on_hbase(location) else VIEWS
    oracle.run(
        graph,
        Step("apply", ([("+", u, v, {"w": 1 + ord(u) % 3}) for u, v in pairs],)),
        *(Step("create_view", (name,), own) for name, own in views.items()),
        Step("remove_vertex", ("c",)),
        Step("apply", ([("-", "a", "b")],)),
    )
    return graph, store, oracle


def test_widening_fails_at_any_call(location):
    graph, store, oracle = of_names(fresh(location))
    with graph:
        calls = rehearse(graph, store, oracle, LONGER)
        oracle.check(graph)
    trials = plan(calls, location, 12)
    if on_hbase(location) and not LONG:
        trials = [(calls.index(("create_table", "graph")), injection.before, True)]
    for number, fault, reopen in trials:
        print(number, fault, calls[number])
        graph, store, oracle = of_names(place := fresh(location))
        store.arm(number, fault)
        with pytest.raises(FAILURES):
            LONGER.run(graph)
        with hgraph.open(place, readonly=True) as reader:
            oracle.settle(reader, LONGER)
            if reopen:
                abandon(graph)
                graph = hgraph.open(place)
            with graph:
                oracle.run(graph, LONGER, Step("remove_vertex", ("d",)), FLUSH)
                store.land_late(last=True)
            oracle.check(reader)
        scale.count(location, "injected faults")


def test_refining_a_unit_fails_at_any_call(tmp_path):
    for number in itertools.count():
        graph, store = open_faulty(location := tmp_path / str(number), create=True)
        graph.create_view("money", weight="amount")
        graph.create_view("later", weight="amount", batch_size=9, materialize=True)
        graph.add_edge("a", "b", amount=2)
        store.arm(number, injection.after)
        with contextlib.suppress(*FAILURES):
            graph.add_edge("b", "a", amount=0.25)
        abandon(graph)
        if not store.struck:
            break
        store.disarm()
        with hgraph.open(location) as graph:
            graph.verify()
            assert graph.view("money").level("a") == (2, 2.25)[len(graph.records("a", "b")) - 1]
            graph.add_edge("b", "a", amount=0.25)
            graph.view("later").refresh()
            assert [change.new for change in graph.view("money").history("a")] == [2, 2.25]
            assert graph.view("later").levels() == {"a": 2.25, "b": 2.25}
    assert number > 20


def test_a_late_write_cannot_bring_a_record_back_through_a_rewrite(hbase_location):
    graph, store, oracle = of_names(hbase_location)
    oracle.run(graph, FLUSH, Step("apply", ([("+", "a", "b", {"w": 7})],)))
    store.arm(lambda *call: call == ("put", "graph"), injection.late)
    with pytest.raises(InjectedError):
        graph.flush()
    with graph:
        oracle.run(graph, Step("apply", ([("-", "a", "b")],)), LONGER)
        store.land_late(last=True)
        oracle.check(graph)


def test_a_failed_split_leaves_the_commit_and_is_not_tried_again(lmdb_site, monkeypatch, caplog):
    monkeypatch.setattr(layout, "LEAST_WEIGHT", 0)
    site, rng = lmdb_site, random.Random(1)
    growth = Step("apply", ([("+", v, v + 1) for v in range(100, 400)],))
    graph, store = open_faulty(site.location)
    with graph:
        store.arm(lambda method, _: method == "create_table", injection.after)
        site.oracle.run(graph, growth, update(rng))
        assert caplog.text.count("not rearranged: injected") == 1
        assert sum(method == "create_table" for method, _ in store.calls) == 1
        site.oracle.check(graph)


@pytest.mark.parametrize("step", ["ingest", "compact", "split"])
def test_a_reader_sees_the_old_graph_or_the_new_at_every_call(lmdb_site, monkeypatch, step):
    site, rng = lmdb_site, random.Random(1)
    steps = {
        "ingest": ingest(rng, 200, 40),
        "compact": Step("compact"),
        "split": Step("apply", ([("+", v, v + 1) for v in range(100, 300)],)),
    }
    graph, store = open_faulty(site.location)
    with graph, hgraph.open(site.location, readonly=True) as reader:
        site.oracle.run(graph, update(rng, 20), Step("remove_vertex", (3,)))
        monkeypatch.setattr(layout, "LEAST_WEIGHT", 0)
        staged = []

        def look(faulty, method, arguments):
            site.oracle.copy().settle(reader, steps[step])
            staged.append(read_head(store.store).catalog.stage)
            faulty.arm(is_turn, look)

        def is_turn(method, table):
            return method == "put_register" or (method in injection.WRITES and table == "graph")

        store.arm(is_turn, look)
        result = steps[step].run(graph)
        store.disarm()
        site.oracle.acknowledge(steps[step], result, graph.version)
        site.oracle.check(reader)
        assert {stage.replaces for stage in staged if stage} == {step == "split"}


def copy_through(source, target, wrap):
    """`wrap` gets each store that the copy opens, wrapped."""

    def wrapped(location, **options):
        wrap(faulty := Faulty(open_store(location, **options)), options)
        return faulty

    with mock.patch("hgraph.session.open_store", wrapped):
        hgraph.copy(source, target)


def killed_at(number, store, how):
    store.destroy = lambda: None  # a dead process clears nothing away
    if how["create"]:
        store.arm(number, injection.after)


def test_a_copy_that_is_cut_short_is_empty_or_whole_and_can_be_made_again(
    lmdb_site, location, monkeypatch
):
    monkeypatch.setattr("hgraph.session.copying.discard_files", lambda _: None)  # as if killed
    site = lmdb_site
    with hgraph.open(site.location) as graph:
        site.oracle.run(graph, update(random.Random(1), 20), Step("remove_vertex", (3,)))
    step = 1000 if on_hbase(location) and not LONG else 7 if on_hbase(location) or not LONG else 1
    for number in itertools.count(20 if on_hbase(location) else 0, step):
        target = fresh(location)

        try:
            copy_through(site.location, target, partial(killed_at, number))
            break
        except InjectedError:
            scale.count(location, "injected faults")
        try:
            with hgraph.open(target, readonly=True) as reader:
                is_whole = reader.version > 0
                assert is_whole or (reader.num_vertices, reader.views()) == (0, [])
        except hgraph.NotFoundError:
            is_whole = False
        if not is_whole:
            hgraph.copy(site.location, target)
        with hgraph.open(target) as copied:
            site.oracle.check(copied)
    with hgraph.open(target) as copied:
        site.oracle.run(copied, update(random.Random(2), 20), FLUSH)
        site.oracle.check(copied)


def test_a_copy_that_fails_leaves_nothing(lmdb_site, tmp_path):
    def wrap(store, how):
        if how["create"]:
            store.arm(lambda *call: call == ("put", "graph"), injection.after)

    with pytest.raises(InjectedError):
        copy_through(lmdb_site.location, tmp_path / "copy", wrap)
    assert not (tmp_path / "copy").exists()


def test_a_copy_is_one_version_though_a_writer_flushes_under_every_read(
    site, tmp_path, monkeypatch
):
    monkeypatch.setattr("hgraph.versions.journal.KEEP_SECONDS", 1000)
    monkeypatch.setattr("hgraph.versions.read_cache.MEMORY_BYTES", 500)
    rng, oracles = random.Random(4), {}
    with hgraph.open(site.location) as graph:

        def write(faulty, method, arguments):
            site.oracle.run(graph, any_update(rng), FLUSH)
            oracles[graph.version] = site.oracle.copy()
            faulty.arm(lambda method, _: method == "scan", write)

        def wrap(store, how):
            if store.location == graph.info()["location"]:
                store.arm(lambda method, _: method == "scan", write)

        copy_through(site.location, tmp_path / "copy", wrap)
    with hgraph.open(tmp_path / "copy") as copied:
        oracles[copied.version].check(copied)
