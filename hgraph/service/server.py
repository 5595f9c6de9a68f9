"""The socket and the server: starting, and stopping cleanly."""

import asyncio
import contextlib
import secrets
import socket
from collections.abc import Callable
from typing import Any, Self

import uvicorn

from hgraph import serving, support
from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model.blocks import PathName
from hgraph.service.app import Service
from hgraph.service.connections import Connections, reserve_descriptors
from hgraph.service.guard import Guard, is_loopback
from hgraph.service.limits import HEAD_BYTES
from hgraph.wire import protocol, tokens

SETTINGS: dict[str, Any] = {
    "access_log": False,
    "log_config": None,
    "log_level": "warning",
    "lifespan": "off",
    "ws": "none",
    "proxy_headers": False,
    "server_header": False,
    "timeout_graceful_shutdown": 10,
    "h11_max_incomplete_event_size": 2 * HEAD_BYTES,  # so that `Connection` refuses first
}
# asyncio accepts a whole backlog at once, before any connection can make room for the others. So it
# is given a small one, and the socket's is then made longer.
_ACCEPTED_AT_ONCE, _BACKLOG = 16, 2048


class Listener:
    """Takes its address first, so that a refusal comes before any graph is opened or made.

    On loopback and with no `token` it makes one, and stores it for this user's clients. Then `link`
    opens the live page.
    """

    def __init__(
        self,
        host: str,
        port: int,
        token: str | None = None,
        read_token: str | None = None,
        no_token: bool = False,
    ) -> None:
        if no_token and (token or read_token):
            raise InputError("--no-token goes with no token, but an option or a variable gives one")
        makes_token = is_loopback(host) and not (token or no_token)
        made_token = secrets.token_hex(24) if makes_token else None
        self._guard = Guard(host, token or made_token, read_token)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            reason = str(getattr(error, "strerror", error)).partition(" (")[0]
            raise InputError(f"cannot listen on {host} port {port}: {reason}") from None
        # Connections inherit it. asyncio sets it only on sockets that were made with IPPROTO_TCP.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address, port = self._socket.getsockname()[:2]
        self.url = tokens.url_of(host, port)
        is_everywhere = address in ("0.0.0.0", "::")
        self._public_url = f"http://{socket.gethostname()}:{port}" if is_everywhere else self.url
        self.link = made_token and tokens.page_link(tokens.url_of(address, port), made_token)
        self._stored_token = contextlib.ExitStack()
        if made_token:
            try:
                self._stored_token.enter_context(tokens.storing(made_token, address, port))
            except (OSError, RuntimeError) as error:  # the second, if there is no home folder
                self._socket.close()
                raise InputError(
                    f"cannot store the service's token ({error}); set XDG_STATE_HOME to a folder "
                    "that you can write, or HGRAPH_TOKEN to a token of your choice"
                ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stored_token.close()
        self._socket.close()

    def open(self, location: PathName, **options: Any) -> Graph:
        """Open or make the graph to serve, so that other writers are sent here."""
        return serving.open_writer(location, self._public_url, **options)

    def serve(
        self,
        graph: Graph,
        ready: Callable[[], None],
        stopping: Callable[[], None] = lambda: None,
        stall_seconds: float = protocol.STALL_SECONDS,
        **limits: int,
    ) -> None:
        """Serve until SIGINT, SIGTERM or `stop`. Then call `stopping`, and let requests finish."""

        def before_closing_the_port() -> None:
            self._stored_token.close()  # the next service on this port will use the same file
            stopping()

        support.warm(graph)
        connections = Connections(reserve_descriptors(), stall_seconds)
        with contextlib.closing(Service(graph, self._guard, **limits)) as service:
            self._server = _Server(service, connections, ready, before_closing_the_port)
            self._server.run([self._socket])

    def stop(self) -> None:
        """Stop the service from another thread, once it is ready."""
        self._server.should_exit = True


class _Server(uvicorn.Server):
    def __init__(
        self,
        service: Service,
        connections: Connections,
        ready: Callable[[], None],
        stopping: Callable[[], None],
    ) -> None:
        http: Any = connections.protocol  # uvicorn declares a class, but only calls it
        super().__init__(uvicorn.Config(service, http=http, backlog=_ACCEPTED_AT_ONCE, **SETTINGS))
        self._service, self._connections = service, connections
        self._ready, self._stopping = ready, stopping

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        for listening in sockets or ():
            listening.listen(_BACKLOG)
        self._watchers = [
            asyncio.create_task(each.watch()) for each in (self._service, self._connections)
        ]
        self._ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._stopping()
        for watcher in self._watchers:
            watcher.cancel()
        self._service.bell.close()
        await super().shutdown(sockets)
        for task in self.server_state.tasks:  # after a second signal, uvicorn has not
            task.cancel()
        await self._service.abandon()
        self._service.failures.close()

    def handle_exit(self, sig: int, frame: object) -> None:
        """Unlike uvicorn's, this does not raise the signal again before the graph is closed."""
        self.force_exit, self.should_exit = self.should_exit, True
