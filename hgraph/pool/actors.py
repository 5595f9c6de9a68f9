"""Workers as Dask actors: one for each Dask worker that is there when the graph is opened."""

import asyncio
import pickle
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from coprocessor_workers.actor import Actor
from coprocessor_workers.arrays import Array
from coprocessor_workers.regions import StaleListError, WorkerLostError
from coprocessor_workers.worker import Call
from hgraph.errors import HGraphError, WorkersError
from hgraph.pool.cluster import Cluster
from hgraph.pool.crew import Desk, Hand, Report

CONNECT_SECONDS = 5
POLL_SECONDS = 0.25


class Actors:
    def __init__(self, address: str) -> None:
        self._cluster = Cluster(address, CONNECT_SECONDS)
        self._actors: list[_Hired] = []
        self.places: list[str] = []  # the address of each one's Dask worker
        try:
            self.count = len(self._dask_workers())
            self._client = self._cluster.client()  # the one that the actors belong to
        except BaseException:
            self.close()
            raise

    def start(self, owner: Array, hosts: Sequence[str], cache_bytes: int, policy: str) -> None:
        self._actors = []
        self.places = place(self.count, hosts, self._dask_workers())
        self._client = self._cluster.client()
        states = [[_pickled((number, owner, cache_bytes, policy))] for number in range(self.count)]
        self._actors = self._hire(Actor, states, self.places)

    def run(self, calls: Mapping[int, Sequence[Call]], heavy: bool) -> list[Any]:
        with _watched(self._client):
            pending = [
                (actor := self._actors[number], actor.proxy.run(_pickled(own)))
                for number, own in calls.items()
            ]
            return [pickle.loads(actor.wait_for(call)) for actor, call in pending]

    def hands(self, values: Sequence[Any], hosts: Sequence[str]) -> Sequence[Hand]:
        places = place(len(values), hosts, self._dask_workers())
        hands = list(map(_FarHand, self._hire(_FarDesk, [()] * len(values), places)))
        with ThreadPoolExecutor(len(hands)) as pool:
            list(pool.map(_FarHand.give, hands, values))
        return hands

    def check(self) -> None:
        self._cluster.check()

    def close(self) -> None:
        self._actors = []
        self._cluster.close()

    def _hire(self, kind: type, states: Sequence[Any], places: Sequence[str]) -> list["_Hired"]:
        with _watched(client := self._cluster.client()):
            hired = [
                _Hired(self._cluster, client, kind, state, address)
                for state, address in zip(states, places, strict=True)
            ]
            for each in hired:
                each.proxy = each.wait_for(each.task)
            return hired

    def _dask_workers(self) -> dict[str, set[str]]:
        """The names by which each one's host may be known."""
        return {
            address: {host_label(urlsplit(address).hostname or ""), host_label(name)}
            for address, name in self._cluster.workers().items()
        }


class _Hired:
    """One actor. It lasts as long as this does."""

    proxy: Any

    def __init__(self, cluster: Cluster, client: Any, kind: type, state: Any, address: str) -> None:
        self._cluster, self.client, self._address = cluster, client, address
        # Pinned, or Dask would quietly start a lost one again elsewhere, without its state.
        self.task = client.submit(kind, *state, actor=True, pure=False, workers=[address])

    def wait_for(self, future: Any) -> Any:
        """A call to a worker that dies may never be answered, so watch the worker meanwhile."""
        while True:
            with suppress(TimeoutError):
                return future.result(POLL_SECONDS)
            if self.client.status != "running" or not self._cluster.answers([self._address]):
                raise WorkerLostError(f"the Dask worker at {self._address} is gone")


class _FarDesk:
    """All actors of a Dask worker share one thread, which a long job must not take from them."""

    async def give(self, first: bytes) -> bytes:
        """Not as it is made, since those arguments go through the scheduler."""
        self._desk = Desk(await asyncio.to_thread(pickle.loads, first))
        return _pickled(None)

    async def run(self, call: bytes) -> bytes:
        return await asyncio.to_thread(lambda: _pickled(self._desk.run(*pickle.loads(call))))

    async def report(self, stop: bool) -> bytes:
        return _pickled(self._desk.report(stop))


class _FarHand:
    def __init__(self, actor: _Hired) -> None:
        self._actor = actor

    def give(self, first: Any) -> None:
        self._call("give", _pickled(first))

    def run(self, slot: str, keep: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._call("run", _pickled((slot, keep, function, *arguments)))

    def report(self, stop: bool = False) -> Report | None:
        with suppress(WorkerLostError, WorkersError):  # its work fails likewise, and says so
            return self._call("report", stop)
        return None

    def _call(self, method: str, argument: object) -> Any:
        with _watched((actor := self._actor).client):
            return pickle.loads(actor.wait_for(getattr(actor.proxy, method)(argument)))


def _pickled(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


@contextmanager
def _watched(client: Any) -> Iterator[None]:
    try:
        with client.as_current():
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
