"""`compact(forget=True)` on the real HBase, judged by searching the files of its tables."""

import contextlib
import re
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import happybase
import pytest

import hgraph
from hgraph.cli import run
from hgraph.store import open_store
from hgraph.store.hbase import erasing, thrift2
from hgraph.store.hbase.address import Address
from hgraph.store.hbase.admin import Admin
from hgraph.store.hbase.local.server import free_port_pair
from hgraph.store.protocol import GRAPH
from tests.faults import injection
from tests.service.running import OnAThread
from tests.store.cells import cells

# FAST_DIFF leaves out what a key shares with the one before. No other id starts as this one does,
# so the rest of it is always spelt in full.
REMOVED_ID, ID_TRACE = "q-SECRET", b"SECRET"
VALUE_TRACE = b"PRIVATE"
RING = [("ann", "bob"), ("bob", "cat"), ("cat", "ann")]


class Tables:
    """One graph's tables, as an operator sees them."""

    def __init__(self, hbase, folder, location):
        self._folder, self._address = folder, Address.parse(location)
        self.client = happybase.Connection(hbase.host, hbase.port, 120_000)

    def names(self):
        return list(filter(None, map(self._address.short_name, self.client.tables())))

    def settings(self, table):
        return thrift2.read_settings(self._address, "binary", 120, self._address.full_name(table))

    def alter(self, table, **attributes):
        """This also flushes the table."""
        name, settings = self._address.full_name(table), self.settings(table)
        (family, *_) = sorted(self.client.table(name).families())
        settings.family.update(attributes)
        thrift2.modify_family(self._address, "binary", 120, name, family, settings)

    def flush(self):
        for table in self.names():
            self.alter(table)

    def holding(self, trace):
        """The kinds of table that have these bytes in a file, or in a compressed block of one."""
        if self._folder is None:
            pytest.skip("the files of this HBase are out of reach")
        found = set()
        for table in self._folder.glob(f"data/default/{self._address.graph}*"):
            if any(trace in part for path in table.rglob("*") for part in contents(path)):
                found.add(self._address.short_name(table.name.encode()).partition("-")[0])
        return found


def contents(path):
    with contextlib.suppress(IsADirectoryError, FileNotFoundError):
        yield (data := path.read_bytes())
        for block in re.finditer(b"\x1f\x8b\x08", data):
            with contextlib.suppress(zlib.error):
                yield zlib.decompressobj(wbits=31).decompress(data[block.start() :])


@pytest.fixture
def tables(hbase, hbase_location, tmp_path_factory):
    folder = next(tmp_path_factory.getbasetemp().glob("hbase*/data/hbase"), None)
    tables = Tables(hbase, folder, hbase_location)
    with contextlib.closing(tables.client):
        yield tables


def add_secrets(graph):
    graph.apply(
        [("+", REMOVED_ID, "ann"), ("+", REMOVED_ID, "bob"), ("+", "ann", "bob", {"x": "PRIVATE"})],
        [("cat", {"x": "PRIVATE"})],
    )
    graph.flush()


def remove_secrets(graph):
    graph.apply([("-", "ann", "bob", {"x": "PRIVATE"})], [("cat", {"x": None})], [REMOVED_ID])


def test_forget_erases_every_table_under_a_reader_and_keeps_its_settings(hbase_location, tables):
    def read_until_done():
        while True:
            assert reader.view("cores").levels() == {"ann": 2, "bob": 2, "cat": 2}
            assert reader.records("ann", "bob") == [{}]
            if done.wait(0.05):
                return

    with hgraph.open(hbase_location, create=True, regions=2, id_width=8) as graph:
        graph.ingest(RING)
        graph.create_view("cores", materialize=True)
        tables.alter(GRAPH, VERSIONS="3", KEEP_DELETED_CELLS="TRUE", BLOCKSIZE="8192")
        tables.alter("adj", BLOCKSIZE="4096")
        add_secrets(graph)
        tables.flush()
        assert tables.holding(ID_TRACE) == {"graph", "core", "aux", "log", "registers"}
        assert tables.holding(VALUE_TRACE) == {"graph", "registers"}
        remove_secrets(graph)
        before = {table.partition("-")[0]: tables.settings(table) for table in tables.names()}
        done = threading.Event()
        with hgraph.open(hbase_location, readonly=True) as reader, ThreadPoolExecutor() as pool:
            reading = pool.submit(read_until_done)
            try:
                notes = graph.compact(forget=True)
            finally:
                done.set()
            reading.result()
        assert tables.holding(ID_TRACE) == tables.holding(VALUE_TRACE) == set()
        assert {name.partition("-")[0]: tables.settings(name) for name in tables.names()} == before
        tables.flush()  # nor was any left in memory
        assert tables.holding(ID_TRACE) == tables.holding(VALUE_TRACE) == set()
        assert all(command in "".join(notes) for command in ("wal_roll", "cleaner_chore_run"))
        graph.verify()


def test_a_late_write_brings_nothing_back_and_a_new_table_has_the_settings(hbase_location, tables):
    graph, store = injection.open_faulty(hbase_location, create=True, regions=1, id_width=8)
    with graph:
        graph.ingest(RING)
        tables.alter(GRAPH, BLOCKSIZE="8192", **{"operator's": "\xff\x00"})
        before = tables.settings(GRAPH)
        store.arm(lambda *call: call == ("put", GRAPH), injection.late)
        with pytest.raises(injection.InjectedError):
            add_secrets(graph)
        graph.flush()
        remove_secrets(graph)
        graph.compact(forget=True)
        store.land_late(last=True)
        tables.flush()
        assert tables.holding(ID_TRACE) == tables.holding(VALUE_TRACE) == set()
        assert tables.settings(GRAPH) == before
        graph.verify()


def test_the_next_writer_restores_the_settings_that_a_crash_left(hbase_location, tables):
    def modify_and_die(admin, name, family, settings):
        if not died.is_set():
            modify(admin, name, family, settings)
        died.set()
        raise KeyboardInterrupt

    modify, died = Admin.modify, threading.Event()
    with contextlib.closing(open_store(hbase_location, create=True)) as store:
        store.claim("the first")
        before = tables.settings("registers")
        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Admin, "modify", modify_and_die)
            store.shrink(erase=True)
    assert tables.settings("registers") != before
    tables.alter("registers", BLOCKSIZE="8192")
    with contextlib.closing(open_store(hbase_location)) as store:
        store.claim("the next")
    assert tables.settings("registers").family == before.family | {"BLOCKSIZE": "8192"}


def test_a_table_that_hbase_will_not_compact_is_an_error(hbase_location, tables, monkeypatch):
    with contextlib.closing(open_store(hbase_location, create=True)) as store:
        store.claim("the test")
        with pytest.MonkeyPatch.context() as patch:
            settings = thrift2.Settings({"COMPACTION_ENABLED": "false"}, {}, {})
            patch.setattr(store._settings, "inherited_by", lambda _: settings)
            store.create_table(GRAPH)
        store.put(GRAPH, cells([(b"row", b"column", b"value")]), 5)
        before = tables.settings(GRAPH)
        monkeypatch.setattr(erasing, "PATIENCE", 0.02)
        with pytest.raises(hgraph.StoreError, match="still hold what was removed"):
            store.shrink(erase=True)
        assert tables.settings(GRAPH) == before


def test_without_thrift2_the_commands_reach_every_kind_of_caller(hbase_location, capsys):
    location = f"{hbase_location}?admin_port={free_port_pair()}"
    hgraph.open(hbase_location, create=True).close()
    registers = Address.parse(location).full_name("registers").decode()
    with OnAThread(location) as service:
        notes = service.graph.compact(forget=True)
        assert "STILL HOLD" in notes[0]
        assert notes[1].endswith(f"%w[{registers}].each {{ |t| flush t; major_compact t }}")
        assert service.client.post("/compact", json={"forget": True}).json() == {"notes": notes}
        assert run(["compact", service.url, "--forget"]) == 0
        assert capsys.readouterr().err.endswith("\n".join([f"compacted {service.url}", *notes, ""]))
