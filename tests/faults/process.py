"""Real processes that hold a graph, forked from a server that has loaded the kernels."""

import multiprocessing
import os
import signal
import time
import traceback
from types import SimpleNamespace

import hgraph
from tests.faults.injection import open_faulty
from tests.faults.scale import SMALL

PATIENCE = 300  # seconds, after which a silent process fails its test

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.faults.warm"])


class Process:
    """Runs `function(state, *arguments)` on request, and answers with its result or its error."""

    def __init__(self):
        self._pipe, theirs = _context.Pipe()
        self._process = _context.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        self.pid = self._process.pid
        theirs.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._pipe.close()

    def __call__(self, function, *arguments):
        self.start(function, *arguments)
        return self.result()

    def start(self, function, *arguments):
        self._pipe.send((function, arguments))

    def has_result(self):
        return self._pipe.poll()

    def result(self):
        """The next thing that it sends. Raises `EOFError` if it has died."""
        assert self._pipe.poll(PATIENCE)
        try:
            answer = self._pipe.recv()
        except OSError:
            raise EOFError from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def signal(self, number):
        os.kill(self.pid, number)

    def kill(self):
        self._process.kill()
        self._process.join()


def _serve(pipe):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for setting in SMALL:
        setattr(*setting)
    state = SimpleNamespace(send=pipe.send)
    while True:
        function, arguments = pipe.recv()
        try:
            pipe.send(function(state, *arguments))
        except hgraph.HGraphError as error:
            pipe.send(error)
        except Exception:
            pipe.send(AssertionError(traceback.format_exc()))


def open_graph(state, location, options=None):
    state.graph, state.store = open_faulty(location, **options or {})


def run(state, step):
    """What `Oracle.acknowledge` needs."""
    result = step.run(state.graph)
    result = result if isinstance(result, hgraph.Commit) else None
    return step, result, state.graph._session.writer.catalog.version


def close(state):
    state.graph.close()


def set_clock(state, seconds):
    """Move this process's wall clock."""
    true_ns = time.time_ns
    time.time_ns = lambda: true_ns() + seconds * 10**9
    time.time = lambda: time.time_ns() / 1e9
