"""The connection to a Dask cluster. It is made again when it breaks, and no question hangs."""

import logging
import pkgutil
import socket
import threading
import time
from asyncio import CancelledError
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hgraph.errors import WorkersError, require

ANSWER_SECONDS = 20
WAIT_FOR_WORKER_SECONDS = 20  # since they were first missed, so later calls do not wait again
_NEEDED = "coprocessor_workers.actor:__name__"


class Cluster:
    """Safe to use from many threads."""

    def __init__(self, address: str, connect_seconds: float) -> None:
        self._distributed = require("distributed", "dask")
        self._address, self._connect_seconds = address, connect_seconds
        self._name = f"the Dask scheduler at {address}"
        # One for all clients: each that fails to connect would leave its own running.
        self._loop = self._distributed.utils.LoopRunner()
        self._loop.start()
        self._client: Any = None
        self._connecting = threading.Lock()
        self._refusal = ""  # why the last attempt to connect failed
        self._closed = False
        self._fit: list[str] = []  # the workers that were last found to have hgraph
        self._missed: float | None = None

    def client(self) -> Any:
        """While one thread tries again for a scheduler that was gone, the others do not wait."""
        if not self._connecting.acquire(blocking=not (refusal := self._refusal)):
            raise WorkersError(refusal)
        try:
            if self._closed:
                raise WorkersError(f"the connection to {self._name} is closed")
            if self._client is None or self._client.status != "running":
                self._connect()
            return self._client
        finally:
            self._connecting.release()

    def workers(self, wait: bool = True) -> dict[str, str]:
        """The host name of each worker, by its address. All can run hgraph, and there is one."""
        client = self.client()
        with self._asking():
            while not client.nthreads(callback_timeout=ANSWER_SECONDS):
                self._missed = missed = self._missed or time.monotonic()
                if not wait or time.monotonic() - missed > WAIT_FOR_WORKER_SECONDS:
                    raise WorkersError(f"{self._name} has no workers")
                time.sleep(0.1)
            self._missed = None
            limit = {"callback_timeout": ANSWER_SECONDS}
            try:  # it unpickles what is submitted
                client.run_on_scheduler(pkgutil.resolve_name, _NEEDED, **limit)
            except ImportError as error:
                raise _lacks(self._name, error) from None
            loaded = client.run(pkgutil.resolve_name, _NEEDED, on_error="return", **limit)
            for address, outcome in loaded.items():
                if isinstance(outcome, ImportError):
                    raise _lacks(f"the Dask worker at {address}", outcome)
            names = client.run(socket.gethostname, on_error="ignore", **limit)
        self._fit = list(names)
        return names

    def answers(self, workers: Collection[str]) -> bool:
        """Whether all of them do. The scheduler lists a worker that hangs for minutes."""
        client = self.client()
        with self._asking():
            if not client.nthreads(callback_timeout=ANSWER_SECONDS).keys() >= set(workers):
                return False
            with suppress(TimeoutError):
                # Not `client.run`, of which a worker logs every call.
                replies = client.sync(
                    client.scheduler.broadcast,
                    msg={"op": "identity"},
                    workers=list(workers),
                    on_error="ignore",
                    callback_timeout=ANSWER_SECONDS,
                )
                return len(replies) == len(workers)
            return False

    def check(self) -> None:
        """Raise unless there are workers to be had."""
        if not (self._fit and self.answers(self._fit)) and not self.workers(wait=False):
            raise WorkersError(f"no worker of {self._name} answers")

    def close(self) -> None:
        self._closed = True
        self._disconnect()
        self._loop.stop()

    def _connect(self) -> None:
        self._disconnect()
        try:
            self._client = self._distributed.Client(
                self._address,
                loop=self._loop.loop,
                timeout=self._connect_seconds,
                set_as_default=False,
                direct_to_workers=True,
            )
        except (OSError, ValueError, TypeError) as error:
            reason = str(error) or "it does not answer"
            self._refusal = f"cannot reach a Dask scheduler at {self._address}: {reason}"
            raise WorkersError(self._refusal) from None
        self._refusal = ""

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is None:
            return
        log = logging.getLogger("distributed.client")
        log.addFilter(_is_news)
        try:
            with suppress(OSError):
                client.close(timeout=2)
        finally:
            log.removeFilter(_is_news)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except WorkersError:
            raise
        except TimeoutError:
            raise WorkersError(f"{self._name}, or a worker of it, does not answer") from None
        except Exception as error:  # a client that closes under a call can raise anything
            raise WorkersError(f"lost {self._name} ({type(error).__name__}: {error})") from error


def _is_news(record: logging.LogRecord) -> bool:
    """A client that is closed while it tries to reconnect logs that as a traceback."""
    return not (record.exc_info and record.exc_info[0] is CancelledError)


def _lacks(who: str, error: ImportError) -> WorkersError:
    return WorkersError(f"{who} cannot import hgraph ({error}): install hgraph there")
