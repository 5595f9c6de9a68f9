"""What is particular to a folder: the map, other processes, the disk and damage."""

import os
import random
from concurrent.futures import ThreadPoolExecutor

import lmdb
import pytest

from hgraph.errors import DamageError, StoreError, WriterError
from hgraph.store import open_store
from hgraph.store.lmdb import environment, rows
from tests.store.cells import binary, cells, numbered, triples
from tests.store.process import StoreProcess

pytestmark = pytest.mark.disk


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "FIRST_MAP_BYTES", 1 << 16)
    store = open_store(tmp_path, create=True)
    store.create_table("t")
    yield store
    store.close()


def test_the_commonest_row_takes_seven_bytes():
    assert rows.encode_row({b"out": b"{}"}) == b"\x03\x02out{}"


def test_the_map_grows_under_reading_threads(store):
    reader = open_store(store.location, readonly=True)
    written = numbered(3000, b"v" * 1000)

    def read():
        while (seen := triples(reader.scan("t"))) != written:
            assert seen == written[: len(seen)]

    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(read) for _ in range(2)]
        for at in range(0, len(written), 300):
            store.put("t", cells(written[at : at + 300]), 1)
    assert [future.result() for future in readers] == [None, None]
    reader.close()


def test_a_reader_follows_another_process(store):
    store.close()
    reader = open_store(store.location, readonly=True)
    with StoreProcess(store.location) as writer:
        writer("store.put('t', cells(numbered(2000, b'v' * 1000)), 1)")
        assert triples(reader.scan("t")) == numbered(2000, b"v" * 1000)
        writer("store.drop_table('t'), store.create_table('u'), store.create_table('v')")
        writer("store.put('v', cells(numbered(1)), 1)")
        assert reader.tables() == ["u", "v"]
        assert (triples(reader.scan("u")), triples(reader.scan("v"))) == ([], numbered(1))
        writer("store.claim('x'), store.destroy()")
        assert reader.tables() == []
    reader.close()


def test_a_reader_does_not_wait_for_a_write_in_progress(store):
    store.put("t", cells(numbered(1)), 1)
    store.close()
    with (
        lmdb.open(store.location) as env,
        env.begin(write=True),
        StoreProcess(store.location, readonly=True) as reader,
    ):
        assert reader("triples(store.scan('t'))") == repr(numbered(1))


def test_a_killed_process_leaves_no_claim_and_no_snapshot(store):
    with StoreProcess(store.location) as other:
        other("store.claim('process 7 on north'), (held := store._env._env.begin())")
        with pytest.raises(WriterError, match="process 7 on north"):
            store.claim("me")
        assert str(other.pid) in store._env._env.readers()
    store.claim("me")
    store.put("t", cells(numbered(1)), 1)
    assert str(other.pid) not in store._env._env.readers()


def test_a_full_disk_loses_nothing(store):
    store.put("t", cells(numbered(10)), 1)
    with StoreProcess(store.location) as writer:
        limit = "(r := __import__('resource')).setrlimit(r.RLIMIT_FSIZE, ({}, -1))"
        large = "store.put('t', cells(numbered(2000, b'v' * 1000)), 2)"
        writer(limit.format(1 << 20))
        assert writer(large).startswith("StoreError cannot write")
        assert triples(store.scan("t")) == numbered(10)
        writer(limit.format(-1))
        assert writer(large) == "None"
    assert triples(store.scan("t")) == numbered(2000, b"v" * 1000)


def test_slots_are_used_again(store, monkeypatch):
    monkeypatch.setattr("hgraph.store.lmdb.store.SLOTS", 3)
    store.create_table("u")
    for number in range(10):
        store.create_table(f"view-{number}")
        assert triples(store.scan(f"view-{number}")) == []
        store.put(f"view-{number}", cells(numbered(1)), 1)
        with pytest.raises(StoreError, match="drop a view"):
            store.create_table("one too many")
        store.drop_table(f"view-{number}")


@pytest.mark.parametrize("count", [1, 200])
def test_a_damaged_row_is_named_and_can_be_replaced(store, count):
    store.put("t", cells(numbered(count)), 1)
    store.close()
    with lmdb.open(store.location, max_dbs=1) as env:
        slot = env.open_db(b"slot-0")
        with env.begin(slot, write=True) as transaction:
            transaction.put(bytes(8), b"\x01\x09cut short"[:-2])
    store = open_store(store.location)
    keys = [row for row, _, _ in numbered(count)]
    for call in (lambda: list(store.scan("t")), lambda: store.get("t", keys, b"c")):
        with pytest.raises(DamageError, match="row 0000000000000000 of table 't'"):
            call()
    store.put("t", cells(numbered(count)), 2, whole=True)
    assert triples(store.scan("t")) == numbered(count)
    store.close()


def test_a_file_cut_short_is_damage(store, tmp_path):
    store.put("t", cells(numbered(5000)), 1)
    store.close()
    os.truncate(tmp_path / "data.mdb", (tmp_path / "data.mdb").stat().st_size // 2)
    with pytest.raises(DamageError, match="end is missing"):
        open_store(tmp_path)


def test_both_decoders_agree_on_any_bytes():
    rng = random.Random(0)

    def outcome(decode):
        try:
            return decode()
        except DamageError:
            return None

    for _ in range(500):
        data = bytearray(rows.encode_row({b"a": b"x" * rng.choice([1, 255]), b"bc": b"yz"}))
        data[rng.randrange(min(len(data), 9))] = rng.choice([0, 1, 2, 3, 255])
        data = bytes(data[: rng.choice([0, 1, 4, 1000, 1000])])
        arrays = (binary([b"k"]), binary([data]))
        many = outcome(lambda: {c: v for _, c, v in triples([rows.decode("t", *arrays)])})  # noqa: B023
        assert many == outcome(lambda: rows.decode_row("t", b"k", data))  # noqa: B023
