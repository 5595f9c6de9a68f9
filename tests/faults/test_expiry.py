"""Expiry and retention that fail at any call, and damage to their timelines."""

import contextlib
import random
import shutil
import uuid

import pytest

import hgraph
from hgraph.write import expiry, ingest
from tests.faults import scale
from tests.faults.injection import abandon, open_faulty
from tests.faults.scale import LONG, on_hbase
from tests.faults.test_damage import HARMS, tampering, write
from tests.faults.test_injected import FAILURES, plan
from tests.model import START, Model
from tests.oracles import levels_of
from tests.stateful.checks import contents
from tests.store.cells import triples


def day(number):
    chance, t = random.Random(number), int(START.timestamp()) + number * 86_400
    return [("+", *chance.sample(range(number, number + 9), 2), {"t": t}) for _ in range(16)]


def set_scene(place):
    """Two days in the tables and one in the journal, under a window and the retention."""
    model = Model()
    graph, store = open_faulty(place, create=True, regions=1)
    graph.create_view("v", window="2d", time="t")
    graph.retain("3d", time="t")
    model.windows["v"], model.retention = model.new_clock(2), model.new_clock(3)
    for number in range(3):
        graph.flush()
        graph.apply(day(number))
        model.apply(day(number))
    return graph, store, model


def check(graph, model):
    graph.verify()
    assert contents(graph) == model.contents()
    view = graph.view("v")
    assert view.now == model.windows["v"].now
    assert view.levels() == levels_of(model.project(window="v"))
    assert all(view.history(vertex)[-1].new == level for vertex, level in view.levels().items())


STEPS = {
    "update": lambda graph: (graph.apply(day(3)), graph.flush()),
    "large expiry": lambda graph: graph.apply(day(3)),
    "load": lambda graph: graph.ingest([update[1:] for update in day(3)]),
}


@pytest.mark.parametrize("name", STEPS)
def test_expiry_fails_at_any_call(location, name, monkeypatch):
    def fresh():
        shutil.rmtree(location, ignore_errors=True)
        return f"{location}_{uuid.uuid4().hex[:6]}" if on_hbase(location) else location

    monkeypatch.setattr(expiry, "MOST", 4 if name == "large expiry" else 100)
    monkeypatch.setattr(ingest, "FEW_ROWS", 3)
    graph, store, before = set_scene(fresh())
    (after := before.copy()).retention = before.retention
    after.apply(day(3))
    after.expire()
    with graph:
        store.arm(None, None)
        STEPS[name](graph)
        calls = list(store.calls)
        check(graph, after)
    for number, fault, reopen in plan(calls, location, 6 if LONG else int(name == "update")):
        print(number, fault, calls[number])
        graph, store, _ = set_scene(place := fresh())
        store.arm(number, fault)
        with contextlib.suppress(*FAILURES):  # a load's deletions only log theirs
            STEPS[name](graph)
        assert store.struck
        if reopen:
            abandon(graph)
            graph = hgraph.open(place)
        with graph:
            graph.apply()
            check(graph, before if graph.view("v").now == before.windows["v"].now else after)
            STEPS[name](graph)
            graph.flush()
            store.land_late(last=True)
            check(graph, after)
        scale.count(location, "injected faults")


@pytest.mark.parametrize("harm", ["delete", "stray row", "far row"])
@pytest.mark.parametrize("prefix", [b"e", b"t"])
@pytest.mark.parametrize("number", [0, 1])
def test_a_damaged_timeline_is_found_and_repaired(tmp_path, harm, prefix, number):
    graph, _, model = set_scene(tmp_path)
    table = graph._session.writer.catalog.timelines()[number].table
    graph.close()
    with tampering(tmp_path) as store:
        cell = next(cell for cell in triples(store.scan(table)) if cell[0].startswith(prefix))
        write(store, table, HARMS[harm](None, *cell))
    with hgraph.open(tmp_path) as graph:
        with pytest.raises(hgraph.DamageError, match=f"table {table} .* run hgraph repair"):
            graph.verify()
        assert graph.repair().changes == []
        check(graph, model)
