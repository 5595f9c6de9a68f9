"""What is particular to HBase, against the real server."""

import contextlib
import gc
import itertools
import signal
import socket
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import happybase
import pytest

from hgraph.errors import InputError, StoreError, WriterError
from hgraph.store import open_store
from hgraph.store.hbase import admin, thrift2
from hgraph.store.hbase.address import Address
from hgraph.store.protocol import GRAPH
from tests.proxy import Proxy
from tests.store.cells import binary, cells, numbered, triples
from tests.store.process import StoreProcess

pytestmark = pytest.mark.hbase
stamps = itertools.count(int(time.time() * 1000))


@pytest.fixture(scope="module")
def name():
    return f"traps_{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="module")
def store(hbase, name):
    with contextlib.closing(open_store(hbase.location(name), create=True)) as store:
        store.claim("the tests")
        store.create_table(GRAPH, prefix=8)
        yield store


@pytest.fixture
def plain(hbase):
    """Another client, which knows nothing of hgraph."""
    with contextlib.closing(happybase.Connection(hbase.host, hbase.port, 60_000)) as connection:
        yield connection


@pytest.fixture
def proxy(hbase):
    with Proxy(hbase.host, hbase.port) as proxy:
        yield proxy


@pytest.fixture
def proxied(store, proxy, name):
    with contextlib.closing(open_store(proxy.location(name, deadline=8))) as proxied:
        yield proxied


def put(store, row, value, stamp=None, table=GRAPH):
    store.put(table, cells([(row, b"c", value)]), stamp or next(stamps))


def test_another_client_reads_the_graph_table(store, plain, name):
    put(store, b"plain", b"v", 1234)
    table = plain.table(store.full_name(GRAPH))
    assert (table.name, list(table.families())) == (name.encode(), [b"d"])
    assert table.row(b"plain", include_timestamp=True) == {b"d:c": (b"v", 1234)}
    check_family(table.families()[b"d"])


def check_family(family):
    settings = (family["max_versions"], family["bloom_filter_type"], family["block_cache_enabled"])
    assert settings == (1, b"ROW", True) and family["compression"] == b"GZ"


def test_a_delete_does_not_hide_the_next_put(store):
    rows = [b"again%d" % number for number in range(100)]
    for row in rows:
        for value in (b"first", None, b"second"):
            put(store, row, value)
    assert store.get(GRAPH, rows, b"c") == [b"second"] * len(rows)


def test_a_late_write_loses_even_after_a_compaction(store, plain, name):
    store.create_table("aux")
    now = int(time.time() * 1000) - 1000
    put(store, b"newer", b"new", now, "aux")
    put(store, b"cell", None, now, "aux")
    store.delete_rows("aux", binary([b"row"]), now)
    # Only a compaction lets the late put at `control` be seen: the marker's day is over.
    put(store, b"control", None, 2, "aux")
    for flush in range(3):  # Thrift1 asks for a minor compaction, which needs three files
        put(store, b"filler%d" % flush, b"v", now, "aux")
        plain.disable_table(f"{name}.aux")
        plain.enable_table(f"{name}.aux")
    plain.client.majorCompact(plain.table(f"{name}.aux").regions()[0]["name"])
    while store.get("aux", [b"control"], b"c") == [None]:
        time.sleep(0.2)
        put(store, b"control", b"late", 1, "aux")
    for row, stamp in ((b"newer", now - 1), (b"cell", now - 1), (b"row", now)):
        put(store, row, b"late", stamp, "aux")
    assert store.get("aux", [b"newer", b"cell", b"row"], b"c") == [b"new", None, None]


@pytest.mark.parametrize("count", [2, 100])
def test_a_batch_mixes_puts_and_deletes_in_a_row(store, count):
    rows = [b"mixed%d-%d" % (count, number) for number in range(count)]
    store.put(GRAPH, cells((row, b"a", b"1") for row in rows), next(stamps))
    changes = [(row, *cell) for row in rows for cell in ((b"a", None), (b"b", b"2"))]
    store.put(GRAPH, cells(changes), next(stamps))
    assert store.get_rows(GRAPH, rows) == [{b"b": b"2"}] * count


def test_a_cell_too_large_is_refused_before_anything_is_sent(store):
    with pytest.raises(InputError, match="10 MiB"):
        store.put(GRAPH, cells([(b"big0", b"c", b"v"), (b"big1", b"c", bytes(11 << 20))]), 1)
    assert store.get(GRAPH, [b"big0"], b"c") == [None]


def test_ctrl_c_leaves_no_answer_for_the_next_call(proxied, proxy):
    put(proxied, b"one", b"1")
    put(proxied, b"two", b"2")
    interrupted = threading.Event()

    def interrupt():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        interrupted.wait()

    proxy.delay_reply(b"one", interrupt)
    with pytest.raises(KeyboardInterrupt):
        proxied.get(GRAPH, [b"one"], b"c")
    interrupted.set()
    assert proxied.get(GRAPH, [b"two"], b"c") == [b"2"]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_scans_left_to_the_collector_spoil_no_connection(hbase_location):
    with contextlib.closing(open_store(hbase_location, create=True)) as store:
        store.claim("the tests")
        store.create_table(GRAPH, prefix=8)
        store.put(GRAPH, cells(numbered(200)), int(time.time() * 1000))
        # More than the idle connections, so that some are older than their scans and some younger.
        cycle = [store.scan(GRAPH) for _ in range(6)]
        assert [next(scan).rows[0].as_py() for scan in cycle] == [bytes(8)] * 6
        cycle.append(cycle)
        del cycle
        gc.collect()
        assert triples(store.scan(GRAPH)) == numbered(200)


def test_a_timeout_leaves_no_answer_for_the_next_call(proxied, proxy):
    put(proxied, b"three", b"3")
    timed_out = threading.Event()
    struck = proxy.delay_reply(b"three", timed_out.wait)
    assert proxied.get(GRAPH, [b"three"], b"c") == [b"3"]
    timed_out.set()
    assert struck.is_set()
    assert proxied.get(GRAPH, [b"absent"], b"c") == [None]


def test_calls_whose_replies_are_lost_are_sent_again(proxied, proxy):
    written = numbered(9000)
    faults = [proxy.lose_reply(b"mutateRowsTs"), proxy.lose_reply(b"checkAndPut")]
    proxied.put(GRAPH, cells(written), next(stamps))
    assert proxied.put_register(b"e1", b"entry", b"unset", None)
    seen = []
    for batch in proxied.scan(GRAPH, b"", b"\1"):
        seen += triples([batch])
        if len(faults) < 7:
            faults.append(proxy.lose_reply(b"scannerGetList"))
    assert seen == written
    assert all(fault.is_set() for fault in faults[:-1])
    assert proxied.get_registers([b"e1"]) == [b"entry"]


def test_a_handle_fails_at_its_deadline_and_then_works_again(store, proxy, name):
    with contextlib.closing(open_store(proxy.location(name, deadline=1))) as hasty:
        proxy.down = True
        proxy.cut()
        with pytest.raises(StoreError, match=r"within 1 s.*deadline="):
            hasty.get_registers([b"unset"])
        proxy.down = False
        assert hasty.get_registers([b"unset"]) == [None]


def test_the_wrong_gateway_is_explained(hbase):
    with pytest.raises(StoreError, match="does not answer as HBase's Thrift1"):
        open_store(f"hbase://{hbase.host}:{hbase.port + 1}/g")


def test_without_thrift2_tables_are_unsplit(store, plain, name, caplog):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        alone = open_store(f"{store.location}?admin_port={reserved.getsockname()[1]}")
        alone.create_table(GRAPH)
        assert not caplog.records
        alone.create_table("unsplit", [b"m"])
    assert "No Thrift2 gateway" in caplog.text
    assert len(alone.regions("unsplit")) == 1
    check_family(plain.table(f"{name}.unsplit").families()[b"d"])
    alone.close()


def test_without_thrift2_a_create_whose_reply_is_lost_ends_well(store, proxy, name):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        location = proxy.location(name, admin_port=reserved.getsockname()[1], deadline=20)
        with contextlib.closing(open_store(location)) as alone:
            lost = proxy.lose_reply(b"createTable")
            alone.create_table("twice")
    assert lost.is_set()
    assert "twice" in store.tables()


def make_with(store, table, attributes, splits=()):
    address = Address.parse(store.location)
    thrift2.create_table(
        address, "binary", 60, address.full_name(table), [b"d"], splits, attributes, {}
    )


def test_a_lasting_refusal_is_not_waited_out(store, proxied):
    make_with(store, "frozen", {"READONLY": "true"})
    for count in (1, 100):
        with pytest.raises(StoreError, match=r"refused a call.*read only"):
            proxied.put("frozen", cells(numbered(count)), next(stamps))


def test_a_replicated_region_is_listed_once(store, proxied):
    make_with(store, "replicas", {"REGION_REPLICATION": "2"}, [b"m"])
    assert [region[:2] for region in proxied.regions("replicas")] == [(b"", b"m"), (b"m", b"")]


def test_a_drop_that_was_killed_is_undone_or_finished(store, plain, name):
    store.create_table("half")
    put(store, b"a", b"kept", table="half")
    plain.disable_table(f"{name}.half")
    store.create_table("half")
    assert store.get("half", [b"a"], b"c") == [b"kept"]
    plain.disable_table(f"{name}.half")
    with pytest.raises(StoreError, match="disabled"):
        store.get("half", [b"a"], b"c")
    store.drop_table("half")
    assert "half" not in store.tables()


def test_regions_stay_whole_through_a_split(store, name):
    """Tiny limits make HBase split the table while it is written and listed."""
    limits = {"MAX_FILESIZE": str(2 << 20), "MEMSTORE_FLUSHSIZE": str(1 << 20)}
    policy = {"SPLIT_POLICY": admin.SPLIT_POLICY, admin.PREFIX_LENGTH: "7"}
    address, table = Address.parse(store.location), f"{name}.splits".encode()
    thrift2.create_table(address, "binary", 60, table, [b"d"], (), limits | policy, {})
    written = numbered(4000, b"v" * 2000)
    while len(regions := store.regions("splits")) < 2:
        assert regions == [(b"", b"", regions[0].host)]
        store.put("splits", cells(written), next(stamps))
    assert all(a.stop == b.start and len(a.stop) == 7 for a, b in itertools.pairwise(regions))
    assert triples(store.scan("splits")) == written


def test_of_two_first_writers_one_wins(hbase_location, plain):
    stores = [open_store(hbase_location, create=True) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        errors = [claim.exception() for claim in [pool.submit(s.claim, "a twin") for s in stores]]
    assert {type(error) for error in errors} == {type(None), WriterError}
    for store in stores:
        store.close()
    plain.disable_table(hbase_location.rpartition("/")[2] + ".registers")  # as a killed removal
    with contextlib.closing(open_store(hbase_location)) as store:
        assert store.get_registers([b"head"]) == [None]


def test_another_programs_table_is_left_alone(hbase_location, plain):
    plain.create_table(hbase_location.rpartition("/")[2], {"theirs": {}})
    with pytest.raises(InputError, match="not hgraph's"):
        open_store(hbase_location, create=True)


def test_the_lease_outlasts_a_busy_writer_but_not_a_paused_one(hbase_location, proxy):
    first = open_store(proxy.location(hbase_location.rpartition("/")[2]), create=True)
    first.claim("first")
    assert proxy.lose_reply(b"checkAndPut").wait(60)
    successor = open_store(hbase_location)
    with pytest.raises(WriterError, match="by first"):
        successor.claim("successor")
    first.close()
    with StoreProcess(hbase_location) as paused:
        assert paused("store.claim('process 7 on north')") == "None"
        paused.start("spin(3)")
        with pytest.raises(WriterError, match="process 7 on north"):
            successor.claim("successor")
        paused.stdout.readline()
        paused.send_signal(signal.SIGSTOP)
        successor.claim("successor")
        paused.send_signal(signal.SIGCONT)
        assert "taken over" in paused("store.drop_table('graph')")
        paused("store.close()")
    third = open_store(hbase_location)
    with pytest.raises(WriterError, match="by successor"):
        third.claim("third")
    third.close()
    successor.close()
