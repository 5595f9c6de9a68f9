"""Fixtures that give a test a place for a graph, on either store.

HGRAPH_TEST_HBASE=host:port uses an HBase that is already running, with Thrift2 on the next port.
HGRAPH_REQUIRE_HBASE=1 makes it a failure, not a skip, that none can be started.
"""

import contextlib
import gc
import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pytest

import hgraph
from hgraph.errors import HGraphError

ROOT = Path(__file__).parent.parent
HBASE_FIXTURES = {"hbase", "java"}
MEMORY, MEMORY_BYTES = Path("/dev/shm"), 6 << 30  # for temporary folders, if it has that room

# For the processes that a run starts. Each would spend its time on something that no test is about.
THRIFTY = {
    "OPENBLAS_NUM_THREADS": "1",  # the others spin as numpy loads
    # glibc would give each large array back to the system, and fault the next one in page by page.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    # Dask measures itself for its dashboard many times a second, even when idle.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "60s",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "2s",
}
# These servers live too briefly to repay Java's second compiler, or its checks of their classes.
JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"
JAVA += " -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
if sys.platform == "linux":  # Hadoop starts a chmod for each file that it makes
    JAVA += " -Djdk.lang.Process.launchMechanism=VFORK -XX:+UseTransparentHugePages"

_numbers = itertools.count()


class HBase(NamedTuple):
    host: str
    port: int

    def location(self, graph: str) -> str:
        return f"hbase://{self.host}:{self.port}/{graph}"


def pytest_configure(config):
    # A script's background job ignores Ctrl-C, and so would every process that it starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.addinivalue_line("markers", "disk: its tmp_path is never in memory")
    for name, value in THRIFTY.items():
        os.environ.setdefault(name, value)
    # Hundreds of processes import hgraph, and each would compile it.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    if config.getini("tmp_path_retention_policy") != "all" and _has_memory():
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(MEMORY))
    gc.set_threshold(50_000)
    # Services store their tokens here, and neither they nor clients see the user's.
    state = tempfile.TemporaryDirectory(prefix="hgraph-state-", ignore_cleanup_errors=True)
    config.add_cleanup(state.cleanup)
    os.environ["XDG_STATE_HOME"] = state.name
    for name in ("HGRAPH_TOKEN", "HGRAPH_READ_TOKEN"):
        os.environ.pop(name, None)


def pytest_collection_finish():
    """The libraries and the tests themselves stay, so the collector need not look at them again."""
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark whatever needs HBase, before `-m` selects, and keep it in two processes.

    Each has a server of its own. They mostly wait for it, so two cores are enough for a third.
    """
    for item in items:
        if HBASE_FIXTURES & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.hbase)
        if item.get_closest_marker("hbase"):
            group = "faults" if item.path.parent.name == "faults" else "hbase"
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture
def tmp_path(request, tmp_path) -> Iterator[Path]:
    """In memory where there is room, since most tests would mainly wait for commits to sync."""
    if request.node.get_closest_marker("disk") and tmp_path.is_relative_to(MEMORY):
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder).resolve()
    else:
        # pytest reuses a removed folder's name, by which a handle left open would share a store.
        (own := tmp_path / str(next(_numbers))).mkdir()
        yield own


@pytest.fixture(scope="session")
def java() -> None:
    """For tests that start a `LocalHBase` of their own."""
    from hgraph.store.hbase.local.jars import check_tools

    try:
        check_tools()
    except HGraphError as error:
        if os.environ.get("HGRAPH_REQUIRE_HBASE") == "1":
            pytest.fail(f"HGRAPH_REQUIRE_HBASE=1, but {error}", pytrace=False)
        pytest.skip(str(error))
    os.environ["JAVA_TOOL_OPTIONS"] = JAVA


@pytest.fixture(scope="session")
def hbase(request, tmp_path_factory) -> Iterator[HBase]:
    """A real HBase with two region servers, shared by a process's tests: do not stop it."""
    if running := os.environ.get("HGRAPH_TEST_HBASE"):
        host, _, port = running.rpartition(":")
        yield HBase(host, int(port))
    elif _has_docker():
        with _in_docker() as server:
            yield server
    else:
        from hgraph.store.hbase.local import LocalHBase

        request.getfixturevalue("java")
        local = LocalHBase(tmp_path_factory.mktemp("hbase"), region_servers=2)
        local.start()
        yield HBase(local.host, local.port)
        local.kill()


@pytest.fixture
def hbase_location(hbase) -> str:
    """The URL of a graph that does not exist yet. Its tables stay until the server goes."""
    return hbase.location(f"test_{uuid.uuid4().hex[:12]}")


@pytest.fixture(params=["lmdb", pytest.param("hbase", marks=pytest.mark.hbase)])
def location(request, tmp_path) -> str:
    """Where to make a graph, once for each store."""
    if request.param == "hbase":
        return request.getfixturevalue("hbase_location")
    return str(tmp_path / "graph.hg")


@pytest.fixture
def graph(tmp_path):
    """An empty graph in the embedded store, at `tmp_path / "graph.hg"`."""
    with hgraph.open(tmp_path / "graph.hg", create=True) as handle:
        yield handle


@pytest.fixture(scope="session")
def dask():
    """A client of two Dask worker processes on loopback, which are restarted if killed."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _has_memory() -> bool:
    """Whether MEMORY can hold a run's files and run its scripts, with as much again to spare."""
    if sys.platform != "linux" or not os.access(MEMORY, os.W_OK):
        return False
    facts = os.statvfs(MEMORY)
    available = re.search(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())
    room = min(facts.f_bavail * facts.f_frsize, int(available[1]) * 1024 // 2)
    return room >= MEMORY_BYTES and not facts.f_flag & os.ST_NOEXEC


def _has_docker() -> bool:
    checks = (["docker", "compose", "version"], ["docker", "info"])
    return bool(shutil.which("docker")) and all(
        subprocess.run(check, capture_output=True).returncode == 0 for check in checks
    )


@contextlib.contextmanager
def _in_docker() -> Iterator[HBase]:
    """The compose file's HBase, under a project name and ports that leave a user's own alone."""
    from testcontainers.compose import DockerCompose

    from hgraph.store.hbase.local.server import free_port_pair

    port = free_port_pair()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COMPOSE_PROJECT_NAME", f"hgraph-test-{port}")
        patch.setenv("HGRAPH_HBASE_PORT", str(port))
        patch.setenv("HGRAPH_HBASE_ADMIN_PORT", str(port + 1))
        with DockerCompose(ROOT, build=True, services=["hbase"]):
            yield HBase("127.0.0.1", port)
