"""hgraph changes and deletes only the HBase tables that it made."""

import contextlib
import itertools
from concurrent.futures import ThreadPoolExecutor

import happybase
import pytest

import hgraph
from hgraph.cli.stores import creating
from hgraph.errors import DamageError, InputError, NotFoundError
from hgraph.store import open_store
from hgraph.store.hbase import admin

TRIANGLE = [(1, 2), (2, 3), (3, 1)]
THEIRS = {b"row": {b"d:note": b"theirs"}}
FREE_LEASE = {b"lease": {b"d:lease": b"free"}}  # all that release 1 leaves of a failed start


class Neighbour:
    """Another program, whose tables' names are the graph's with a suffix."""

    def __init__(self, hbase, location):
        self._hbase = hbase
        self.name = location.rpartition("/")[2]

    def connect(self):
        return contextlib.closing(happybase.Connection(*self._hbase, 60_000))

    def make(self, tables):
        def one(suffix, rows):
            families = {column.split(b":")[0] for cells in rows.values() for column in cells}
            with self.connect() as client:
                client.create_table(
                    self.name + suffix, {f.decode(): {} for f in families or [b"d"]}
                )
                for row, cells in rows.items():
                    client.table(self.name + suffix).put(row, cells)

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(one, tables, tables.values()))
        return tables

    def suffixes(self):
        with self.connect() as client:
            names = [name.decode() for name in client.tables()]
        return {name.removeprefix(self.name) for name in names if name.startswith(self.name)}

    def sees(self):
        with self.connect() as client:
            return {each: dict(client.table(self.name + each).scan()) for each in self.suffixes()}


@pytest.fixture
def neighbour(hbase, hbase_location):
    return Neighbour(hbase, hbase_location)


def test_neighbours_survive_writes_and_a_drop(hbase_location, neighbour):
    with hgraph.open(hbase_location, create=True) as graph:
        graph.ingest(TRIANGLE)
    users = {b"row": {b"info:name": b"theirs"}}
    theirs = neighbour.make({".backup": THEIRS, ".users": users, ".core-9-9": {}})
    with hgraph.open(hbase_location) as graph:
        graph.add_edge(3, 4)
        graph.flush()
        graph.verify()
    hgraph.drop(hbase_location)
    assert neighbour.sees() == theirs


@pytest.mark.parametrize(
    "theirs",
    [
        {"": THEIRS},
        {"": {}},
        {".log": THEIRS},
        {".aux": {}},
        {".registers": THEIRS},
        {".registers": {}},
        {"": THEIRS, ".registers": FREE_LEASE},
        {"": {}, ".registers": FREE_LEASE},
        {"": THEIRS, ".adj": {}, ".aux": {}, ".log": {}, ".registers": {}},
    ],
    ids=lambda tables: " ".join(f"g{suffix}={len(rows)}" for suffix, rows in tables.items()),
)
def test_a_name_that_is_taken_is_refused(hbase_location, neighbour, theirs):
    neighbour.make(theirs)
    refusal = r"is not hgraph's: give the graph another name$"
    with pytest.raises(InputError, match=refusal), creating(hbase_location):
        pass
    for call in (hgraph.open, lambda at: hgraph.open(at, readonly=True), hgraph.drop):
        with pytest.raises(NotFoundError):
            call(hbase_location)
    assert neighbour.sees() == theirs


def test_a_disabled_namesake_of_the_registers_stays_disabled(hbase_location, neighbour):
    neighbour.make({".registers": THEIRS})
    with neighbour.connect() as client:
        client.disable_table(neighbour.name + ".registers")
        with pytest.raises(NotFoundError):
            hgraph.drop(hbase_location)
        assert not client.is_table_enabled(neighbour.name + ".registers")


def test_a_name_taken_before_the_first_load_is_not_rolled_back(hbase_location, neighbour):
    with hgraph.open(hbase_location, create=True) as graph:
        theirs = neighbour.make({".log": {}})
        with pytest.raises(InputError, match=r"\.log is not hgraph's"):
            graph.ingest(TRIANGLE)
        assert graph.num_vertices == 0
    hgraph.drop(hbase_location)
    assert neighbour.sees() == theirs


def test_a_table_made_just_before_a_crash_is_the_graphs(hbase_location, neighbour, monkeypatch):
    create = admin.Admin.create

    def create_and_die(*arguments, **options):
        create(*arguments, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(admin.Admin, "create", create_and_die)
    for made in ({".registers"}, {".registers", ".aux"}):
        store = open_store(hbase_location, create=True)
        with contextlib.closing(store), pytest.raises(KeyboardInterrupt):
            store.claim("mortal")
            store.create_table("aux")
        assert neighbour.suffixes() == made
    hgraph.open(hbase_location, create=True).close()
    hgraph.drop(hbase_location)
    assert neighbour.sees() == {}


def test_tables_made_beforehand_are_used_and_outlast_a_failed_load(hbase_location, neighbour):
    suffixes = {"", ".adj", ".aux", ".log", ".registers"}
    neighbour.make({suffix: {} for suffix in suffixes})
    with pytest.raises(InputError), creating(hbase_location) as graph:
        graph.ingest("no such file.txt")
    assert neighbour.suffixes() == suffixes
    with creating(hbase_location) as graph:
        graph.ingest(TRIANGLE)
        graph.verify()
    assert len(neighbour.sees()[""]) == 3 + 2 * len(TRIANGLE)


def test_an_unmarked_graph_is_dropped_whole_though_every_step_is_cut_short(
    hbase_location, neighbour, monkeypatch
):
    neighbour.make({".registers": FREE_LEASE})
    with hgraph.open(hbase_location, create=True) as graph:
        graph.ingest(TRIANGLE)
        graph.create_view("core", k=2, materialize=True)
    with neighbour.connect() as client:  # without its ledger, it is as release 1 leaves it
        client.table(neighbour.name + ".registers").delete(b"tables")
    theirs = neighbour.make({".backup": THEIRS, ".adj-7-7": {b"row": {b"x:y": b"theirs"}}})
    theirs |= neighbour.make({".core-2024-12": THEIRS, ".core-1-01": THEIRS})
    delete, calls = admin._delete, itertools.count()

    def cut_short(link, name):
        """Each table is left first disabled, and then deleted."""
        if next(calls) % 2:
            delete(link, name)
        raise KeyboardInterrupt

    monkeypatch.setattr(admin, "_delete", cut_short)
    monkeypatch.setattr("hgraph.store.hbase.lease.WATCH_SECONDS", 0.5)
    while ".registers" in neighbour.suffixes():
        with pytest.raises(KeyboardInterrupt):
            hgraph.drop(hbase_location)
        if ".aux" in neighbour.suffixes():
            with pytest.raises(DamageError, match="hgraph drop removes the rest"):
                hgraph.open(hbase_location, readonly=True)
        if "" not in neighbour.suffixes():  # the name is free, and is taken at once
            theirs |= neighbour.make({"": THEIRS})
    assert neighbour.sees() == theirs
