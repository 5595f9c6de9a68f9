"""What only a real process shows: imports, pipes, signals and terminals."""

import contextlib
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

import hgraph


@contextlib.contextmanager
def started(*arguments, **streams):
    streams = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE, **streams}
    command = [sys.executable, "-m", "hgraph", *arguments]
    with subprocess.Popen(command, text=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def python(code, **environment):
    command, environment = [sys.executable, "-c", code], {**os.environ, **environment}
    return subprocess.run(command, capture_output=True, text=True, check=True, env=environment)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numba", "numpy", "pyarrow"}), (["info", "s.hg"], {"numba", "pandas"})],
)
def test_start_up_is_lean(store, arguments, unwanted):
    code = f"import sys, hgraph.cli; sys.argv[1:] = {arguments}; assert not hgraph.cli.main()"
    assert not unwanted & set(python(f"{code}; print(*sys.modules)").stdout.split())


def test_compiling_is_announced_once_and_only_when_it_happens(cli, tmp_path):
    Path("kernel.py").write_text(
        "from coprocessor_workers.kernels import kernel\nsame = kernel(lambda x: x)\n"
    )
    code = "from hgraph.cli import messages; messages.announce_compiling(); import kernel\n"
    code += "with messages.plain_warnings(): kernel.same(1); kernel.same(1.0)"
    notices = [python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2)]
    assert [notice.count("compiling") for notice in notices] == [1, 0]


def test_a_stream_is_applied_and_followed_as_it_arrives(store):
    with (
        started("apply", store, "-", "--batch", "1000") as writer,
        started("changes", store, "cores", "--follow") as follower,
    ):
        for version, vertex in enumerate("gh", 3):
            print("+ f", vertex, file=writer.stdin, flush=True)
            assert writer.stdout.readline() == f"{version}\tcores\t{vertex}\t0\t1\n"
            assert follower.stdout.readline() == f"{version}\t{vertex}\t0\t1\n"
        follower.send_signal(signal.SIGINT)
        writer.send_signal(signal.SIGTERM)
        assert (follower.wait(), follower.stderr.read()) == (130, "")
        assert writer.wait() and "Traceback" not in writer.stderr.read()


def test_a_closed_pipe_ends_quietly(store):
    with started("export", store, "cores") as process:
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, "")


def test_on_a_terminal_drop_asks_and_ingest_draws_a_bar(cli):
    keyboard, terminal = pty.openpty()
    with started(
        "ingest", "t.hg", "friends.txt", stderr=terminal, env={"TERM": "xterm"}
    ) as process:
        assert process.wait() == 0
    assert b"reading" in os.read(keyboard, 1 << 16)
    os.write(keyboard, b"n\n")
    with started("drop", "t.hg", stdin=terminal) as process:
        assert process.wait() == 1 and "Delete the graph t.hg" in process.stderr.read()
    hgraph.open("t.hg").close()
    os.close(keyboard)
    os.close(terminal)
