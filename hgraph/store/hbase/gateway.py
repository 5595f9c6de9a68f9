"""Calls to the Thrift1 gateway: pooled connections, timeouts and retries.

A connection goes back to the pool only after a call that ended well. After any other, Ctrl-C
included, its next read could be the late answer to that call.
"""

import importlib
import re
import struct
import time
from collections.abc import Callable
from typing import Any, TypeVar

import happybase
from thriftpy2.protocol.cybin import ProtocolError  # type: ignore[attr-defined]
from thriftpy2.thrift import TException

from hgraph.errors import StoreError
from hgraph.store.hbase.address import Address

OPEN_SECONDS = 5.0
ADMIN_SECONDS = 60.0  # making or dropping a table is slow however short the deadline

T = TypeVar("T")

TYPES = importlib.import_module("Hbase_thrift")  # Thrift1's structs, which happybase has loaded

# What a call can raise when the network or the server fails.
FAILURES = (OSError, EOFError, TException, ProtocolError, struct.error)

# Thrift1 tells Java's exceptions apart only in the text. These do not pass with time.
_LASTING = re.compile(
    r"\b(TableNotFound|TableExists|TableNotEnabled|TableNotDisabled|NoSuchColumnFamily|"
    r"NamespaceNotFound|AccessDenied|IllegalArgument|SpaceLimiting|RowTooBig|"
    r"Constraint|FailedSanityCheck|QuotaExceeded)Exception\b"
    r"|Invalid method name"
)
# HBase says the same of a lost scanner or connection, which a new one does mend.
_DO_NOT_RETRY = re.compile(r"\bDoNotRetryIOException\b(?!.*(?i:scanner|closed))")
# A batch of writes to a missing table gives only the table's name as its cause.
_NO_TABLE = re.compile(
    r"Failed \d+ actions?: (?!\w*(Exception|Error):)[\w:.-]+: \d+ times?, servers with issues: null"
)


class RefusedError(StoreError):
    """HBase answered no. `kind` is the Java exception's name, without "Exception"."""

    def __init__(self, message: str, kind: str) -> None:
        super().__init__(message)
        self.kind = kind


class Link:
    """One open connection."""

    def __init__(self, address: Address, timeout: float) -> None:
        self._connection = happybase.Connection(
            address.host,
            address.port,
            timeout=1000 * min(timeout, OPEN_SECONDS),
            transport=address.transport,
            protocol=address.protocol,
        )
        self.client = self._connection.client
        self.socket = self._connection.transport.sock
        self.framed = address.transport == "framed"
        self.timeout = 0.0

    def close(self) -> None:
        self._connection.close()


class Retries:
    """The attempts at one call: how long each may take, and when to give up."""

    def __init__(self, address: Address, timeout: float, deadline: float) -> None:
        self.timeout = timeout
        self._address = address
        self._deadline = deadline
        self._end = time.monotonic() + deadline
        self._pause = 0.0

    def failed(self, error: Exception) -> None:
        """Wait for the next attempt, or raise."""
        where, reason = f"HBase at {self._address.endpoint}", describe(error)
        if kind := _refusal(error):
            raise RefusedError(f"{where} refused a call: {reason}", kind) from error
        left = self._end - time.monotonic() - self._pause
        if left <= 0:
            raise StoreError(
                f"{where} did not complete a call within {self._deadline:g} s ({reason}); "
                "add ?deadline=SECONDS to the location to wait longer"
            ) from error
        time.sleep(self._pause)  # none at first: most often an idle socket was closed
        self._pause = min(2 * self._pause or 0.05, 1.0)
        slow = isinstance(error, TimeoutError)
        self.timeout = min(self.timeout * (2 if slow else 1), max(left, 0.1))


def _refusal(error: Exception) -> str | None:
    """The kind of an error that no further attempt would get past."""
    if isinstance(error, TYPES.AlreadyExists):
        return "TableExists"
    if lasting := _LASTING.search(_text(error)):
        return lasting[1] or "InvalidMethod"
    if _NO_TABLE.search(describe(error)):
        return "TableNotFound"
    return "DoNotRetryIO" if _DO_NOT_RETRY.search(describe(error)) else None


def describe(error: Exception) -> str:
    """Without Java's stack trace."""
    return _text(error).strip().partition("\n")[0][:300]


def _text(error: Exception) -> str:
    text = getattr(error, "message", None) or str(error) or type(error).__name__
    return text.decode(errors="replace") if isinstance(text, bytes) else text


class Gateway:
    def __init__(self, address: Address) -> None:
        self.address = address
        self._idle: list[Link] = []
        self._closed = False

    def probe(self) -> list[bytes]:
        """The cluster's tables, or an error within seconds."""
        where = self.address.endpoint
        try:
            link = Link(self.address, OPEN_SECONDS)
        except FAILURES as error:
            raise StoreError(
                f"cannot reach HBase at {where}: is its Thrift gateway running? "
                "`hgraph hbase up FOLDER` starts a local one"
            ) from error
        self._idle.append(link)
        try:
            return self._attempt(lambda link: link.client.getTableNames(), OPEN_SECONDS)
        except Exception as error:  # another protocol's bytes can upset the decoder in any way
            raise StoreError(
                f"{where} does not answer as HBase's Thrift1 gateway ({describe(error)}). "
                "HBase may still be starting, or the location's options may not match the "
                "gateway's: a framed or compact one needs ?transport=framed&protocol=compact"
            ) from error

    def call(self, method: str, *arguments: Any) -> Any:
        """Make one of Thrift1's calls, again and again until the deadline if need be."""
        return self.run(lambda link: getattr(link.client, method)(*arguments))

    def run(self, action: Callable[[Link], T], timeout: float = 0, deadline: float = 0) -> T:
        """Run `action`, which must be safe to repeat, until it succeeds or the deadline passes."""
        retries = self.retries(timeout, deadline)
        while True:
            try:
                return self._attempt(action, retries.timeout)
            except FAILURES as error:
                retries.failed(error)

    def retries(self, timeout: float = 0, deadline: float = 0) -> Retries:
        """A lost reply costs a quarter of the deadline, which leaves time to send again."""
        deadline = deadline or self.address.deadline
        return Retries(self.address, timeout or deadline / 4, deadline)

    def take(self, timeout: float) -> Link:
        if self._closed:
            raise StoreError(f"{self.address} is closed")
        try:
            link = self._idle.pop()
        except IndexError:
            link = Link(self.address, timeout)
        if link.timeout != timeout:
            link.socket.settimeout(timeout)
            link.timeout = timeout
        return link

    def give_back(self, link: Link) -> None:
        self._idle.append(link)
        if self._closed:
            self._close_idle()

    def finish(self, link: Link, last_call: Callable[[], object]) -> None:
        """Give a connection back after a last call, whose failure does not matter."""
        try:
            last_call()
        except BaseException as error:
            self.discard(link)
            if not isinstance(error, FAILURES):
                raise
        else:
            self.give_back(link)

    def discard(self, link: Link) -> None:
        link.close()
        self._close_idle()  # they are older, so what broke this one has broken them too

    def close(self) -> None:
        self._closed = True
        self._close_idle()

    def _attempt(self, action: Callable[[Link], T], timeout: float) -> T:
        link = self.take(timeout)
        try:
            result = action(link)
        except BaseException:
            self.discard(link)
            raise
        self.give_back(link)
        return result

    def _close_idle(self) -> None:
        try:
            while True:
                self._idle.pop().close()
        except IndexError:
            pass
