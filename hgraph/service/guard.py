"""Who may call the service, and who may write."""

import hmac
import ipaddress
import re
from functools import lru_cache
from http import HTTPStatus

from starlette.types import Scope

from hgraph.errors import InputError, StoreError, WriterError
from hgraph.service.replies import Refusal

_HOST = re.compile(r"(?:\[(.*)\]|([^:]*))(?::[0-9]*)?")


def is_loopback(host: str) -> bool:
    """No name but localhost is looked up, since whoever owns one can point it anywhere."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """Checks each request's token, and keeps web pages out of a service that has none.

    A page can make a browser post a form anywhere, and reach loopback under the page's own name.
    So a POST must be declared as JSON or Arrow, which a browser sends only where CORS allows it,
    and with no token the Host must name loopback. With a token any Host will do, such as a proxy's.
    """

    def __init__(self, host: str, token: str | None, read_token: str | None = None) -> None:
        if not token and not is_loopback(host):
            raise InputError(
                f"{host!r} is not a loopback address, so it needs --token or HGRAPH_TOKEN"
            )
        if not all(re.fullmatch(r"[!-~]+", each) for each in (token, read_token) if each):
            raise InputError("a token is printable ASCII, without spaces")
        if read_token and (not token or token == read_token):
            raise InputError("--read-token needs a different token, for those who may write")
        self._token, self._read_token = (token or "").encode(), (read_token or "").encode()

    def check(self, scope: Scope, media_type: str, is_public: bool) -> None:
        """Refuse a request, or note in its scope whether the caller `may_write`."""
        headers = dict(scope["headers"])
        if not self._token and not _names_loopback(headers.get(b"host", b"")):
            reason = "a service with no token needs a Host that is localhost or a loopback address"
            raise Refusal(HTTPStatus.FORBIDDEN, reason, StoreError)
        scope["may_write"] = not self._token or _bears(headers, self._token)
        if not (scope["may_write"] or _bears(headers, self._read_token) or is_public):
            reason = "send Authorization: Bearer and the token, which hgraph token URL prints"
            raise Refusal(HTTPStatus.UNAUTHORIZED, reason)
        if scope["method"] == "POST":
            kind = headers.get(b"content-type", b"").partition(b";")[0]
            if kind.strip().lower() != media_type.encode():
                raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"send Content-Type: {media_type}")


def require_writer(scope: Scope) -> None:
    if not scope["may_write"]:
        raise Refusal(HTTPStatus.FORBIDDEN, "this token is read-only", WriterError)


def _bears(headers: dict[bytes, bytes], token: bytes) -> bool:
    scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
    return bool(token) and hmac.compare_digest(given.strip(), token) and scheme.lower() == b"bearer"


@lru_cache(maxsize=16)
def _names_loopback(header: bytes) -> bool:
    match = _HOST.fullmatch(header.decode("latin-1"))
    return match is not None and is_loopback(match[1] or match[2] or "")
