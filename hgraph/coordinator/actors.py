"""Workers as Dask actors: one for each Dask worker that is there when the graph is opened."""

import pickle
import socket
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from coprocessor_workers.actor import Actor
from coprocessor_workers.arrays import Array
from coprocessor_workers.regions import StaleListError, WorkerLostError
from coprocessor_workers.worker import Call
from hgraph.errors import HGraphError, require

CONNECT_SECONDS = 5
WAIT_FOR_WORKER_SECONDS = 20
POLL_SECONDS = 0.25


class Actors:
    def __init__(self, address: str) -> None:
        distributed = require("distributed", "dask")
        self._address = address
        self._tasks: list[Any] = []
        self._actors: list[Any] = []
        self.places: list[str] = []  # the address of each one's Dask worker
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False, direct_to_workers=True
            )
        except (OSError, ValueError, TypeError) as error:
            raise HGraphError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self.count = len(self._dask_workers())
        except BaseException:
            self.close()
            raise

    def start(self, owner: Array, hosts: Sequence[str], cache_bytes: int, policy: str) -> None:
        self._tasks = self._actors = []
        with self._watched():
            self.places = place(self.count, hosts, self._dask_workers())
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

    def close(self) -> None:
        self._tasks = self._actors = []
        with suppress(OSError):
            self._client.close()

    def _await(self, future: Any, number: int) -> Any:
        """A call to a worker that dies may never be answered, so watch the scheduler meanwhile."""
        while True:
            with suppress(TimeoutError):
                return future.result(POLL_SECONDS)
            if self.places[number] not in self._client.nthreads():
                raise WorkerLostError(f"the Dask worker at {self.places[number]} is gone")

    def _dask_workers(self) -> dict[str, set[str]]:
        """The names by which each one's host may be known."""
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKER_SECONDS)
        except TimeoutError:
            raise HGraphError(f"the Dask scheduler at {self._address} has no workers") from None
        listed = self._client.scheduler_info(n_workers=-1)["workers"]
        names = self._client.run(socket.gethostname, on_error="ignore")
        return {
            address: {host_label(listed[address]["host"]), host_label(name)}
            for address, name in names.items()
            if address in listed
        }

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            with self._client.as_current():
                yield
        except (HGraphError, StaleListError, WorkerLostError):
            raise
        except Exception as error:
            if self._client.status != "running":
                raise HGraphError(
                    f"the Dask scheduler at {self._address} is gone; the graph must be reopened"
                ) from error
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
