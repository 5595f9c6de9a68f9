"""The seam for kinds of view: a toy kind, defined here alone, gets all that any view has."""

import random

import networkx as nx
import numpy as np
import pytest

import hgraph
from coprocessor_workers.arrays import distinct
from coprocessor_workers.columns import VERTEX
from hgraph.cli import run
from hgraph.model.ladder import round_down
from hgraph.tables.catalog import LEVEL
from hgraph.views.kind import Kind, Maintainer, differences
from hgraph.views.registry import KINDS
from tests.model import Model


class Degrees(Kind):
    """A vertex's level is its degree, rounded down to the ladder."""

    def maintainer(self, view, seen, pool, rows):
        return DegreeMaintainer(view, pool, rows)

    def verify(self, view, rows, lists):
        return differences("level", rows[:, LEVEL], round_down(view.spec.ladder, lists.degrees))


class DegreeMaintainer(Maintainer):
    def build(self):
        self.count(np.arange(self.pool.size))

    def advance(self, edits, edges):
        ends = distinct(edits[:, VERTEX])
        old = self.rows[ends, LEVEL]
        self.count(ends)
        return ends, old

    def count(self, vertices):
        degrees = self.pool.lists(self.view.projection, vertices).degrees
        self.rows[vertices, LEVEL] = round_down(self.view.spec.ladder, degrees)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, "degree", Degrees())


def test_a_new_kind_is_kept_followed_verified_and_repaired(location):
    chance, model = random.Random(1), Model()
    with hgraph.open(location, create=True, workers=2) as graph:
        graph.create_view("cores")
        graph.create_view("all", kind="degree")
        graph.create_view("heavy", [2, 4], kind="degree", where="w >= 2", materialize=True)
        graph.create_view("later", kind="degree", batch_size=25)
        for _ in range(30):
            updates = [
                (
                    sign,
                    *chance.sample(range(12), 2),
                    {"w": chance.randint(1, 3)} if sign == "+" else {},
                )
                for sign in chance.choices("++-", k=4)
            ]
            removed = chance.sample(range(12), chance.random() < 0.1)
            graph.apply(updates, remove_vertices=removed)
            model.apply(updates, remove_vertices=removed)
            assert graph.view("all").levels() == dict(model.project().degree)
        graph.verify()

    whole, heavy = model.project(), model.project("w >= 2")
    with hgraph.open(location, readonly=True) as reader:
        view = reader.view("heavy")
        assert view.members(4) == sorted(v for v, degree in heavy.degree if degree >= 4) != []
        assert nx.utils.edges_equal(view.edges(2), heavy.subgraph(view.members(2)).edges)
        followed = {change.vertex: change.new for change in reader.view("all").changes()}
        assert {v: followed.get(v, 0) for v in whole} == dict(whole.degree)
        assert reader.view("cores").levels() == nx.core_number(whole)
    with hgraph.open(location) as graph:
        graph.view("later").refresh()
        assert graph.view("later").levels() == dict(whole.degree)
        assert graph.repair().changes == []
        graph.verify()


def test_verify_asks_the_kind(graph, monkeypatch):
    view = graph.create_view("v", kind="degree")
    with monkeypatch.context() as patch:
        patch.setattr(DegreeMaintainer, "count", lambda *_: None)
        graph.add_edge("a", "b")
    with pytest.raises(hgraph.DamageError, match="gives vertex 'a' the level 0, not 1"):
        graph.verify()
    assert len(view.rebuild().changes) == 2
    graph.verify()


def test_the_command_line_lists_it(tmp_path, capsys):
    with hgraph.open(tmp_path / "g", create=True) as graph:
        graph.create_view("v", 2, kind="degree", batch_size=5)
    assert run(["view", "list", str(tmp_path / "g")]) == 0
    assert capsys.readouterr().out == "v\t2\tkind: degree\tbatch_size: 5\n"


def test_what_a_kind_lacks_is_refused(graph):
    with pytest.raises(hgraph.InputError, match="choose from core, truss, degree"):
        graph.create_view("v", kind="onion")
    with pytest.raises(hgraph.InputError, match="only a core view"):
        graph.create_view("v", kind="degree").corona()
