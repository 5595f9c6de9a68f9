"""The reply to a request that failed, and the log of those that were not the client's fault."""

import asyncio
import logging
from http import HTTPStatus

from starlette.responses import Response
from starlette.types import Scope

from hgraph.errors import HGraphError
from hgraph.service.replies import failure

REPEAT_SECONDS = 30

_log = logging.getLogger("hgraph")


class Failures:
    """Belongs to the event loop. The first of a kind is logged at once, and the rest counted."""

    def __init__(self) -> None:
        self._repeats: dict[tuple[str, type], tuple[int, str]] = {}  # how many, and the last cause

    def answer(self, scope: Scope, error: Exception) -> Response:
        if isinstance(error, HGraphError):
            response, cause, trace = failure(error), str(error), None
        else:
            response = failure(
                HGraphError("an unexpected error; the service's log has the details")
            )
            cause, trace = f"{type(error).__name__}: {error}", error
        if response.status_code >= HTTPStatus.INTERNAL_SERVER_ERROR:
            route = getattr(scope.get("route"), "path", scope["path"])
            kind = f"{scope['method']} {route} failed with {response.status_code:d}", type(error)
            if kind in self._repeats:
                self._repeats[kind] = self._repeats[kind][0] + 1, cause
            else:
                _log.error("%s: %s", kind[0], cause, exc_info=trace)
                self._count(kind)
        return response

    def close(self) -> None:
        for kind in list(self._repeats):
            self._sum_up(kind)

    def _count(self, kind: tuple[str, type]) -> None:
        self._repeats[kind] = 0, ""
        asyncio.get_running_loop().call_later(REPEAT_SECONDS, self._sum_up, kind)

    def _sum_up(self, kind: tuple[str, type]) -> None:
        count, cause = self._repeats.pop(kind, (0, ""))
        if count:
            _log.error("%s, %d more: %s", kind[0], count, cause)
            self._count(kind)
