"""Weighted, directed and truss views under failing calls, and damage to their own tables."""

import contextlib
import random
import shutil
import uuid

import pytest

import hgraph
from tests.faults import scale
from tests.faults.injection import abandon, open_faulty
from tests.faults.oracle import records
from tests.faults.scale import LONG, on_hbase
from tests.faults.test_damage import HARMS, tampering, write
from tests.faults.test_injected import FAILURES, plan
from tests.model import Model
from tests.oracles import levels_of
from tests.store.cells import triples

VIEWS = {"paid": {"weight": "w", "unit": 0.5}, "tight": {"kind": "truss"}}
FIRST, SECOND, THIRD, MANY = (records(random.Random(n), n, 14) for n in (60, 9, 12, 200))
STEPS = {
    "update": (THIRD, lambda graph: (graph.add_edges(THIRD), graph.flush())),
    "load": (MANY, lambda graph: graph.ingest(MANY)),
    "compact": ([], lambda graph: graph.compact()),
}


def set_scene(place):
    """A load in the tables, and a batch in the journal."""
    graph, store = open_faulty(place, create=True, regions=1)
    graph.ingest(FIRST)
    for name, options in VIEWS.items():
        graph.create_view(name, **options)
    graph.apply([("+", *record) for record in SECOND], remove_vertices=[3])
    return graph, store


def check(graph, more=()):
    model = Model()
    model.apply([("+", *record) for record in FIRST + SECOND], remove_vertices=[3])
    model.apply([("+", *record) for record in more])
    graph.verify()
    for name, options in VIEWS.items():
        assert graph.view(name).levels() == levels_of(model.project(**options))


@pytest.mark.parametrize("name", STEPS)
def test_a_change_fails_at_any_call(location, name):
    def fresh():
        shutil.rmtree(location, ignore_errors=True)
        return f"{location}_{uuid.uuid4().hex[:6]}" if on_hbase(location) else location

    (more, step), (graph, store) = STEPS[name], set_scene(fresh())
    with graph:
        version = graph.version
        store.arm(None, None)
        step(graph)
        calls = list(store.calls)
        check(graph, more)
    for number, fault, reopen in plan(calls, location, 6 if LONG else int(name == "update")):
        print(number, fault, calls[number])
        graph, store = set_scene(place := fresh())
        store.arm(number, fault)
        with contextlib.suppress(*FAILURES):
            step(graph)
        assert store.struck
        if reopen:
            abandon(graph)
            graph = hgraph.open(place)
        with graph:
            check(graph, more if graph.version > version else ())
            step(graph)
            graph.flush()
            store.land_late(last=True)
            check(graph, more)
        scale.count(location, "injected faults")


@pytest.mark.parametrize("harm", ["flip", "delete", "garbage", "stray row", "far row"])
@pytest.mark.parametrize("prefix", ["tally-", "edges-", "adj-"])
def test_a_damaged_table_is_found_and_repaired(tmp_path, harm, prefix):
    graph, _ = set_scene(tmp_path)
    graph.compact()  # so that no cell is one that a hub has left behind
    catalog, chance = graph._session.writer.catalog, random.Random(harm)
    table = min(name for name in catalog.tables() - {catalog.whole.name} if prefix in name)
    graph.close()
    with tampering(tmp_path) as store:
        write(store, table, HARMS[harm](chance, *chance.choice(triples(store.scan(table)))))
    with hgraph.open(tmp_path) as graph:
        with pytest.raises(hgraph.DamageError, match=rf"table {table}\b.*; run hgraph"):
            graph.verify()
        assert graph.repair().changes == []
        check(graph)
        graph.add_edges(THIRD)
        check(graph, THIRD)


def test_an_update_stops_at_an_edge_that_the_truss_has_lost(tmp_path):
    with hgraph.open(tmp_path, create=True) as graph:
        graph.ingest([(0, 1), (1, 2), (2, 0)])
        graph.create_view("tight", kind="truss")
        table = graph._session.writer.catalog.view("tight").edge_table
    with tampering(tmp_path) as store:
        write(store, table, HARMS["delete"](None, *triples(store.scan(table))[0]))
    with hgraph.open(tmp_path) as graph:
        with pytest.raises(hgraph.DamageError, match=f"table {table} .*; run hgraph repair"):
            graph.remove_edge(0, 1)
        graph.view("tight").rebuild()
        assert graph.has_edge(0, 1) and graph.view("tight").triangles() == 1
