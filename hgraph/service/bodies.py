"""What requests carry: JSON, batches of updates, and uploads."""

import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from http import HTTPStatus
from typing import IO, Any, NamedTuple, NoReturn

from starlette.types import Receive, Scope

from hgraph.errors import InputError, StoreError
from hgraph.model import records
from hgraph.service.replies import Refusal
from hgraph.wire.protocol import BusyError
from hgraph.wire.streams import spool


class Write(NamedTuple):
    """One batch. Vertices are added first, then edges change, and then vertices are removed."""

    updates: list[Any]
    add_vertices: list[Any]
    remove_vertices: list[Any]


async def read_body(scope: Scope, receive: Receive, limit: int) -> bytes:
    """Counts as it reads, since a chunked body declares no length."""
    _check_size(_declared_size(scope) or 0, limit)
    body, has_more = bytearray(), True
    while has_more:
        chunk, has_more = await _next_chunk(receive)
        body += chunk
        _check_size(len(body), limit)
    return bytes(body)


def parse_json(body: bytes) -> Any:
    """By the standard library, which keeps integers of any size exact."""
    try:
        return _DECODER.decode(body.decode("utf-8-sig"))
    except RecursionError:
        raise InputError("the body is nested too deep") from None
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from None


def parse_write(body: bytes, most: float) -> Write:
    """Checks the outline. The updates themselves are checked with their commit."""
    fields = parse_json(body)
    if type(fields) is dict and fields and fields.keys() <= _FIELDS:
        parts = [fields.get(name, []) for name in Write._fields]
        if all(type(part) is list for part in parts):
            if sum(map(len, parts)) > most:
                reason = f"a request holds at most {most:,} updates and vertices"
                raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)
            updates, added, removed = parts
            return Write(list(map(_untagged, updates)), list(map(_untagged, added)), removed)
    raise InputError(
        'the body must be like {"updates": [["+", 1, 5]]}, '
        'with "add_vertices" and "remove_vertices" as the only other lists'
    )


class Uploads:
    """Each goes whole to a temporary file before it takes its turn, so a slow one holds up none.

    Together they take at most twice the `limit` of one.
    """

    def __init__(self, limit: int) -> None:
        self.limit, self._room = limit, 2 * limit

    @asynccontextmanager
    async def received(
        self, scope: Scope, receive: Receive, seen: Callable[[bytes], None]
    ) -> AsyncIterator[IO[bytes]]:
        if (size := _declared_size(scope)) is None:
            raise Refusal(HTTPStatus.LENGTH_REQUIRED, "an upload needs a Content-Length")
        _check_size(size, self.limit)
        if size > self._room:
            raise BusyError("other uploads take all the room for them; try again")
        self._room -= size
        try:
            with spool() as file:
                await _copy(receive, file, seen)
                yield file
        finally:
            self._room += size


async def _copy(receive: Receive, file: IO[bytes], seen: Callable[[bytes], None]) -> None:
    has_more = True
    try:
        while has_more:
            chunk, has_more = await _next_chunk(receive)
            file.write(chunk)
            seen(chunk)
        file.seek(0)
    except OSError as error:
        reason = f"the service cannot keep the upload in its TMPDIR: {error.strerror}"
        raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, reason, StoreError) from None


async def _next_chunk(receive: Receive) -> tuple[bytes, bool]:
    message = await receive()
    if message["type"] != "http.request":
        raise Refusal(HTTPStatus.BAD_REQUEST, "the body was cut short")
    return message.get("body", b""), message.get("more_body", False)


def _declared_size(scope: Scope) -> int | None:
    headers = dict(scope["headers"])
    is_declared = b"content-length" in headers and b"transfer-encoding" not in headers
    return int(headers[b"content-length"]) if is_declared else None


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        spelt = f"{limit:,} bytes" if limit % (1 << 20) else f"{limit >> 20:,} MiB"
        reason = f"the body is longer than the limit of {spelt}"
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON number")


_DECODER = json.JSONDecoder(parse_constant=_refuse_constant)
_FIELDS = frozenset(Write._fields)


def _untagged(item: Any) -> Any:
    """An update or a vertex, either of which may end in attributes."""
    if type(item) is list and item and type(item[-1]) is dict:
        item[-1] = records.from_json(item[-1])
    return item
