"""What one update costs, by count, and that its short cuts stay exact for any workers."""

import cProfile
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import hgraph
from hgraph.errors import DamageError
from hgraph.model import arrays
from hgraph.model.generate import social_graph
from hgraph.store.protocol import Cells
from hgraph.tables import packed


def in_turn(model, chance, count):
    """Insertions between the ends of random edges, and deletions. The model follows them."""
    for step in range(count):
        edges = list(model.edges)
        u, v = chance.choice(edges)
        while step % 2 == 0 and (u == v or model.has_edge(u, v)):
            u, v = (chance.choice(chance.choice(edges)) for _ in range(2))
        (model.remove_edge if step % 2 else model.add_edge)(u, v)
        yield "+-"[step % 2], u, v


def social(size):
    return nx.Graph(np.concatenate([*social_graph(size, 5 * size)]).tolist())


def test_an_update_takes_few_calls(tmp_path):
    model = social(300)
    with hgraph.open(tmp_path, create=True) as graph:
        graph.ingest(list(model.edges))
        graph.create_view("v")
        updates = list(in_turn(model, random.Random(0), 300))
        for update in updates[:200]:  # loads the kernels
            graph.apply([update])
        with cProfile.Profile() as profile:
            for update in updates[200:]:
                graph.apply([update])
    assert sum(entry.callcount for entry in profile.getstats()) <= 100 * 320


@pytest.mark.parametrize(("copies", "most"), [(3, 1), (1, 2)], ids=["inside", "across"])
def test_an_update_takes_few_supersteps_and_each_is_counted(tmp_path, monkeypatch, copies, most):
    """Of three copies of a graph, one worker owns all the first."""
    model = social(1000)
    with hgraph.open(tmp_path, create=True, workers=2) as graph:
        graph.ingest(np.concatenate([np.array(model.edges) + 1000 * n for n in range(copies)]))
        view = graph.create_view("v", method="hindex")  # ranked by maintenance, not by a build
        before, rounds = graph.stats()["supersteps"], []
        runner = graph._session.writer.engine().pool._runner
        with monkeypatch.context() as patch:
            patch.setattr(runner, "run", lambda *a, run=runner.run: rounds.append(1) or run(*a))
            for update in in_turn(model, random.Random(0), 200):
                graph.apply([update])
        assert graph.stats()["supersteps"] - before == len(rounds) <= 200 * most
        assert view.levels().items() >= nx.core_number(model).items()


@pytest.mark.parametrize("workers", [1, 2, 3, 4])
def test_small_batches_are_exact(tmp_path, monkeypatch, workers):
    """With repeats, loops, new vertices, hubs, flushes, and a cache that holds next to nothing."""
    monkeypatch.setattr(packed, "CHUNK", 8)
    chance, model, ladder = random.Random(workers), nx.gnm_random_graph(20, 60, seed=1), [2, 4, 5]
    records, old = {tuple(edge) for edge in model.edges}, nx.core_number(model)
    with hgraph.open(tmp_path, create=True, workers=workers, cache_bytes=64) as graph:
        graph.ingest(sorted(records))
        cores, rungs = graph.create_view("cores"), graph.create_view("rungs", ladder)
        for step in range(150):
            ends = chance.sample(range(20 + step // 20), 3)
            count = chance.choice([1, 1, 1, 3, 8])
            batch = [(chance.choice("+-"), *chance.choices(ends, k=2)) for _ in range(count)]
            for sign, u, v in batch:
                if sign == "+":
                    model.add_nodes_from([u, v])
                    records |= {(u, v)} if u != v else set()
                else:
                    records -= {(u, v), (v, u)}
            model.clear_edges()
            model.add_edges_from(records)
            new, changes = nx.core_number(model), graph.apply(batch).changes
            moves = [(v, old.get(v, 0), new[v]) for v in sorted(new) if old.get(v, 0) != new[v]]
            assert [change[1:] for change in changes if change.view == "cores"] == moves
            old = new
            if step % 30 == 29:
                assert cores.levels() == new
                assert rungs.levels() == {
                    v: max(k for k in [0, *ladder] if k <= level) for v, level in new.items()
                }
                for k, size in cores.sizes().items():
                    assert size == sum(level >= k for level in new.values())
                stored = graph.to_arrow().to_pydict()
                assert Counter(zip(stored["source"], stored["target"], strict=True)) == Counter(
                    records
                )
                graph.flush()
        graph.verify()


@pytest.mark.parametrize("row", [[0], [0, 1, 2], [0, 77], [1, 1]], ids=str)
def test_a_damaged_list_does_not_say_whether_a_pair_is_an_edge(tmp_path, row):
    with hgraph.open(tmp_path, create=True) as graph:
        graph.ingest([(0, 1), (1, 2), (2, 3), (3, 1)])
    with hgraph.open(tmp_path, workers=2) as graph:
        writer = graph._session.writer
        cell = packed.key(0), packed.COLUMN, np.array(row, "<i4").tobytes()
        cells = Cells(*(arrays.from_list([part]) for part in cell))
        writer.store.put(writer.catalog.whole.name, cells, writer.stamp())
        with pytest.raises(DamageError):
            graph.remove_edge(0, 1)
