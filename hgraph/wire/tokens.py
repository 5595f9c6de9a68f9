"""The tokens that services make for themselves, stored where only the same user finds them.

A service on loopback writes a new token to a file that is named for its address and port, and
holds a lock on that file for as long as it listens. A client uses the token only while the lock
is held. The lock dies with its process, so whoever takes the port after a crash is sent no token.
If one slips out in the moment of the crash it opens nothing, since no token serves a second run.
"""

import contextlib
import ipaddress
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from filelock import lock_descriptor

_OFFSET = 1  # of the token in its file: Windows lets nobody else read the locked first byte


class StoredToken(NamedTuple):
    token: str
    url: str  # the only place to send it to, whose host is an IP address


@contextlib.contextmanager
def storing(token: str, address: str, port: int) -> Iterator[None]:
    """Offer a token to this user's clients. The caller must hold the port until the block ends."""
    path = _path(address, port)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.unlink(missing_ok=True)  # one that a killed service left
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(b" " * _OFFSET + token.encode())
            file.flush()
            lock_descriptor(file.fileno())
            yield
    finally:
        with contextlib.suppress(OSError):  # without its lock, the file is ignored
            path.unlink()


def find(url: str) -> StoredToken | None:
    """Find the token of this user's service at a URL, if one is running there.

    `localhost` stands for two addresses, and another user may listen on the second. So the result
    names the address that the token was made for.
    """
    parts = urlsplit(url)
    if parts.scheme != "http":
        return None
    for host in ("127.0.0.1", "::1") if parts.hostname == "localhost" else (parts.hostname or "",):
        # Nothing is stored for a host name, or for a user who has no home folder.
        with contextlib.suppress(ValueError, RuntimeError, OSError):
            address, port = str(ipaddress.ip_address(host)), parts.port or 80
            with _path(address, port).open("r+b", buffering=0) as file:  # NFS locks no "rb"
                if not lock_descriptor(file.fileno(), blocking=False):
                    file.seek(_OFFSET)
                    return StoredToken(file.read().decode(), url_of(address, port) + parts.path)
    return None


def url_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def page_link(url: str, token: str) -> str:
    """Make a link that unlocks the live page. A browser sends a fragment to no server."""
    return f"{url}/#token={quote(token, safe='')}"


def _path(address: str, port: int) -> Path:
    """Name a token's file. Machines that share a home folder each have their own loopback."""
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    name = quote(f"{socket.gethostname()}-{address}-{port}", safe="")
    return Path(state, "hgraph", "tokens", name).absolute()
