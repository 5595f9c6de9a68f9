"""The ASGI application: the guard, then the write route or FastAPI."""

import time
from importlib.metadata import version
from typing import Any
from urllib.parse import parse_qs

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from hgraph.coordinator.commands import Commit
from hgraph.errors import HGraphError, InputError
from hgraph.graph import Graph
from hgraph.service.feed import Bell
from hgraph.service.guard import Guard, read_body
from hgraph.service.metrics import Metrics
from hgraph.service.replies import failure, reply
from hgraph.service.routes import as_it_is, commit_json, router
from hgraph.service.writes import Committer, parse_json, parse_write


class Service:
    def __init__(self, graph: Graph, guard: Guard) -> None:
        self._guard = guard
        self._api = build_api()
        state = self._api.state
        state.graph, state.probe = graph, None
        state.bell = self.bell = Bell()
        state.metrics = self._metrics = Metrics(graph)
        self.committer = Committer(graph, self.bell.ring)
        self._last: tuple[Commit, bool, Response] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        is_write = scope["path"] == "/updates" and scope["method"] == "POST"

        async def measured(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = "/updates" if is_write else getattr(scope.get("route"), "path", "other")
                seconds = time.perf_counter() - started
                self._metrics.requests(route, int(message["status"])).observe(seconds)
            await send(message)

        try:
            self._guard.check(scope)
            if is_write:
                answer: Any = await self._write(scope, await read_body(receive))
            else:
                answer = self._api
                if scope["method"] == "POST":
                    receive = _replaying(await read_body(receive), receive)
        except HGraphError as error:
            answer = failure(error)
        except Exception:
            await _unexpected()(scope, receive, measured)
            raise
        await answer(scope, receive, measured)

    async def _write(self, scope: Scope, body: bytes) -> Response:
        """Routing and models would cost more than a request's share of its commit."""
        as_text = bool(scope["query_string"]) and _wants_text(scope["query_string"])
        commit = await self.committer.submit(parse_write(body))
        if not (self._last and self._last[0] is commit and self._last[1] == as_text):
            self._last = commit, as_text, reply(commit_json(commit, str if as_text else as_it_is))
        return self._last[2]


def build_api() -> FastAPI:
    api = FastAPI(
        title="hgraph",
        summary="A graph whose k-core views stay exact while it changes.",
        version=version("hgraph-kcore"),
        docs_url=None,  # these two pages would load scripts from elsewhere
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            HGraphError: _on_error,
            RequestValidationError: _on_error,
            HTTPException: _on_error,
            Exception: _on_error,
        },
    )
    api.include_router(router)
    schema = api.openapi()
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schema["security"] = [{}, {"token": []}]
    return api


async def _on_error(request: object, error: Exception) -> Response:
    match error:
        case HGraphError():
            return failure(error)
        case RequestValidationError():
            first = error.errors()[0]
            place = first["loc"][1] if len(first["loc"]) > 1 else first["loc"][0]
            return failure(InputError(f"{place!s:.60}: {first['msg']}"))
        case HTTPException():
            response = reply({"error": error.detail}, error.status_code)
            response.headers.update(error.headers or {})
            return response
    return _unexpected()


def _unexpected() -> Response:
    return failure(HGraphError("an unexpected error; the service's log has the details"))


def _wants_text(query: bytes) -> bool:
    ids = parse_qs(query.decode("latin-1")).get("ids", ["typed"])[-1]
    if ids not in ("typed", "text"):
        raise InputError("ids must be 'typed' or 'text'")
    return ids == "text"


def _replaying(body: bytes, receive: Receive) -> Receive:
    """Hand on a body that has been read, if it is sound."""
    if body:
        parse_json(body)
    unread = [{"type": "http.request", "body": body}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again
