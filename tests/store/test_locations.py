import socket
import subprocess
import sys

import lmdb
import pytest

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
