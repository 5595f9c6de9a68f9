"""Workers as Dask actors: one for each Dask worker that is there when the graph is opened."""

import pickle
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from coprocessor_workers.actor import Actor
from coprocessor_workers.arrays import Array
from coprocessor_workers.regions import StaleListError, WorkerLostError
from coprocessor_workers.worker import Call
from hgraph.errors import HGraphError
from hgraph.pool.cluster import Cluster

CONNECT_SECONDS = 5
POLL_SECONDS = 0.25


class Actors:
    def __init__(self, address: str) -> None:
        self._cluster = Cluster(address, CONNECT_SECONDS)
        self._tasks: list[Any] = []
        self._actors: list[Any] = []
        self.places: list[str] = []  # the address of each one's Dask worker
        try:
            self.count = len(self._dask_workers())
            self._client = self._cluster.client()  # the one that the actors belong to
        except BaseException:
            self.close()
            raise

    def start(self, owner: Array, hosts: Sequence[str], cache_bytes: int, policy: str) -> None:
        self._tasks = self._actors = []
        self.places = place(self.count, hosts, self._dask_workers())
        self._client = self._cluster.client()
        with self._watched():
            # Pinned, or Dask would quietly start a lost one again elsewhere, without its state.
            self._tasks = [
                self._client.submit(
                    Actor,
                    pickle.dumps((number, owner, cache_bytes, policy)),
                    actor=True,
                    pure=False,
                    workers=[address],
                )
                for number, address in enumerate(self.places)
            ]
            self._actors = [self._await(task, number) for number, task in enumerate(self._tasks)]

    def run(self, calls: Mapping[int, Sequence[Call]], heavy: bool) -> list[Any]:
        with self._watched():
            pending = {
                number: self._actors[number].run(pickle.dumps(own, pickle.HIGHEST_PROTOCOL))
                for number, own in calls.items()
            }
            return [pickle.loads(self._await(call, number)) for number, call in pending.items()]

    def check(self) -> None:
        self._cluster.check()

    def close(self) -> None:
        self._tasks = self._actors = []
        self._cluster.close()

    def _await(self, future: Any, number: int) -> Any:
        """A call to a worker that dies may never be answered, so watch the worker meanwhile."""
        while True:
            with suppress(TimeoutError):
                return future.result(POLL_SECONDS)
            place = self.places[number]
            if self._client.status != "running" or not self._cluster.answers([place]):
                raise WorkerLostError(f"the Dask worker at {place} is gone")

    def _dask_workers(self) -> dict[str, set[str]]:
        """The names by which each one's host may be known."""
        return {
            address: {host_label(urlsplit(address).hostname or ""), host_label(name)}
            for address, name in self._cluster.workers().items()
        }

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            with self._client.as_current():
                yield
        except (HGraphError, StaleListError, WorkerLostError):
            raise
        except Exception as error:
            # Dask reports a dead worker in half a dozen ways, none of them a class of its own.
            raise WorkerLostError(f"{type(error).__name__}: {error}") from error


def host_label(host: str) -> str:
    """Hosts are compared by name, never looked up: a region server's may not resolve here."""
    host = host.lower()
    if host in ("127.0.0.1", "::1"):
        return "localhost"
    return host if host.replace(".", "").isdigit() else host.partition(".")[0]


def place(count: int, hosts: Sequence[str], available: Mapping[str, set[str]]) -> list[str]:
    """A Dask worker for each of ours: on its regions' host if possible, and the least busy."""
    if not available:
        raise WorkerLostError("no Dask worker answers")
    load = Counter(dict.fromkeys(sorted(available), 0))
    local = {
        number: [address for address in load if host_label(host) in available[address]]
        for number, host in enumerate(hosts)
    }
    places = {}
    for number in sorted(range(count), key=lambda number: not local.get(number)):
        places[number] = min(local.get(number) or load, key=load.__getitem__)
        load[places[number]] += 1
    return [places[number] for number in range(count)]
