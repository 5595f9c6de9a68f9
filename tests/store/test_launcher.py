"""The local HBase, and what only a server of a test's own can show."""

import contextlib
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hgraph.errors import HGraphError, InputError, StoreError
from hgraph.store import open_store
from hgraph.store.filelock import FileLock, LockedError
from hgraph.store.hbase.local import LocalHBase, jars
from hgraph.store.hbase.local.server import LOCK_FILE, free_port_pair
from hgraph.store.protocol import GRAPH
from tests.store.cells import cells, numbered, triples

WRITTEN = numbered(3000, b"v" * 1000)  # more than a frame holds


@contextlib.contextmanager
def hbase_up(folder, port):
    script = "from hgraph.cli.hbase import app; app()"
    command = [sys.executable, "-c", script, str(folder), "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as launcher:
        try:
            yield launcher
        finally:
            launcher.kill()


def lock(folder, wait=False):
    """Every Java process holds this lock, so getting it proves that none is left."""
    FileLock(folder / LOCK_FILE, "the test", wait).release()


@pytest.fixture(scope="module")
def restarted(java, tmp_path_factory):
    """A server that the command ran, and SIGTERM stopped. Its gateway is now framed and compact."""
    folder, port = tmp_path_factory.mktemp("hbase"), free_port_pair()
    with hbase_up(folder, port) as launcher:
        assert f"ready: hbase://127.0.0.1:{port}/" in launcher.stdout.readline()
        with contextlib.closing(open_store(f"hbase://127.0.0.1:{port}/g", create=True)) as store:
            store.claim("before")
            store.create_table(GRAPH)
            store.put(GRAPH, cells(WRITTEN), 1)
        launcher.terminate()
        assert launcher.wait() == 0
    lock(folder)
    server = LocalHBase(folder, port)
    server.thrift_options = ["-threadpool", "--framed", "--compact", "--readTimeout", "1000"]
    server.start()
    yield server
    server.kill()


@pytest.fixture
def store(restarted):
    protocol = "compact" if "--compact" in restarted.thrift_options else "binary"
    url = restarted.location(f"g?transport=framed&protocol={protocol}")
    with contextlib.closing(open_store(url)) as store:
        yield store


def test_data_outlasts_a_restart(store):
    assert triples(store.scan(GRAPH)) == WRITTEN


def test_a_folder_serves_one_launcher(restarted):
    with pytest.raises(HGraphError, match="already runs"):
        LocalHBase(restarted.folder).start()


def test_a_framed_compact_gateway(restarted, store):
    with pytest.raises(StoreError, match="transport=framed&protocol=compact"):
        open_store(restarted.location("g"))
    store.claim("after")
    store.create_table("split", [b"m"])
    assert len(store.regions("split")) == 2
    store.put("split", cells(WRITTEN), 1)
    assert store.get("split", [row for row, _, _ in WRITTEN], b"c") == [b"v" * 1000] * 3000
    with pytest.raises(InputError, match="frame"):
        store.put("split", cells([(b"a", b"c", bytes(3 << 20))]), 1)


def test_an_idle_socket_is_replaced(store):
    [link] = store._gateway._idle
    assert link.socket.recv(1, socket.MSG_PEEK) == b""  # waits until the gateway hangs up
    assert store.get(GRAPH, [bytes(8)], b"c") == [b"v" * 1000]


def test_calls_ride_out_a_gateway_restart(restarted):
    import numba  # noqa: F401  (so that framed replies soon go through the kernel)

    restarted.kill("thrift")
    restarted.thrift_options = ["-threadpool", "--framed"]
    restarted.start("thrift")
    written = numbered(12_000, b"w" * 300)
    with contextlib.closing(open_store(restarted.location("g?transport=framed"))) as store:
        store.put(GRAPH, cells(written), 2)
        scan = store.scan(GRAPH)
        first = next(scan)
        restarted.kill("thrift")
        starting = threading.Thread(target=restarted.start)
        starting.start()
        assert triples([first, *scan]) == written
        starting.join()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_child_outlives_the_launcher(java, tmp_path, stop):
    last_log = tmp_path / "logs" / "thrift2.log"
    with hbase_up(tmp_path, free_port_pair()) as launcher:
        while not last_log.exists():
            assert launcher.poll() is None
            time.sleep(0.05)
        time.sleep(0.2)
        with pytest.raises(LockedError):
            lock(tmp_path)
        launcher.send_signal(stop)
        assert launcher.wait() == (0 if stop == signal.SIGINT else -stop)
    lock(tmp_path, wait=stop == signal.SIGKILL)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(HGraphError, match=f"cannot listen on 127.0.0.1:{port}"):
            LocalHBase(tmp_path / "data", port).start()
    assert not (tmp_path / "data").exists()


@pytest.fixture
def tool(tmp_path, monkeypatch):
    """Puts a script on an otherwise empty PATH, beside an empty cache."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("JAVA_HOME", raising=False)

    def write(name, script=""):
        (tmp_path / name).write_text(f"#!{sys.executable}\nimport os, sys\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


def test_missing_tools_are_named(tool):
    with pytest.raises(HGraphError, match="needs Java"):
        jars.fetch_jars()
    tool("java")
    with pytest.raises(HGraphError, match="needs Maven"):
        jars.fetch_jars()


def test_a_failed_fetch_leaves_nothing_and_rivals_fetch_once(tool, tmp_path):
    tool("java")
    tool("mvn", "os.mkdir('jars'); sys.exit('no network')")
    with pytest.raises(HGraphError, match="no network"):
        jars.fetch_jars()
    assert not jars.jar_folder().exists()
    tool("mvn", f"os.mkdir('jars'); print('run', file=open({str(tmp_path / 'runs')!r}, 'a'))")
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda _: jars.fetch_jars(), range(3))) == {jars.jar_folder()}
    assert (tmp_path / "runs").read_text() == "run\n"
