"""A proxy on loopback that loses or holds back what a server of the test's own sends."""

import contextlib
import socket
import threading
from collections.abc import Callable
from typing import NamedTuple


class Fault(NamedTuple):
    request: bytes
    action: Callable[[], object] | None
    struck: threading.Event


class Proxy:
    """Forwards 127.0.0.1:`port` to the given server.

    A fault strikes once, at the reply to the next request that contains the given bytes, such as
    a Thrift method's name. By then the server has carried that request out.
    """

    def __init__(self, host: str, port: int) -> None:
        self._server = (host, port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.connections = 0
        self.down = False  # while set, every new connection is closed at once
        self.silent = False  # while set, a request vanishes, with all later ones on its socket
        self._faults: list[Fault] = []
        self._sockets: list[socket.socket] = []
        self._lock = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> "Proxy":
        return self

    def __exit__(self, *_) -> None:
        self._closed.set()
        _close(self._listener)
        self.cut()

    def location(self, graph: str, **options) -> str:
        """A graph's URL by way of this proxy. Thrift2 is reached directly."""
        options.setdefault("admin_port", self._server[1] + 1)
        query = "&".join(f"{name}={value}" for name, value in options.items())
        return f"hbase://127.0.0.1:{self.port}/{graph}?{query}"

    def lose_reply(self, request: bytes) -> threading.Event:
        """Close the connection instead of answering. The event is set when that has happened."""
        return self.delay_reply(request, None)

    def swallow_reply(self, request: bytes) -> threading.Event:
        """Never answer, but keep the connection open."""
        return self.delay_reply(request, self._closed.wait)

    def delay_reply(self, request: bytes, action: Callable[[], object] | None) -> threading.Event:
        """Answer only after `action` has returned."""
        fault = Fault(request, action, threading.Event())
        with self._lock:
            self._faults.append(fault)
        return fault.struck

    def cut(self) -> None:
        """Close every connection."""
        with self._lock:
            sockets, self._sockets = self._sockets, []
        _close(*sockets)

    def _accept(self) -> None:
        while not self._closed.is_set():
            with contextlib.suppress(OSError):
                client, _ = self._listener.accept()
                self._connect(client)

    def _connect(self, client: socket.socket) -> None:
        self.connections += 1
        if self.down:
            client.close()
            return
        server = socket.create_connection(self._server)
        with self._lock:
            self._sockets += [client, server]
        due: list[Fault] = []
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for forward in (self._requests, self._replies):
            threading.Thread(target=forward, args=(client, server, due), daemon=True).start()

    def _requests(self, client, server, due) -> None:
        with contextlib.suppress(OSError):
            while data := client.recv(1 << 16):
                if self.silent:
                    while client.recv(1 << 16):
                        pass
                    break
                with self._lock:
                    if fault := next((f for f in self._faults if f.request in data), None):
                        self._faults.remove(fault)
                        due.append(fault)
                server.sendall(data)
        _close(client, server)

    def _replies(self, client, server, due) -> None:
        with contextlib.suppress(OSError):
            while data := server.recv(1 << 16):
                if due:
                    fault = due.pop()
                    fault.struck.set()
                    if fault.action is None:
                        break
                    fault.action()
                client.sendall(data)
        _close(client, server)


def _close(*sockets: socket.socket) -> None:
    for end in sockets:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
        end.close()
