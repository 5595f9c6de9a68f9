"""Bounds on what a client's connection may take: memory, time and a descriptor.

uvicorn has none for a request that never becomes whole, and the application never sees such a
request. So these bounds are a subclass of uvicorn's protocol, whichever parser that has.

A connection is *waiting* while the next step is the client's: to send a request, to send more of
its body, or to read the reply. One that waits too long for input is refused. When there are too
many connections, the one that has waited longest makes room, so silent ones keep nobody out.
"""

import asyncio
import contextlib
import os
import socket
import time
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

from starlette.types import Message, Receive, Scope, Send

from hgraph.errors import HGraphError, UnreachableError
from hgraph.service import limits
from hgraph.service.replies import Refusal, failure
from hgraph.wire.protocol import BusyError

if TYPE_CHECKING:
    from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol as AutoHTTPProtocol
else:
    from uvicorn.protocols.http.auto import AutoHTTPProtocol


def reserve_descriptors() -> int:
    """Raise the process's soft limit on open files, and return how many connections fit in it."""
    if os.name != "posix":
        return limits.CONNECTIONS
    import resource

    wanted = 2 * limits.CONNECTIONS  # half are for the store, workers, uploads and exports
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    granted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if 0 <= soft < granted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (granted, hard))
    return granted // 2


class Connections:
    """The bounds that a server's connections share. Belongs to the event loop."""

    def __init__(self, capacity: int, stall_seconds: float) -> None:
        self.capacity, self._stall_seconds = capacity, stall_seconds
        self.waiting: dict[Connection, float] = {}  # since when, with the longest wait first

    def protocol(self, **arguments: Any) -> "Connection":
        """Make the protocol for a new connection, from the arguments that uvicorn gives."""
        return Connection(self, **arguments)

    def make_room(self) -> None:
        """Close the connection that has waited longest: the new one, if all others are busy."""
        reason = f"the service is at its limit of {self.capacity:,} connections; try again"
        next(iter(self.waiting)).refuse(BusyError(reason))

    async def watch(self) -> None:
        """Refuse stalled requests, until it is cancelled."""
        reason = f"the request stalled for {self._stall_seconds:g} s, the service's --stall-seconds"
        stalled = Refusal(HTTPStatus.REQUEST_TIMEOUT, reason, UnreachableError)
        while True:
            await asyncio.sleep(min(1, self._stall_seconds / 4))
            cutoff = time.monotonic() - self._stall_seconds
            for connection in [each for each, since in self.waiting.items() if since < cutoff]:
                if connection.expects_input():
                    connection.refuse(stalled)
                else:
                    connection.restart_wait()


class Connection(AutoHTTPProtocol):
    """One client's connection. `cycle` is uvicorn's record of the last request that it parsed."""

    def __init__(self, shared: Connections, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._shared = shared
        self._service, self.app = self.app, self._answer
        self._answering: Any = None  # the cycle in the application, which pipelining leaves behind
        self._head_bytes = 0  # read since the last whole head, or the last byte of a body
        self._body_bytes = 0  # read since the wait began

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.restart_wait()
        if len(self.connections) > self._shared.capacity:
            self._shared.make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._abandon()
        self.app = self._service  # so that no cycle of references keeps the buffers

    def data_received(self, data: bytes) -> None:
        """Feed the parser no more at a time than a head may take, until it has made progress."""
        while data and not self.transport.is_closing():
            room = limits.HEAD_BYTES - self._head_bytes
            self._parse(data[:room])
            data = data[room:]
            if self._head_bytes == limits.HEAD_BYTES or len(self.headers or ()) > limits.HEADERS:
                reason = (
                    f"a request's URL and headers take at most {limits.HEAD_BYTES >> 10} KiB, "
                    f"in {limits.HEADERS} lines"
                )
                self.refuse(Refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, reason))
            elif len(getattr(self, "pipeline", ())) > limits.PIPELINE:  # only httptools reads ahead
                reason = f"at most {limits.PIPELINE} requests may wait on one connection"
                self.refuse(Refusal(HTTPStatus.TOO_MANY_REQUESTS, reason))

    def on_response_complete(self) -> None:
        self._answering = None
        super().on_response_complete()
        self.restart_wait()

    def shutdown(self) -> None:
        """Let a request finish as the service stops, but wait for no body that would be dropped."""
        super().shutdown()
        if self._answering and self._answering.response_started and self._answering.more_body:
            self.transport.close()

    def pause_writing(self) -> None:
        super().pause_writing()
        self.restart_wait()

    def resume_writing(self) -> None:
        super().resume_writing()
        self.restart_wait()

    def restart_wait(self) -> None:
        """Begin a new wait if the next step is the client's, and otherwise end the wait."""
        self._shared.waiting.pop(self, None)
        self._body_bytes = 0
        if self in self.connections and not self._is_busy():
            self._shared.waiting[self] = time.monotonic()

    def expects_input(self) -> bool:
        """Tell whether the wait is for the client to send. It may read as slowly as it likes."""
        return not (self.flow.read_paused or self.transport.get_write_buffer_size())

    def refuse(self, error: HGraphError) -> None:
        """Close the connection now, and say why unless another reply is due."""
        if self.transport.get_write_buffer_size():  # `close` would wait until that has been read
            with contextlib.suppress(OSError):
                self.transport.get_extra_info("socket").shutdown(socket.SHUT_RDWR)
        elif not self.transport.is_closing() and self._is_unanswered():
            self.transport.write(_last_reply(error))
        self.transport.close()
        self._abandon()

    def _abandon(self) -> None:
        """Stop waiting, and tell the application that the client has gone."""
        self._shared.waiting.pop(self, None)
        if self._answering:
            self._answering.disconnected = True
            self._answering.message_event.set()

    def _parse(self, piece: bytes) -> None:
        """Parse some input, and count it as a body's or else as a head's, as trailers are too."""
        cycle, unread_bytes = self.cycle, len(self.cycle.body) if self.cycle else 0
        super().data_received(piece)
        if self.cycle is not cycle:
            self._head_bytes = 0
            self.restart_wait()
        elif cycle and len(cycle.body) > unread_bytes:
            self._head_bytes = 0
            self._body_bytes += len(cycle.body) - unread_bytes
            if self._body_bytes >= limits.PROGRESS_BYTES or not cycle.more_body:
                self.restart_wait()
        else:
            self._head_bytes += len(piece)
            if self._is_busy():  # a chunked body ends with a chunk of no bytes
                self.restart_wait()

    def _is_busy(self) -> bool:
        """Tell whether the service has a whole request, and is free to send its reply."""
        cycle = self.cycle
        return bool(cycle) and not (
            cycle.more_body or cycle.response_complete or self.flow.write_paused
        )

    def _is_unanswered(self) -> bool:
        """Tell whether a reply now would be taken for that of a request which has done nothing."""
        cycle = self._answering
        return not cycle or (cycle.more_body and not cycle.response_started)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Run the application. If it replies before the body has come, read the rest and drop it.

        A client that is still sending then gets the reply and keeps its connection. uvicorn would
        drop the rest too, but unseen, so that it would count as the next request's head.
        """
        cycle = send.__self__  # type: ignore[attr-defined]
        if self.transport.is_closing():  # it was refused after it had been parsed
            cycle.disconnected = True
            return

        async def send_then_drain(message: Message) -> None:
            is_last = message["type"] == "http.response.body" and not message.get("more_body")
            if is_last and cycle.more_body and cycle.keep_alive:
                await send({**message, "more_body": True})
                while (await receive()).get("more_body"):
                    pass
                message = {"type": "http.response.body"}
            await send(message)

        self._answering = cycle
        await self._service(scope, receive, send_then_drain if cycle.more_body else send)


def _last_reply(error: HGraphError) -> bytes:
    """Serialise an error as the HTTP reply that ends a connection."""
    response = failure(error)
    status = HTTPStatus(response.status_code)
    lines = [f"HTTP/1.1 {status.value} {status.phrase}".encode(), b"connection: close"]
    lines += map(b": ".join, response.raw_headers)
    return b"\r\n".join([*lines, b"", response.body])
