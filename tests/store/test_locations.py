import socket
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import lmdb
import pytest

import hgraph
from hgraph.errors import DamageError, InputError, NotFoundError, StoreError
from hgraph.store import open_store
from hgraph.store.hbase.address import Address


@pytest.mark.parametrize(
    "url, cause",
    [
        ("http://127.0.0.1:1/g", "a location is"),
        ("hbase:///g", "a location is"),
        ("hbase://127.0.0.1:1", "graph's name"),
        ("hbase://127.0.0.1:1/a.b", "no dots"),
        ("hbase://127.0.0.1:1/a/b", "graph's name"),
        ("hbase://127.0.0.1:1/hbase:g", "namespace hbase is reserved"),
        ("hbase://127.0.0.1:1/zookeeper", "zookeeper is reserved"),
        ("hbase://127.0.0.1:port/g", "Port"),
        ("hbase://127.0.0.1:0/g", "port must"),
        ("hbase://me:secret@127.0.0.1:1/g", "no user name"),
        ("hbase://127.0.0.1:1/g?deadline=0", "deadline must"),
        ("hbase://127.0.0.1:1/g?deadline=nan", "deadline must"),
        ("hbase://127.0.0.1:1/g?admin_port=70000", "admin_port must"),
        ("hbase://127.0.0.1:1/g?transport=http", "buffered or framed"),
        ("hbase://127.0.0.1:1/g?framed", "no option 'framed'"),
    ],
)
def test_a_bad_url_is_refused(url, cause):
    with pytest.raises(InputError, match=cause) as raised:
        Address.parse(url)
    assert "secret" not in str(raised.value)


def test_a_url_keeps_its_options():
    url = "hbase://node:7/ns:g?admin_port=9&transport=framed&protocol=compact&deadline=2.5"
    assert str(Address.parse(url)) == url
    assert str(Address.parse("hbase://node/g/")) == "hbase://node:9090/g"


def test_tables_of_other_graphs_are_not_ours():
    address = Address.parse("hbase://node/g")
    names = [b"g", b"g.adj-3-1", b"g.core-a.20b", b"g2", b"g2.adj", b"g.a.backup", b"ns:g"]
    assert list(map(address.short_name, names)) == ["graph", "adj-3-1", "core-a b", *[None] * 4]
    assert address.short_name(b"g.graph") is address.short_name(b"g." + b"x." * 120) is None


def test_an_unreachable_hbase_fails_on_opening():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(StoreError, match="cannot reach HBase"):
            open_store(f"hbase://127.0.0.1:{reserved.getsockname()[1]}/g")


def test_other_things_are_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        open_store(tmp_path, create=True)
    with pytest.raises(InputError, match="is a file"):
        open_store(tmp_path / "notes", create=True)
    with pytest.raises(NotFoundError):
        open_store(tmp_path / "absent")
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]


def test_another_programs_lmdb_is_refused(tmp_path):
    with lmdb.open(str(tmp_path)) as env, env.begin(write=True) as transaction:
        transaction.put(b"key", b"value")
    with pytest.raises(InputError, match="no graph"):
        open_store(tmp_path, create=True)


def lmdb_with(*databases):
    def make(folder):
        with lmdb.open(str(folder), max_dbs=4) as env:
            for name in databases:
                with env.begin(env.open_db(name), write=True) as transaction:
                    transaction.put(b"key", b"value")
        (folder / "lock.mdb").unlink()

    return make


FOREIGN_FOLDERS = {
    "an empty database": lmdb_with(),
    "one like name": lmdb_with(b"tables"),
    "two like names": lmdb_with(b"tables", b"registers", b"orders"),
    "an empty data file": lambda folder: (folder / "data.mdb").touch(),
    "another kind of data file": lambda folder: (folder / "data.mdb").write_bytes(b"x" * 20_000),
    "a readers' file": lambda folder: (folder / "lock.mdb").write_text("mine"),
    "a writer's file": lambda folder: (folder / "writer.lock").write_text("mine"),
}


@pytest.mark.parametrize("kind", FOREIGN_FOLDERS)
def test_another_programs_folder_is_not_changed(tmp_path, kind):
    FOREIGN_FOLDERS[kind](tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for call in (
        partial(hgraph.open, create=True),
        partial(hgraph.open, readonly=True),
        hgraph.drop,
    ):
        with pytest.raises(hgraph.HGraphError) as raised:
            call(tmp_path)
        assert "hgraph drop" not in str(raised.value)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_graph_whose_maker_was_killed_can_be_made_or_dropped(tmp_path):
    for finish in (lambda folder: hgraph.open(folder, create=True).close(), hgraph.drop):
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        (folder / "writer.lock").touch()
        lmdb.open(str(folder)).close()
        finish(folder)
    assert not folder.exists()


def test_a_drop_leaves_other_files_in_the_folder(tmp_path):
    hgraph.open(tmp_path, create=True).close()
    (tmp_path / "writer.lock").unlink()  # as in a copy of the data file alone
    (tmp_path / "notes").write_text("mine")
    hgraph.drop(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]


def test_a_file_that_is_not_lmdb_is_damage(tmp_path):
    (tmp_path / "data.mdb").write_bytes(b"x" * 20_000)
    with pytest.raises(DamageError):
        open_store(tmp_path)


def test_the_location_is_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = open_store("new/graph", create=True)
    assert store.location == str(tmp_path.resolve() / "new" / "graph")
    store.close()


def test_opening_imports_no_numba(location):
    script = (
        "import sys; from hgraph.store import open_store;"
        "open_store(sys.argv[1], create=True).tables(); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, location], check=True)
