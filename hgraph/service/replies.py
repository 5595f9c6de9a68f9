"""JSON replies, and the status of each error."""

from http import HTTPStatus
from typing import Any

import orjson
from starlette.responses import Response

from hgraph.errors import (
    FeedGapError,
    HGraphError,
    InputError,
    NotFoundError,
    StoreError,
    WorkersError,
    WriterError,
)
from hgraph.wire import protocol

_STATUSES = (
    (InputError, HTTPStatus.BAD_REQUEST),
    (NotFoundError, HTTPStatus.NOT_FOUND),
    (FeedGapError, HTTPStatus.GONE),
    (StoreError | WorkersError | WriterError, HTTPStatus.SERVICE_UNAVAILABLE),
)


class Refusal(HGraphError):
    """A request that is turned away before it reaches the graph."""

    def __init__(
        self, status: HTTPStatus, reason: str, kind: type[HGraphError] = InputError
    ) -> None:
        super().__init__(reason)
        self.status, self.kind = status, kind  # the Python client raises that


def reply(content: Any, status: int = HTTPStatus.OK) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")


def failure(error: HGraphError) -> Response:
    statuses = (status for kind, status in _STATUSES if isinstance(error, kind))
    status = error.status if isinstance(error, Refusal) else next(statuses, 500)
    response = reply({"error": str(error).encode(errors="replace").decode()}, status)
    kind = error.kind if isinstance(error, Refusal) else type(error)
    response.headers[protocol.ERROR] = protocol.name_of(kind)
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        response.headers["Retry-After"] = "1"
    if status == HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response
