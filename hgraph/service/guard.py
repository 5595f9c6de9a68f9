"""Who may call the service, and how much they may send."""

import hmac
import ipaddress
import re
from functools import lru_cache
from http import HTTPStatus

from starlette.types import Receive, Scope

from hgraph.errors import InputError
from hgraph.service import limits, live
from hgraph.service.replies import Refusal

_HOST = re.compile(r"(?:\[(.*)\]|([^:]*))(?::[0-9]*)?")


def is_loopback(host: str) -> bool:
    """No name but localhost is looked up, since whoever owns one can point it anywhere."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """A web page can make a browser post a form anywhere, and reach loopback under its own name.

    So a write must be declared as JSON, which a browser sends only where CORS allows it, and on
    loopback the Host must name loopback.
    """

    def __init__(self, host: str, token: str | None) -> None:
        self._on_loopback = is_loopback(host)
        if not token and not self._on_loopback:
            raise InputError(
                f"{host!r} is not a loopback address, so it needs --token or HGRAPH_TOKEN"
            )
        if token and not re.fullmatch(r"[!-~]+", token):
            raise InputError("a token is printable ASCII, without spaces")
        self._token = token.encode() if token else None

    def check(self, scope: Scope) -> None:
        headers = dict(scope["headers"])
        if self._on_loopback and not _names_loopback(headers.get(b"host", b"")):
            raise Refusal(HTTPStatus.FORBIDDEN, "Host must be localhost or a loopback address")
        if self._token and scope["path"] not in ("/health", *live.PUBLIC):
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if not hmac.compare_digest(given.strip(), self._token) or scheme.lower() != b"bearer":
                raise Refusal(HTTPStatus.UNAUTHORIZED, "send Authorization: Bearer and the token")
        if scope["method"] == "POST":
            kind = headers.get(b"content-type", b"").partition(b";")[0]
            if kind.strip().lower() != b"application/json":
                reason = "send Content-Type: application/json"
                raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, reason)
            _check_size(int(headers.get(b"content-length", 0)))


async def read_body(receive: Receive) -> bytes:
    """Counts as it reads, since a chunked body declares no length."""
    body = bytearray()
    while True:
        message = await receive()
        if message["type"] != "http.request":
            raise Refusal(HTTPStatus.BAD_REQUEST, "the body was cut short")
        body += message.get("body", b"")
        _check_size(len(body))
        if not message.get("more_body"):
            return bytes(body)


def _check_size(size: int) -> None:
    if size > limits.BODY_BYTES:
        reason = f"the body is longer than the limit of {limits.BODY_BYTES >> 20} MiB"
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)


@lru_cache(maxsize=16)
def _names_loopback(header: bytes) -> bool:
    match = _HOST.fullmatch(header.decode("latin-1"))
    return match is not None and is_loopback(match[1] or match[2] or "")
