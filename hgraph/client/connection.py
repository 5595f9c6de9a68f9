"""Calls to a service, which are sent again until they are answered."""

import os
import re
import socket
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import IO, Any
from urllib.parse import quote

import httpx
import orjson

from hgraph.errors import (
    InputError,
    StoreError,
    UnreachableError,
    WriterError,
)
from hgraph.wire import protocol, tokens
from hgraph.wire.calls import Call
from hgraph.wire.protocol import BusyError
from hgraph.wire.streams import chunks, spool

PATIENCE_SECONDS = 30.0  # with a service that is away, as for a restart
CONNECT_SECONDS = 10.0
# How long a reply may take before it counts as lost. The service holds a write for 60 s at most.
READ_SECONDS, WRITE_SECONDS = 15.0, 90.0
_PAUSES = 0.05, 1.0  # the first and the longest
_GIVE_A_TOKEN = "set HGRAPH_TOKEN, or in Python give token="
# A build may take hours, so it is TCP that notices a service which has vanished.
_KEEP_ALIVE = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)] + [
    (socket.IPPROTO_TCP, getattr(socket, name), value)
    for name, value in (("TCP_KEEPIDLE", 15), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3))
    if hasattr(socket, name)
]


class Connection:
    """Sends calls to one service, with its token. Threads can share it."""

    def __init__(self, url: str, token: str | None, readonly: bool) -> None:
        self.url = checked_url(url)
        headers = {"Content-Type": protocol.JSON, "Accept": f"{protocol.ARROW}, {protocol.JSON}"}
        if token := token or os.environ.get("HGRAPH_TOKEN"):
            if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
                raise InputError("a token is printable ASCII, without spaces")
            headers["Authorization"] = f"Bearer {token}"
        transport = httpx.HTTPTransport(
            verify=self.url.startswith("https"),  # loading certificates takes a while
            limits=httpx.Limits(max_connections=None, keepalive_expiry=4),
            socket_options=_KEEP_ALIVE,
        )
        self._http = httpx.Client(headers=headers, transport=transport)
        self._process = os.getpid()
        self._timeouts: Counter[str] = Counter()  # by call; each doubles its next wait
        try:
            terms = self._greet()
        except BaseException:
            self.close()
            raise
        self._readonly, self.upload_bytes = readonly or terms["readonly"], terms["upload_bytes"]

    def close(self) -> None:
        if self._process == os.getpid():
            self._http.close()

    def require_writer(self) -> None:
        if self._readonly:
            raise WriterError("this handle is read-only")

    def call(
        self,
        view: str | None,
        name: str,
        call: Call,
        arguments: bytes,
        upload: IO[bytes] | None = None,
    ) -> Any:
        """A write has one key in all its tries, by which the service makes it once."""
        path = f"/calls/{name}" if view is None else f"/views/{quote(view, '')}/calls/{name}"
        headers, query = {}, {}
        if call.writes:
            self.require_writer()
            headers[protocol.KEY] = os.urandom(16).hex()
        if upload is not None:
            headers |= {"Content-Type": protocol.ARROW, "Content-Length": str(upload.tell())}
            query = {"arguments": arguments.decode()}

        def send() -> Any:
            wait = (WRITE_SECONDS if call.writes else READ_SECONDS) * 2 ** self._timeouts[name]
            timeout = httpx.Timeout(wait if call.is_quick else None, connect=CONNECT_SECONDS)
            try:
                return self._exchange(
                    call,
                    "POST",
                    path,
                    headers,
                    content=arguments if upload is None else chunks(upload),
                    params=query,
                    timeout=timeout,
                )
            except httpx.ReadTimeout:
                self._timeouts[name] += 1
                raise

        return self._persist(send, call)

    def _greet(self) -> dict[str, Any]:
        greet = partial(self._exchange, Call(), "GET", "/calls", {}, timeout=PATIENCE_SECONDS)
        try:
            try:
                terms = greet()
            except _NewTokenError:
                terms = greet()
        except (httpx.TransportError, _AwayError) as error:
            raise UnreachableError(f"cannot reach {self.url}: {_cause(error)}") from None
        if not isinstance(terms, dict) or not terms.keys() >= {"readonly", "upload_bytes"}:
            raise self._stranger("with something else")
        return terms

    def _persist(self, send: Callable[[], Any], call: Call) -> Any:
        """A busy service is waited for as a lock would be, and one that is away for a while."""
        pause, failing_since = _PAUSES[0], None
        while True:
            self._check_usable()
            try:
                return send()
            except BusyError:
                pause, failing_since = _PAUSES[1], None
            except (httpx.TransportError, _AwayError) as error:
                failing_since = failing_since or time.monotonic()
                if time.monotonic() - failing_since > PATIENCE_SECONDS:
                    doubt = "; the write was made whole or not at all" * call.writes
                    raise UnreachableError(f"lost {self.url}: {_cause(error)}{doubt}") from None
            time.sleep(pause)
            pause = min(2 * pause, _PAUSES[1])

    def _check_usable(self) -> None:
        if self._process != os.getpid():
            raise WriterError(
                "this handle was opened before a fork; open the graph in this process"
            )
        if self._http.is_closed:
            raise WriterError("the graph is closed")

    def _stored_token(self) -> tokens.StoredToken | None:
        """Look the token up, unless one was given. Each run of a service makes a new one."""
        return None if "Authorization" in self._http.headers else tokens.find(self.url)

    def _exchange(
        self, call: Call, method: str, path: str, headers: dict[str, str], **request: Any
    ) -> Any:
        """Send one request, and decode its reply."""
        url, stored = self.url, self._stored_token()
        if stored:
            url, headers = stored.url, headers | {"Authorization": f"Bearer {stored.token}"}
        with self._http.stream(method, url + path, headers=headers, **request) as response:
            if response.status_code == httpx.codes.UNAUTHORIZED and self._stored_token() != stored:
                raise _NewTokenError("the service has restarted")
            if not response.is_success:
                raise self._failure(response)
            if call.binary:
                file = spool()
                for chunk in response.iter_bytes():
                    file.write(chunk)
                file.seek(0)
                result = call.binary.from_file(file)
            else:
                assert call.form
                result = call.form.from_json(self._json(response))
        return result

    def _json(self, response: httpx.Response) -> Any:
        try:
            return orjson.loads(response.read())
        except orjson.JSONDecodeError:
            raise self._stranger("with something else") from None

    def _failure(self, response: httpx.Response) -> Exception:
        status, name = response.status_code, response.headers.get(protocol.ERROR)
        if name is None:
            is_away = status in (502, 503, 504)
            return _AwayError(f"status {status}") if is_away else self._stranger(status)
        if status == httpx.codes.UNAUTHORIZED:
            return self._unauthorized()
        kind, cause = protocol.named(name), self._json(response)["error"]
        return _AwayError(cause) if kind is UnreachableError else kind(cause)

    def _unauthorized(self) -> StoreError:
        if "Authorization" in self._http.headers:
            remedy = "unset HGRAPH_TOKEN and give none" if tokens.find(self.url) else _GIVE_A_TOKEN
            return StoreError(f"{self.url} refused the token; {remedy}")
        return StoreError(
            f"{self.url} needs a token, and none is stored for it in this account; {_GIVE_A_TOKEN}"
        )

    def _stranger(self, answer: object) -> StoreError:
        return StoreError(f"{self.url} is no hgraph service, or an older one: it answered {answer}")


class _AwayError(Exception):
    """The service is stopping, or a proxy before it cannot reach it."""


class _NewTokenError(_AwayError):
    """The service stored a new token while a request was on its way."""


def checked_url(url: str) -> str:
    """Refuse what is no service's URL, and drop a slash at the end."""
    try:
        parts = httpx.URL(url)
    except httpx.InvalidURL:
        parts = httpx.URL()
    if parts.userinfo:
        raise InputError(f"a service's URL holds no password; {_GIVE_A_TOKEN}")
    if not parts.host or parts.query or parts.fragment or (parts.port or 0) > 65535:
        raise InputError(f"{url!r:.80} is not like http://host:8000")
    return str(parts).rstrip("/")


def _cause(error: Exception) -> str:
    return re.sub(r"^\[Errno -?\d+\] ", "", str(error)).rstrip(".") or type(error).__name__
