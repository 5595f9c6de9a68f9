"""The ASGI application: the guard, then the write route or FastAPI."""

import asyncio
import time
from http import HTTPStatus
from importlib.metadata import version

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from hgraph.errors import HGraphError, InputError
from hgraph.graph import Graph
from hgraph.model.outcomes import Commit
from hgraph.service import history, live, parameters
from hgraph.service.failures import Failures
from hgraph.service.feed import Bell
from hgraph.service.guard import Guard, read_body
from hgraph.service.metrics import Metrics
from hgraph.service.monitor import Monitor
from hgraph.service.replies import Refusal, failure, reply
from hgraph.service.routes import as_it_is, commit_json, router
from hgraph.service.writes import Committer, parse_json, parse_write


class Service:
    def __init__(self, graph: Graph, guard: Guard) -> None:
        self._guard = guard
        self._api = build_api()
        state = self._api.state
        state.graph = graph
        state.bell = self.bell = Bell()
        state.failures = self.failures = Failures()
        state.monitor = self.monitor = Monitor(graph)
        state.metrics = self._metrics = Metrics(self.monitor)
        self.committer = Committer(graph, self.bell.ring)
        self._last: tuple[Commit, bool, Response] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, has_replied = time.perf_counter(), False
        is_write = scope["path"] == "/updates" and scope["method"] == "POST"

        async def measured(message: Message) -> None:
            nonlocal has_replied
            if message["type"] == "http.response.start":
                route = "/updates" if is_write else getattr(scope.get("route"), "path", "other")
                seconds, has_replied = time.perf_counter() - started, True
                self._metrics.requests(route, int(message["status"])).observe(seconds)
            await send(message)

        try:
            self._guard.check(scope)
            if is_write:
                answer = await self._write(scope, await read_body(receive))
                await answer(scope, receive, measured)
            else:
                if scope["method"] == "POST":
                    receive = _replaying(await read_body(receive), receive)
                await self._api(scope, receive, measured)
        except (Exception, asyncio.CancelledError) as error:
            if not has_replied:  # FastAPI raises what was unexpected again, after `_on_error`
                cause = error if isinstance(error, Exception) else _stopping()
                await self.failures.answer(scope, cause)(scope, receive, measured)

    async def _write(self, scope: Scope, body: bytes) -> Response:
        """Routing and models would cost more than a request's share of its commit."""
        query = scope["query_string"]
        as_text = bool(query) and parameters.parse(query, ()).get("ids") == "text"
        commit = await self.committer.submit(parse_write(body))
        if not (self._last and self._last[0] is commit and self._last[1] == as_text):
            self._last = commit, as_text, reply(commit_json(commit, str if as_text else as_it_is))
        return self._last[2]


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
    for routes in (router, history.router):
        api.include_router(routes, dependencies=[Depends(parameters.check)])
    api.include_router(live.router)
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
    return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the service stopped before this call was done")


def _replaying(body: bytes, receive: Receive) -> Receive:
    """Hand on a body that has been read, if it is sound."""
    if body:
        parse_json(body)
    unread = [{"type": "http.request", "body": body}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again
