"""The ASGI application: the guard, then the write route or FastAPI."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from importlib.metadata import version
from typing import NamedTuple, TypeAlias
from urllib.parse import quote

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from hgraph import serving
from hgraph.errors import HGraphError, InputError, UnreachableError
from hgraph.graph import Graph
from hgraph.model.outcomes import Commit
from hgraph.service import calls, history, limits, live, parameters, reference
from hgraph.service.bodies import Uploads, parse_json, parse_write, read_body
from hgraph.service.failures import Failures
from hgraph.service.feed import Bell
from hgraph.service.guard import Guard, require_writer
from hgraph.service.metrics import Metrics
from hgraph.service.monitor import Monitor
from hgraph.service.replies import Refusal, failure, reply
from hgraph.service.routes import router
from hgraph.service.writes import Committer, Fingerprint
from hgraph.wire import forms, protocol

_Reply: TypeAlias = Response | asyncio.Task[Response]

_LONG_BODY, _MANY_CHANGES = 1 << 16, 1000
_PUBLIC = frozenset({"/health", "/docs", *live.PUBLIC})  # they hold no data

_log = logging.getLogger("hgraph.requests")


class _Batches(NamedTuple):
    """A route for batches, which goes past FastAPI: that would cost more than their commit."""

    body_bytes: int
    updates: float
    has_times: bool


_BATCHES = {
    "/updates": _Batches(limits.BODY_BYTES, limits.BATCH, False),
    "/calls/apply": _Batches(limits.CALL_BYTES, math.inf, True),
}


class Service:
    def __init__(
        self,
        graph: Graph,
        guard: Guard,
        queue: int = protocol.QUEUE,
        upload_bytes: int = protocol.UPLOAD_BYTES,
    ) -> None:
        self._guard = guard
        self._api = build_api()
        state = self._api.state
        state.graph = self._reader = serving.open_reader(graph)
        state.bell = self.bell = Bell()
        state.failures = self.failures = Failures()
        state.committer = self._committer = Committer(graph, self.bell.ring, queue)
        state.uploads = Uploads(upload_bytes)
        state.monitor = self._monitor = Monitor(graph, self._reader)
        state.metrics = self._metrics = Metrics(self._monitor, self._committer)
        self._last: tuple[Commit, tuple[bool, ...], _Reply] | None = None
        self._running: set[Callable[[Exception], Awaitable[None]]] = set()  # how each request fails

    async def watch(self) -> None:
        """Until it is cancelled."""
        await asyncio.gather(self._monitor.watch(), self._committer.watch())

    async def abandon(self) -> None:
        """Answer cancelled requests that still run: anyio lets one end only once its thread has."""
        for fail in list(self._running):
            await fail(_stopping())

    def close(self) -> None:
        self._committer.close()
        self._reader.close()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, has_replied = time.perf_counter(), False
        path, is_post = scope["path"], scope["method"] == "POST"
        batches = _BATCHES.get(path) if is_post else None

        async def measured(message: Message) -> None:
            nonlocal has_replied
            if message["type"] == "http.response.start":
                route = path if batches else getattr(scope.get("route"), "path", "other")
                seconds, has_replied = time.perf_counter() - started, True
                self._metrics.requests(route, int(message["status"])).observe(seconds)
                _log_request(scope, message["status"], seconds)
            await send(message)

        async def fail(cause: Exception) -> None:
            if not has_replied:  # FastAPI raises what was unexpected again, after `_on_error`
                await self.failures.answer(scope, cause)(scope, receive, measured)

        self._running.add(fail)
        try:
            media_type = protocol.ARROW if path in calls.UPLOADS else protocol.JSON
            self._guard.check(scope, media_type, path in _PUBLIC)
            if batches:
                answer = await self._write(scope, receive, batches)
                await answer(scope, receive, measured)
                return
            if is_post and path not in calls.UPLOADS:
                receive = _replaying(await read_body(scope, receive, limits.BODY_BYTES), receive)
            await self._api(scope, receive, measured)
        except (Exception, asyncio.CancelledError) as error:
            await fail(error if isinstance(error, Exception) else _stopping())
        finally:
            self._running.remove(fail)

    async def _write(self, scope: Scope, receive: Receive, route: _Batches) -> Response:
        require_writer(scope)
        body, query = await read_body(scope, receive, route.body_bytes), scope["query_string"]
        as_text = bool(query) and parameters.parse(query, ()).get("ids") == "text"
        if len(body) > _LONG_BODY:  # in the event loop it would hold up reads
            write = await run_in_threadpool(parse_write, body, route.updates)
        else:
            write = parse_write(body, route.updates)
        commit = await self._committer.submit(write, Fingerprint(scope, body).digest(), len(body))
        answer = self._reply(commit, as_text, route.has_times)
        return answer if isinstance(answer, Response) else await answer

    def _reply(self, commit: Commit, *style: bool) -> _Reply:
        """Spelt once for all who share the commit, and on a thread if it is long."""
        if not (self._last and self._last[0] is commit and self._last[1] == style):
            spell = partial(_spelt, commit, *style)
            is_long = len(commit.changes) > _MANY_CHANGES
            answer = asyncio.create_task(run_in_threadpool(spell)) if is_long else spell()
            self._last = commit, style, answer
        return self._last[2]


def _spelt(commit: Commit, as_text: bool, times: bool) -> Response:
    return reply(forms.commit_json(commit, str if as_text else forms.as_it_is, times))


def _log_request(scope: Scope, status: int, seconds: float) -> None:
    """Without the query, which names people."""
    if _log.isEnabledFor(logging.INFO):
        client, path = (scope["client"] or "-")[0], quote(scope["path"])
        _log.info("%s %s %s %d %.1f ms", client, scope["method"], path, status, 1000 * seconds)


def build_api() -> FastAPI:
    api = FastAPI(
        title="hgraph",
        summary="A graph whose k-core views stay exact while it changes.",
        version=version("hgraph-kcore"),
        openapi_url=None,  # the router serves it; FastAPI's pages would load scripts from elsewhere
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            HGraphError: _on_error,
            RequestValidationError: _on_error,
            HTTPException: _on_error,
            Exception: _on_error,
        },
    )
    for routes in (router, history.router, calls.router):
        api.include_router(routes, dependencies=[Depends(parameters.check)])
    api.include_router(live.router)
    api.include_router(reference.router)
    schema = api.openapi()
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schema["security"] = [{}, {"token": []}]
    return api


async def _on_error(request: Request, error: Exception) -> Response:
    match error:
        case RequestValidationError():
            first = error.errors()[0]
            place = first["loc"][1] if len(first["loc"]) > 1 else first["loc"][0]
            return failure(InputError(f"{place!s:.60}: {first['msg']}"))
        case HTTPException():
            response = reply({"error": error.detail}, error.status_code)
            response.headers.update(error.headers or {})
            return response
    return request.app.state.failures.answer(request.scope, error)


def _stopping() -> Refusal:
    """Only the server cancels a request, when it has waited long enough to stop."""
    reason = "the service stopped before this call was done"
    return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, reason, UnreachableError)


def _replaying(body: bytes, receive: Receive) -> Receive:
    """Hand on a body that has been read, if it is sound."""
    if body:
        parse_json(body)
    unread = [{"type": "http.request", "body": body}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again
