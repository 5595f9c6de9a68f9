"""The writer's lock, and the embedded store without what only Unix has."""

import fcntl
import os
import subprocess
import sys

import pytest

from hgraph.store.filelock import FileLock, LockedError

# No substitute for Windows: it only takes away what Windows lacks. filelock is imported first,
# since it has code of its own for there.
WITHOUT_UNIX = """
import os, signal, sys
import filelock

for module in ("fcntl", "resource", "termios"):
    sys.modules[module] = None
for name in ("fork", "register_at_fork", "posix_fallocate", "pread", "pwrite", "killpg"):
    delattr(os, name)
for name in ("SIGKILL", "SIGHUP", "SIGPIPE"):
    delattr(signal, name)

def refuse_if_open(event, arguments):
    if event == "os.remove" and str(arguments[0]).startswith(folder):
        links = (os.path.realpath(f"/dev/fd/{number}") for number in os.listdir("/dev/fd"))
        if str(arguments[0]) in links:
            raise PermissionError(13, "The file is being used by another process")

folder = os.path.realpath(sys.argv[1])
sys.addaudithook(refuse_if_open)

import hgraph, hgraph.cli.app

with hgraph.open(folder, create=True) as graph:
    graph.ingest([(1, 2), (2, 3)])
    view = graph.create_view("cores", k=2)
    graph.add_edge(3, 1)
    print(view.members())
    try:
        hgraph.open(folder)
    except hgraph.WriterError as error:
        print(f"process {os.getpid()} " in str(error))
hgraph.drop(folder)
print(os.path.exists(folder))
"""


def test_a_graphs_life_needs_nothing_that_only_unix_has(tmp_path):
    command = [sys.executable, "-c", WITHOUT_UNIX, tmp_path / "g"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[1, 2, 3]", "True", "False"], done.stderr


def test_the_lock_and_release_1s_keep_each_other_out(tmp_path):
    path = tmp_path / "lock"
    with path.open("a+b", buffering=0) as old:
        fcntl.flock(old, fcntl.LOCK_EX)
        old.write(b"a writer of release 1\n")
        with pytest.raises(LockedError, match=r"^a writer of release 1$"):
            FileLock(path, "new")
    lock = FileLock(path, "new")
    with path.open("rb") as old, pytest.raises(BlockingIOError):
        fcntl.flock(old, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert path.read_bytes() == b"new\n"
    lock.release()


def test_a_forked_child_neither_frees_the_lock_nor_keeps_it(tmp_path):
    lock = FileLock(tmp_path / "lock", "parent")
    (started, start), (stopped, stop) = os.pipe(), os.pipe()
    if not (child := os.fork()):
        os.write(start, b".")
        os.read(stopped, 1)
        os._exit(0)
    try:
        os.read(started, 1)
        with pytest.raises(LockedError, match="parent"):
            FileLock(tmp_path / "lock", "rival")
        lock.release()
        FileLock(tmp_path / "lock", "successor").release()
    finally:
        os.write(stop, b".")
        os.waitpid(child, 0)
        for end in (started, start, stopped, stop):
            os.close(end)
