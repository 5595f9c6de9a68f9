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

_STATUSES = (
    (InputError, HTTPStatus.BAD_REQUEST),
    (NotFoundError, HTTPStatus.NOT_FOUND),
    (FeedGapError, HTTPStatus.GONE),
    (StoreError | WorkersError | WriterError, HTTPStatus.SERVICE_UNAVAILABLE),
)


class Refusal(HGraphError):
    """A request that is turned away before it reaches the graph."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def reply(content: Any, status: int = HTTPStatus.OK) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")


def failure(error: HGraphError) -> Response:
    statuses = (status for kind, status in _STATUSES if isinstance(error, kind))
    status = error.status if isinstance(error, Refusal) else next(statuses, 500)
    response = reply({"error": str(error).encode(errors="replace").decode()}, status)
    if status == HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response
