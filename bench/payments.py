"""The graph that users bring: text ids, and attributes on every record."""

import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import kuzu
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

import hgraph
from bench.markdown import COMPARISON, Row, compared, size, table, times
from bench.measure import clock, race
from bench.workload import Array, Setup, core_numbers

WHERE = 'amount > 20 and kind != "card"'
BATCH, STREAMED = 1000, 200_000
_UNQUOTED = csv.WriteOptions(quoting_style="none")


class Payments:
    def __init__(self, setup: Setup) -> None:
        random = np.random.default_rng(0)
        self.edges = edges = random.permutation(setup.edges)
        self.ids = pa.array(str(uuid.UUID(bytes=random.bytes(16))) for _ in range(edges.max() + 1))
        self.streamed = min(len(edges), STREAMED // (10 if setup.quick else 1))
        self.table = pa.table(
            {
                "source": self.ids.take(edges[:, 0]),
                "target": self.ids.take(edges[:, 1]),
                "amount": random.lognormal(3, 1, len(edges)).round(2),
                "kind": pa.array(["card", "cash", "wire"]).take(
                    random.integers(3, size=len(edges))
                ),
                "time": 1_700_000_000 + np.sort(random.integers(180 * 86_400, size=len(edges))),
            }
        )
        self.passes = (self.table["amount"].to_numpy() > 20) & pc.not_equal(
            self.table["kind"], "card"
        ).to_numpy()
        self.path = self.write(setup.folder / "payments.csv", [self.table])
        self.vertices = setup.folder / "payers.csv"
        csv.write_csv(pa.table({"id": self.ids}), self.vertices, _UNQUOTED)

    def write(self, path: Path, parts: Iterable[pa.Table]) -> Path:
        schema = self.table.schema.set(2, pa.field("amount", pa.string()))
        with csv.CSVWriter(path, schema, write_options=_UNQUOTED) as writer:
            for part in parts:
                amounts = pa.array(np.char.mod("%.2f", part["amount"].to_numpy()))
                writer.write(part.set_column(2, "amount", amounts))
        return path

    def check(self, vertices: pa.ChunkedArray, levels: pa.ChunkedArray, kept: Array) -> None:
        """Levels by id, against those of the `kept` rows, which count from the first."""
        expected = core_numbers(self.edges[: len(kept)][kept], len(self.ids))
        found = np.zeros(len(expected), np.int64)
        found[pc.index_in(vertices, self.ids).to_numpy()] = levels.to_numpy()
        np.testing.assert_array_equal(found, expected)


class Ours:
    """Each job opens and closes the graph, and all but `load` work on the last that was loaded."""

    def __init__(self, setup: Setup, store: str, path: Path, records: int) -> None:
        self._setup, self._store, self._path, self._records = setup, store, path, records
        self.location, self.disk = "", 0

    def load(self) -> float:
        def job() -> None:
            self.location = self._setup.loaded(self._store, self._path)

        if self.location:
            hgraph.drop(self.location)
        took = clock(job)
        self.disk = sum(file.stat().st_blocks * 512 for file in Path(self.location).glob("*.mdb"))
        return took

    def view(self, payments: Payments, workers: int | str = 1) -> float:
        def job() -> None:
            with hgraph.open(self.location, workers=workers) as graph:
                graph.create_view("large", where=WHERE)

        took = clock(job)
        with hgraph.open(self.location) as graph:
            payments.check(*graph.view("large").to_arrow().columns, payments.passes)
            graph.drop_view("large")
        return took

    def export(self, workers: int | str = 1) -> float:
        def job() -> None:
            with hgraph.open(self.location, readonly=True, workers=workers) as graph:
                graph.export(target)

        target = self._setup.folder / "export.parquet"
        took = clock(job)
        assert parquet.read_metadata(target).num_rows == self._records
        return took

    def verify(self, workers: int | str = 1) -> float:
        def job() -> None:
            with hgraph.open(self.location, readonly=True, workers=workers) as graph:
                graph.verify()

        return clock(job)


class Kuzu:
    def __init__(self, setup: Setup, payments: Payments) -> None:
        self._setup, self._payments = setup, payments

    def copy(self) -> float:
        self._path, payments = self._setup.fresh(), self._payments
        with kuzu.Database(self._path) as database, kuzu.Connection(database) as connection:
            connection.execute("CREATE NODE TABLE V(id STRING PRIMARY KEY)")
            connection.execute(
                "CREATE REL TABLE E(FROM V TO V, amount DOUBLE, kind STRING, time INT64)"
            )
            statements = f"COPY V FROM '{payments.vertices}'", f"COPY E FROM '{payments.path}'"
            return clock(
                lambda: [connection.execute(f"{each} (header=true)") for each in statements]
            )

    def cores(self) -> float:
        answers = []
        with kuzu.Database(self._path) as database, kuzu.Connection(database) as connection:
            edges = """{'E': 'r.amount > 20 AND r.kind <> "card"'}"""
            connection.execute(f"CALL project_graph('G', ['V'], {edges})")
            query = "CALL k_core_decomposition('G') RETURN node.id, k_degree"
            took = clock(lambda: answers.append(connection.execute(query).get_as_arrow()))
        self._payments.check(*answers[0].columns, self._payments.passes)
        return took


def section(setup: Setup) -> str:
    payments = Payments(setup)
    ours = Ours(setup, "LMDB", payments.path, len(payments.edges))
    rows = [*_on_lmdb(setup, payments, ours), *(_on_hbase(setup, payments) if setup.hbase else ())]
    stored, written = ours.disk, payments.path.stat().st_size
    return f"""## Loading, filtering and streaming

The view keeps `{WHERE}`.
hgraph's times include opening and closing the graph, and Kuzu's do not; Kuzu is also given its
vertices in a file. Times on LMDB are medians of three runs taken in turn, and on HBase of one.

The stream adds {payments.streamed:,} records, in Arrow tables of {BATCH:,}, to an empty graph.
That has a plain view and the filtered one. SQLite commits the same tables durably, with an index on
each end and no views.

{table(COMPARISON, rows)}
Once loaded, it takes {size(stored)} on LMDB: {times(stored / written)} its CSV of {size(written)}.
"""


def _on_lmdb(setup: Setup, payments: Payments, ours: Ours) -> Iterator[Row]:
    bare, peer = Ours(setup, "LMDB", setup.path, len(setup.edges)), Kuzu(setup, payments)
    jobs = {
        "load": ours.load,
        "bare": bare.load,
        "copy": peer.copy,
        "view": partial(ours.view, payments),
        "cores": peer.cores,
        "Export to Parquet": ours.export,
        "Export to Parquet, bare": bare.export,
        "Verify": ours.verify,
        "Verify, bare": bare.verify,
        "stream": partial(_stream, setup, payments, "LMDB"),
        "sqlite": partial(_sqlite, setup, payments),
    }
    took = dict(zip(jobs, race(3, *jobs.values()), strict=True))
    yield compared("Load, LMDB", took["load"], "The bare load", took["bare"])
    yield compared("The same", took["load"], "Kuzu: COPY", took["copy"])
    yield compared("Filtered view, LMDB", took["view"], "Kuzu: filtered cores", took["cores"])
    for work in list(jobs)[5:9]:
        yield compared(work, took[work], "Its load", took["bare" if "bare" in work else "load"])
    yield compared("Stream, LMDB", took["stream"], "SQLite: the rows alone", took["sqlite"])


def _on_hbase(setup: Setup, payments: Payments) -> Iterator[Row]:
    ours = Ours(setup, "HBase", payments.path, len(payments.edges))
    bare = Ours(setup, "HBase", setup.path, len(setup.edges))
    load = ours.load()
    yield compared("Load, HBase", load, "The bare load", bare.load())
    yield compared("Filtered view, HBase", ours.view(payments), "Its load", load)
    for each in (ours, bare):
        hgraph.drop(each.location)
    stream = _stream(setup, payments, "HBase")
    yield compared("Stream, HBase", stream, "SQLite: the rows alone", _sqlite(setup, payments))


def batches(payments: Payments) -> list[pa.Table]:
    return [payments.table[at : at + BATCH] for at in range(0, payments.streamed, BATCH)]


def _stream(setup: Setup, payments: Payments, store: str) -> float:
    location, tables = setup.fresh(store), batches(payments)
    passes = payments.passes[: sum(map(len, tables))]
    with hgraph.open(location, create=True) as graph:
        views = graph.create_view("all"), graph.create_view("large", where=WHERE)
        took = clock(lambda: [*map(graph.add_edges, tables), graph.flush()])
        for view, kept in zip(views, (np.ones_like(passes), passes), strict=True):
            payments.check(*view.to_arrow().columns, kept)
    hgraph.drop(location)
    return took


def _sqlite(setup: Setup, payments: Payments) -> float:
    def insert(batch: pa.Table) -> None:
        with database:
            rows = zip(*(column.to_pylist() for column in batch.columns), strict=True)
            database.executemany("INSERT INTO e VALUES (?, ?, ?, ?, ?)", rows)

    tables = batches(payments)
    with closing(sqlite3.connect(setup.fresh())) as database:
        database.executescript(
            """PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            CREATE TABLE e(source TEXT, target TEXT, amount REAL, kind TEXT, time INTEGER);
            CREATE INDEX sources ON e(source); CREATE INDEX targets ON e(target);"""
        )
        took = clock(lambda: list(map(insert, tables)))
        assert database.execute("SELECT count(*) FROM e").fetchone() == (sum(map(len, tables)),)
    return took
