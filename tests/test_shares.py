"""Work on rows that the workers share: filtered views, verifying and exporting."""

import os
import random
import signal
import threading
from collections import Counter
from contextlib import closing

import networkx as nx
import pytest

import hgraph
from hgraph import progress
from hgraph.model import arrays
from hgraph.pool import actors, crew
from hgraph.pool.runners import open_runner
from hgraph.store import open_store
from hgraph.store.protocol import GRAPH, Cells
from hgraph.write.bulk import derivation, sharing
from tests.faults.injection import before, open_faulty

FILTERS = {
    "large": ({"where": "amount > 4"}, lambda u, v, own: any(r["amount"] > 4 for *_, r in own)),
    "mutual": ({"reciprocal": True}, lambda u, v, own: len({source for source, _ in own}) > 1),
    "repeated": ({"min_records": 2}, lambda u, v, own: len(own) > 1),
    "adult": ({"vertex_where": "age > 1"}, lambda u, v, own: min(u["age"], v["age"]) > 1),
}


@pytest.fixture(autouse=True)
def every_graph_is_shared(monkeypatch):
    monkeypatch.setattr(sharing, "LEAST_WEIGHT", 0)
    monkeypatch.setattr(derivation, "SENT", 16)


class Model:
    """Later vertices fall between the first, so that serials are not in the order of ids."""

    def __init__(self, graph, seed, name="v{}".format, size=40):
        self.graph, self.vertices, self.records = graph, {}, set()
        self._random, self._name = random.Random(seed), name
        self.change(range(0, size, 2), 3 * size)
        self.change(range(size), 3 * size)

    def change(self, numbers, count):
        draw = self._random
        added = {self._name(n): {"age": draw.randrange(6)} for n in numbers}
        new = [(*draw.sample(sorted(added), 2), draw.randrange(9)) for _ in range(count)]
        gone = draw.choice(sorted(added))
        self.graph.apply([("+", u, v, {"amount": a}) for u, v, a in new], added, [gone])
        self.vertices |= added
        del self.vertices[gone]
        self.records = {record for record in self.records.union(new) if gone not in record[:2]}

    def levels(self, keeps):
        graph, pairs = nx.empty_graph(self.vertices), {}
        for u, v, amount in self.records:
            pairs.setdefault(frozenset((u, v)), []).append((u, {"amount": amount}))
        ends = self.vertices
        graph.add_edges_from(
            (u, v) for (u, v), own in pairs.items() if keeps(ends[u], ends[v], own)
        )
        return nx.core_number(graph)

    def weighted_levels(self):
        left, levels, level = set(self.vertices), {}, 0
        while left:
            held = Counter(dict.fromkeys(left, 0))
            for u, v, amount in self.records:
                held.update({u: amount, v: amount} if {u, v} <= left else {})
            weakest = min(left, key=held.get)
            level = levels[weakest] = max(level, held[weakest])
            left.remove(weakest)
        return levels


def check_everything(location, tmp_path, workers, seed, name="v{}".format, formats=("parquet",)):
    with hgraph.open(location, create=True, workers=workers) as graph:
        model = Model(graph, seed, name)
        graph.flush()
        for view, (options, keeps) in FILTERS.items():
            model.change(range(50), 20)  # what the tables lack must be laid over each share
            assert graph.create_view(view, **options).levels() == model.levels(keeps)
        assert graph.create_view("money", weight="amount").levels() == model.weighted_levels()
        late = graph.create_view("late", window="4s", time="amount", time_format="s")  # up to 8
        assert late.levels() == model.levels(FILTERS["large"][1])
        model.change(range(50), 20)
        with hgraph.open(location, readonly=True, workers=workers) as reader:
            reader.verify()
            for format in formats:
                reader.export(path := tmp_path / f"graph.{format}")
                with hgraph.open(tmp_path / format, create=True) as again:
                    again.ingest(path)
                    rows = again.to_arrow().to_pylist()
                    assert {tuple(row.values()) for row in rows} == model.records
                    assert again.num_vertices == len(model.vertices)
                    assert {v: again.attributes(v) for v in model.vertices} == model.vertices
                assert len(rows) == len(model.records)
            with hgraph.open(location, readonly=True) as alone:
                assert reader.triangles(where="amount > 2") == alone.triangles(where="amount > 2")


@pytest.mark.parametrize("workers", [2, 5, 9])
def test_threads_agree_with_a_model(tmp_path, workers):
    name, formats = (int if workers == 5 else "v{}".format), ("csv", "parquet", "graphml")
    check_everything(tmp_path / "g", tmp_path, workers, workers, name, formats)


def test_dask_workers_agree_with_a_model(location, tmp_path, dask):
    check_everything(location, tmp_path, dask.scheduler.address, 0)


@pytest.mark.parametrize("vertices", [[], [1], [1, 2]])
def test_fewer_vertices_than_workers(tmp_path, vertices):
    with hgraph.open(tmp_path / "g", create=True, workers=3) as graph:
        graph.apply(add_vertices=vertices)
        assert graph.create_view("v", min_records=2).levels() == dict.fromkeys(vertices, 0)
        graph.verify()
        graph.export(tmp_path / "graph.csv")
    assert hgraph.cores(tmp_path / "graph.csv")["vertex"].to_pylist() == vertices


def test_files_notes_and_refusals_do_not_depend_on_the_workers(tmp_path):
    with hgraph.open(tmp_path / "g", create=True) as graph:
        graph.ingest([(u, u + 1, {"amount": "n/a" if u % 9 == 8 else u - 0.5}) for u in range(99)])
        graph.apply(add_vertices=[(50, {"city": "Oslo"}), 200])
    outcomes = []
    for workers in 1, 3:
        with hgraph.open(tmp_path / "g", workers=workers) as graph:
            filters = {"where": "amount < 90 or kind == 1", "vertex_where": "city != 3"}
            said = graph.create_view("v", **filters, invalid="skip").notes
            for options in filters, {"weight": "amount"}:
                with pytest.raises(hgraph.InputError) as refusal:
                    graph.create_view("refused", **options)
                said.append(str(refusal.value))
            for view in graph.views():
                graph.drop_view(view)
            graph.export(tmp_path / "graph.csv")
        outcomes.append((said, (tmp_path / "graph.csv").read_text()))
    assert outcomes[0] == outcomes[1]
    assert outcomes[1][0][:2] == [
        "invalid records, which are skipped: 11",
        "no record has 'kind' yet",
    ]


def test_one_share_settles_the_format_of_times_for_all(tmp_path):
    days = ["01/02/2024", "02/02/2024", "03/02/2024", "04/02/2024", "13/02/2024"]
    with hgraph.open(tmp_path / "g", create=True, workers=3) as graph:
        graph.ingest([(u, u + 1, {"sent": days[u // 10]}) for u in range(50)])
        view = graph.create_view("v", window="10d", time="sent")
        assert (view.now.isoformat()[:10], view.members(1)) == ("2024-02-13", [*range(30, 51)])
        graph.retain("11d", time="sent")
        assert graph.num_edges == 30
        graph.verify()


def test_on_dask_the_client_reads_and_writes_no_rows(tmp_path, dask):
    with hgraph.open(tmp_path / "g", create=True) as graph:
        Model(graph, 0)
    graph, store = open_faulty(tmp_path / "g", workers=dask.scheduler.address)
    with graph:
        graph.create_view("large", where="amount > 4")
        graph.verify()
        graph.export(tmp_path / "graph.csv")
        tables = {table for method, table in store.calls if method in ("scan", "get", "put")}
        assert tables <= {"aux", "log"}


@pytest.mark.parametrize("table", [GRAPH, "adj"])
def test_verify_finds_a_lost_or_changed_cell_in_any_share(tmp_path, table):
    with hgraph.open(tmp_path / "g", create=True) as graph:
        Model(graph, 1)
    with closing(open_store(tmp_path / "g")) as store:
        cells = [
            cell
            for batch in store.scan(table)
            for cell in zip(*map(arrays.to_list, batch), strict=True)
        ]

        def put(*cell):
            store.put(table, Cells(*(arrays.from_list([part]) for part in cell)), 1)

        def complaint(workers):
            with (
                hgraph.open(tmp_path / "g", readonly=True, workers=workers) as reader,
                pytest.raises(hgraph.DamageError) as caught,
            ):
                reader.verify()
            return str(caught.value)

        cells = [cell for cell in cells if cell[2] != bytes(4)]  # an empty list need not be there
        for number, (row, column, value) in enumerate(cells[:: len(cells) // 8]):
            put(row, column, value[:-1] + b"~" if number % 2 else None)
            assert complaint(3) == complaint(1)
            put(row, column, value)


def test_a_failed_share_leaves_no_view_and_no_thread(tmp_path):
    graph, store = open_faulty(tmp_path / "g", create=True, workers=3)
    with graph:
        model = Model(graph, 2)
        store.arm(lambda method, table: method == "put" and table.startswith("adj-"), before)
        with pytest.raises(hgraph.HGraphError, match="injected"):
            graph.create_view("large", where="amount > 4")
        assert not graph.views()
        assert not [each for each in threading.enumerate() if each.name.startswith("hgraph-crew")]
        options, keeps = FILTERS["large"]
        assert graph.create_view("large", **options).levels() == model.levels(keeps)
        graph.verify()


def test_a_dask_worker_that_dies_in_its_share_is_replaced(tmp_path, dask, monkeypatch):
    run, killed = actors._FarHand.run, []

    def kill_once(self, slot, keep, function, *arguments):
        if function is derivation.Part.gather and once.acquire(blocking=False):
            address = self._actor._address
            killed.append(dask.run(os.getpid, workers=[address])[address])
            os.kill(killed[0], signal.SIGKILL)
        return run(self, slot, keep, function, *arguments)

    once, (options, keeps) = threading.Lock(), FILTERS["large"]
    with hgraph.open(tmp_path / "g", create=True, workers=dask.scheduler.address) as graph:
        model = Model(graph, 3)
        monkeypatch.setattr(actors._FarHand, "run", kill_once)
        assert graph.create_view("large", **options).levels() == model.levels(keeps)
        assert killed
        graph.verify()
    dask.wait_for_workers(2)


def _for_ever(total):
    while True:
        progress.report("spinning", 1, total)
        threading.Event().wait(0.01)


@pytest.mark.parametrize("on_dask", [False, True])
def test_progress_is_summed_and_ctrl_c_stops_every_worker(request, on_dask):
    def listener(*heard):
        if heard == ("spinning", 2, 30):
            raise KeyboardInterrupt

    workers = request.getfixturevalue("dask").scheduler.address if on_dask else 2
    with (
        closing(open_runner(workers)) as runner,
        pytest.raises(KeyboardInterrupt),
        progress.listening(listener),
        crew.at_work(runner.hands([10, 20], [])) as both,
    ):
        both.ask(_for_ever)
