"""`hgraph list`."""

import contextlib
import json
import shutil
import zlib
from pathlib import Path

import lmdb
import pytest

import hgraph
from hgraph.store import open_store
from hgraph.versions.journal import HEAD
from tests.store.test_ownership import FREE_LEASE, THEIRS, Neighbour


def listed(cli, *arguments):
    return json.loads("".join(cli("list", *arguments, "--json")))["graphs"]


def rewrite_head(location, **fields):
    with contextlib.closing(open_store(location)) as store:
        (old,) = store.get_registers([HEAD])
        text = json.dumps(json.loads(old.rpartition(b" ")[0]) | fields).encode()
        assert store.put_register(HEAD, b"%s %08x" % (text, zlib.crc32(text)), HEAD, old)


def files(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in found}


def test_a_folder(cli, store):
    here = Path.cwd()
    cli("view", "create", store, "all")
    Path("copy").mkdir()  # without the mark
    shutil.copy("s.hg/data.mdb", "copy")
    row = "6 9 3 all,cores"
    with hgraph.open("-empty", create=True):
        rows = [f"{here}/-empty 0 0 0 ", f"{here}/copy {row}", f"{here}/s.hg {row}"]
        assert cli("list") == cli("list", here) == rows
    assert cli("list", store) == [f"s.hg {row}"]
    facts = {"vertices": 6, "edges": 9, "version": 3, "views": ["all", "cores"], "error": None}
    assert listed(cli)[-1] == {"location": f"{here}/s.hg", **facts}


def test_a_bad_graph_hides_no_other(cli, store):
    for name in ("cut", "new", "noise", "odd"):
        shutil.copytree(store, name)
    rewrite_head("new", format=99)
    rewrite_head("odd", unheard_of=1)
    Path("cut/data.mdb").write_bytes(Path("s.hg/data.mdb").read_bytes()[:8192])
    Path("noise/data.mdb").write_bytes(b"noise" * 4096)
    Path("noise/writer.lock").write_bytes(b"")
    status, out, err = cli.run("list")
    assert [line.split("\t")[1] for line in out.splitlines()] == list("????6")
    assert (status, err.count("warning: ")) == (0, 4)
    cut, new, noise, *_ = (graph["error"] for graph in listed(cli))
    assert "damaged" in cut and "upgrade hgraph" in new and "damaged" in noise
    assert "upgrade hgraph" in cli.error("list", "new")


def test_other_programs_folders_get_no_trace(cli):
    for name in ("empty", "keys", "locked", "locked and empty", "access"):
        folder = Path("theirs", name)
        folder.mkdir(parents=True)
        if name == "access":
            (folder / "data.mdb").write_bytes(b"Standard Jet DB" * 1000)
            continue
        with lmdb.open(str(folder), lock=False) as env, env.begin(write=True) as transaction:
            if "empty" not in name:
                transaction.put(b"key", b"value")
        if "locked" in name:
            (folder / "writer.lock").touch()
    Path("theirs/loop").symlink_to("loop")
    before = files("theirs")
    assert cli.run("list", "theirs") == (0, "", "there are no graphs in theirs\n")
    assert listed(cli, "theirs/keys") == listed(cli, "theirs/access") == []
    assert files("theirs") == before


@pytest.mark.parametrize(
    ("place", "reason"),
    [
        ("none", "there is no folder"),
        ("friends.txt", "is a file"),
        ("", "neither a folder nor"),
        ("hbase://", "a location is a folder, or"),
        ("hbase://127.0.0.1?speed=1", "no option 'speed'"),
    ],
)
def test_a_bad_place(cli, place, reason):
    assert reason in cli.error("list", place)


def test_an_hbase(cli, hbase, hbase_location):
    neighbour = Neighbour(hbase, hbase_location)
    theirs = {"_a.registers": THEIRS, "_b.registers": THEIRS, "_old.copy.registers": THEIRS}
    neighbour.make(theirs | {"_old.registers": FREE_LEASE})
    hgraph.open(hbase_location + "_new", create=True).close()
    rewrite_head(hbase_location + "_new", format=99)
    with hgraph.open(hbase_location + "_old", create=True) as graph:
        graph.add_edge(1, 2)
    with neighbour.connect() as client:
        client.table(neighbour.name + "_old.registers").delete(b"tables")  # as release 1 has it
        before = neighbour.sees()
        client.disable_table(neighbour.name + "_b.registers")
        found = listed(cli, hbase.location("").rstrip("/") + "?deadline=30")
        client.enable_table(neighbour.name + "_b.registers")  # refused, if it had been enabled
    assert neighbour.sees() == before
    new, old = (graph for graph in found if graph["location"].startswith(hbase_location))
    assert "upgrade hgraph" in new["error"]
    assert old["location"] == f"{hbase_location}_old?deadline=30"
    assert cli("list", old["location"]) == [f"{old['location']} 2 1 1 "]
    assert "no graph" in cli.error("list", hbase_location + "_a")
