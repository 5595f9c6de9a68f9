"""Where workers run: on threads of this process, or as Dask actors."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from typing import Any, Protocol

from coprocessor_workers.arrays import Array
from coprocessor_workers.regions import StaleListError, WorkerLostError
from coprocessor_workers.worker import Call, Worker
from hgraph.errors import DamageError, WorkersError
from hgraph.pool.crew import Desk, Hand


class Runner(Protocol):
    count: int

    def start(self, owner: Array, hosts: Sequence[str], cache_bytes: int, policy: str) -> None:
        """Replace the workers with fresh ones, each near its host where that is possible."""

    def run(self, calls: Mapping[int, Sequence[Call]], heavy: bool) -> list[Any]:
        """Each worker's answer to its calls. `heavy` says that running them at once may pay."""

    def hands(self, values: Sequence[Any], hosts: Sequence[str]) -> Sequence[Hand]:
        """For `crew.at_work`: a desk with each of these values, near its host if possible."""

    def check(self) -> None:
        """Raise a `WorkersError` unless workers can be had. Any thread may ask, at any time."""

    def close(self) -> None: ...


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count
        self._workers: list[Worker] = []
        self._pool = ThreadPoolExecutor(max(1, count - 1), "hgraph-worker")

    def start(self, owner: Array, hosts: Sequence[str], cache_bytes: int, policy: str) -> None:
        self._workers = [Worker(number, owner, cache_bytes, policy) for number in range(self.count)]

    def run(self, calls: Mapping[int, Sequence[Call]], heavy: bool) -> list[Any]:
        # Waking a thread costs more than most supersteps of an update.
        if len(calls) < 2 or not heavy or not threading.main_thread().is_alive():
            return [self._workers[number].run(own) for number, own in calls.items()]
        (first, own), *others = calls.items()
        futures = [self._pool.submit(self._workers[number].run, each) for number, each in others]
        try:
            answer = self._workers[first].run(own)
        finally:
            wait(futures)
        return [answer, *(future.result() for future in futures)]

    def hands(self, values: Sequence[Any], hosts: Sequence[str]) -> Sequence[Hand]:
        return list(map(Desk, values))

    def check(self) -> None:
        pass

    def close(self) -> None:
        self._pool.shutdown()
        self._workers = []


@contextmanager
def running(workers: int | str) -> Iterator[Runner]:
    """A runner for one job, which is not run again if a worker is lost."""
    try:
        with closing(open_runner(workers)) as runner:
            yield runner
    except WorkerLostError as error:
        raise WorkersError(f"a worker was lost: {error}") from None
    except StaleListError as error:
        raise DamageError(f"{error}; run hgraph repair") from None


def open_runner(workers: int | str) -> Runner:
    """`workers` is a number of threads, or the address of a Dask scheduler."""
    if isinstance(workers, int):
        return Threads(workers)
    from hgraph.pool.actors import Actors

    return Actors(workers)
