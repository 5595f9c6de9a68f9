"""A memory gauge. `python -m bench.heap STORE FILE` prints a load's peak, with no peer imported."""

import sys
import threading
from typing import Self

import psutil

import hgraph


class Heap:
    """The peak of a process's anonymous memory, sampled. Mapped files do not count."""

    def __init__(self, pid: int | None = None) -> None:
        self._process = psutil.Process(pid)

    def __enter__(self) -> Self:
        self.peak, self._done = 0, threading.Event()
        self._thread = threading.Thread(target=self._sample, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def _sample(self) -> None:
        while not self._done.wait(0.01):
            memory = self._process.memory_info()
            self.peak = max(self.peak, memory.rss - memory.shared)


if __name__ == "__main__":
    with Heap() as heap, hgraph.open(sys.argv[1]) as graph:
        graph.ingest(sys.argv[2])
    print(heap.peak)
