"""Copies, compacted files and exports are never open to anyone who could not read the original."""

import errno
import os
import stat
import struct

import pytest

import hgraph
from hgraph.store.lmdb.environment import Environment
from hgraph.write.rewrite import Rewrite
from hgraph.writers.files import replacing
from tests.service.running import OnAThread

RING = [("a", "b"), ("b", "c"), ("c", "a")]
PRIVATE_FILES = {"data.mdb": 0o600, "lock.mdb": 0o600, "writer.lock": 0o600}
STRANGER = 54321  # a user and a group

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


@pytest.fixture(autouse=True)
def usual_umask():
    previous = os.umask(0o022)
    yield
    os.umask(previous)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def modes(folder):
    return {path.name: mode(path) for path in folder.iterdir()}


def make_ring(location):
    with hgraph.open(location, create=True, regions=1) as graph:
        graph.add_edges(RING)
    return location


def test_a_copy_is_private_before_its_first_record(location, tmp_path, monkeypatch):
    copy, copy_to, before = tmp_path / "backups" / "copy", Rewrite.copy_to, []

    def look_and_copy(*arguments):
        before.append((mode(copy), modes(copy)))
        copy_to(*arguments)

    monkeypatch.setattr(Rewrite, "copy_to", look_and_copy)
    hgraph.copy(make_ring(location), copy)
    assert before == [(mode(copy), modes(copy))] == [(0o700, PRIVATE_FILES)]
    with hgraph.open(copy, readonly=True) as graph:
        assert graph.num_edges == 3


def test_a_copy_from_a_service_is_private(tmp_path):
    with OnAThread(make_ring(tmp_path / "graph")) as service:
        hgraph.copy(service.url, tmp_path / "copy")
    assert (mode(tmp_path / "copy"), modes(tmp_path / "copy")) == (0o700, PRIVATE_FILES)


def test_whoever_had_the_empty_target_open_reads_nothing_of_the_copy(tmp_path):
    copy = tmp_path / "copy"
    hgraph.open(copy, create=True).close()
    with hgraph.open(tmp_path / "graph", create=True) as graph:
        graph.add_edge("a", "b", note="SECRET")
    with (copy / "data.mdb").open("rb") as opened_earlier:
        hgraph.copy(tmp_path / "graph", copy)
        assert b"SECRET" not in opened_earlier.read()
    assert b"SECRET" in (copy / "data.mdb").read_bytes()
    assert (mode(copy), modes(copy)) == (0o755, PRIVATE_FILES)


def test_a_refused_copy_leaves_the_targets_permissions(tmp_path):
    before = modes(taken := make_ring(tmp_path / "taken"))
    with pytest.raises(hgraph.InputError, match="already a graph"):
        hgraph.copy(make_ring(tmp_path / "graph"), taken)
    assert modes(taken) == before


@pytest.mark.parametrize("wanted", [0o600, 0o660])
def test_compacting_keeps_the_permissions_throughout(tmp_path, monkeypatch, wanted):
    copy_to, meanwhile = Environment._copy_to, set()

    def copy_and_look(environment, path):
        meanwhile.update(modes(tmp_path).values())
        copy_to(environment, path)
        meanwhile.update(modes(tmp_path).values())

    monkeypatch.setattr(Environment, "_copy_to", copy_and_look)
    for path in make_ring(tmp_path).iterdir():
        path.chmod(wanted)
    with hgraph.open(tmp_path) as graph:
        graph.compact()
    assert meanwhile == {wanted} and modes(tmp_path) == dict.fromkeys(PRIVATE_FILES, wanted)


def test_a_file_that_replaces_a_private_one_is_private_while_it_is_written(tmp_path):
    (path := tmp_path / "report.html").touch(0o600)
    with replacing(path) as file:
        assert list(modes(tmp_path).values()) == [0o600, 0o600]
        file.write(b"new")
    assert (path.read_bytes(), mode(path)) == (b"new", 0o600)


@as_root
def test_a_replaced_file_keeps_its_owner_and_group(tmp_path):
    (path := tmp_path / "graph.csv").touch(0o640)
    os.chown(path, STRANGER, STRANGER)
    with replacing(path):
        pass
    assert (path.stat().st_uid, path.stat().st_gid, mode(path)) == (STRANGER, STRANGER, 0o640)


@as_root
def test_another_group_does_not_get_the_old_groups_rights(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "not in that group")

    (path := tmp_path / "graph.csv").touch(0o640)
    os.chown(path, -1, STRANGER)
    monkeypatch.setattr(os, "chown", refuse)
    with replacing(path):
        pass
    assert mode(path) == 0o600


def set_acl(path, kind):
    """Let the stranger read, but not the file's group. The layout is Linux's."""
    entries = [(1, 6, -1), (2, 4, STRANGER), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, f"system.posix_acl_{kind}", acl)
    except (OSError, AttributeError):
        pytest.skip("this file system has no ACLs")
    return acl


def test_a_replaced_file_keeps_its_acl_and_takes_none_from_its_folder(tmp_path):
    shared, unshared = tmp_path / "shared.csv", tmp_path / "unshared.csv"
    shared.touch(0o600)
    unshared.touch(0o640)
    acl = set_acl(shared, "access")
    set_acl(tmp_path, "default")
    with replacing(shared), replacing(unshared):
        pass
    assert os.getxattr(shared, "system.posix_acl_access") == acl
    assert "system.posix_acl_access" not in os.listxattr(unshared)
