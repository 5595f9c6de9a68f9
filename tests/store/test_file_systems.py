"""The embedded store on real file systems that are full, or lack `fallocate`.

Each test mounts one in a namespace of its own, which ends with its process.
"""

import subprocess
import sys

import pytest

UNSHARE = ["unshare", "--map-root-user", "--mount"]

ON_RAMFS = """
with hgraph.open(disk / "graph", create=True) as graph:
    graph.add_edges([(1, 2), (2, 3)])
    graph.compact()
with hgraph.open(disk / "graph", readonly=True) as graph:
    print(graph.neighbors(2))
"""

# Each copy has one more page than the last, so that each of its writes in turn finds the disk full.
COPIES = """
source, filler, failures = disk.parent / "source", disk / "filler", 0
with hgraph.open(source, create=True, regions=1) as graph:
    graph.add_edges([(1, 2), (2, 3)])
(disk / "prepared").mkdir()
for target in (disk / "prepared", disk / "backups" / "copy"):
    for free_pages in range(256):
        filler.write_bytes(bytes((256 - free_pages) * 4096))
        try:
            hgraph.copy(source, target)
            break
        except hgraph.StoreError:
            failures += 1
            left = sorted(path.name for path in disk.rglob("*"))
            assert left == ["filler", "prepared"], (free_pages, left)
    with hgraph.open(target, readonly=True) as graph:
        print(graph.neighbors(2))
    for path in target.iterdir():
        path.unlink()
print(failures > 20)
"""


def run_on(file_system, options, script, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", file_system, "-o", options, "none", str(disk)]
    try:
        subprocess.run([*UNSHARE, *mount], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this machine lets no process mount a file system")
    opening = f"""
import pathlib, subprocess, hgraph
subprocess.run({mount!r}, check=True)
disk = pathlib.Path({str(disk)!r})
"""
    command = [*UNSHARE, sys.executable, "-c", opening + script]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_graph_opens_without_fallocate(tmp_path):
    assert run_on("ramfs", "mode=700", ON_RAMFS, tmp_path) == ["[1, 3]"]


def test_a_copy_that_fills_the_disk_leaves_nothing(tmp_path):
    assert run_on("tmpfs", "size=1m", COPIES, tmp_path) == ["[1, 3]", "[1, 3]", "True"]
