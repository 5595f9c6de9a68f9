"""Every method of `Graph` and `View`, by its name. The Python client uses nothing else."""

import inspect
import io
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import IO, Annotated, Any

from fastapi import APIRouter, Path, Query, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response, StreamingResponse

from hgraph import serving, support
from hgraph.errors import InputError, NotFoundError
from hgraph.graph import Graph
from hgraph.service import models
from hgraph.service.bodies import parse_json
from hgraph.service.guard import require_writer
from hgraph.service.replies import reply
from hgraph.service.routes import Show
from hgraph.service.writes import Fingerprint
from hgraph.view import View
from hgraph.wire import arguments, calls, protocol, streams
from hgraph.wire.calls import Call

router = APIRouter(responses={"default": {"model": models.Error, "description": "An error."}})

UPLOADS = frozenset(f"/calls/{name}" for name, call in calls.GRAPH.items() if call.uploads)
_TABLES: dict[type, Mapping[str, Call]] = {Graph: calls.GRAPH, View: calls.VIEW}
_ARGUMENTS = {"requestBody": {"content": {protocol.JSON: {"schema": {"type": "object"}}}}}


def _public(owner: type) -> list[str]:
    return sorted(name for name in _TABLES[owner] if not name.startswith("_"))


@cache
def described(owner: type) -> dict[str, dict[str, Any]]:
    found = {}
    for name in _public(owner):
        call, names = _TABLES[owner][name], serving.parameters(owner, name)
        found[name] = {
            "summary": (inspect.getdoc(getattr(owner, name)) or "").partition("\n")[0],
            "arguments": names,
            "result": call.form.description if call.form else "The file.",
            "writes": call.writes,
        }
    return found


@router.get("/calls", response_model=dict[str, Any])
async def list_calls(request: Request) -> Response:
    """The calls of a graph and of a view, whether the token is `readonly`, and `upload_bytes`."""
    terms = {
        "readonly": not request.scope["may_write"],
        "upload_bytes": request.app.state.uploads.limit,
    }
    return reply(terms | {"graph": described(Graph), "view": described(View)})


@router.post("/calls/{method}", response_model=Any, openapi_extra=_ARGUMENTS)
async def call_graph(
    request: Request,
    method: Annotated[str, Path(json_schema_extra={"enum": [*_public(Graph)]})],
    show: Show,
    arguments: Annotated[str, Query(description="Those of the Python client's uploads.")] = "",
) -> Response:
    """Call a method of `Graph`. The body is an object of its arguments, by their Python names."""
    state, call = request.app.state, _find(Graph, method)
    if not call.uploads:
        if arguments:
            raise InputError("the arguments go in the body")
        if method == "stats":
            return reply(await run_in_threadpool(state.monitor.stats))
        return await _answer(request, Graph, method, lambda graph: graph, show)
    require_writer(request.scope)
    given, fingerprint = _parsed(arguments.encode()), Fingerprint(request.scope)
    async with state.uploads.received(request.scope, request.receive, fingerprint.add) as file:
        run = serving.bound(Graph, method, given, streams.read_blocks(file))
        return await _write(request, call, run, fingerprint, show)


@router.post("/views/{name}/calls/{method}", response_model=Any, openapi_extra=_ARGUMENTS)
async def call_view(
    request: Request,
    name: str,
    method: Annotated[str, Path(json_schema_extra={"enum": [*_public(View)]})],
    show: Show,
) -> Response:
    """Call a method of `View`. The body is an object of its arguments, by their Python names."""
    return await _answer(request, View, method, partial(support.view_of, name=name), show)


def _find(owner: type, method: str) -> Call:
    if method not in _TABLES[owner]:
        raise NotFoundError(f"there is no call {method!r:.40}; /docs lists them")
    return _TABLES[owner][method]


def _parsed(body: bytes) -> dict[str, Any]:
    return arguments.decode(parse_json(body)) if body else {}


async def _answer(
    request: Request, owner: type, method: str, target: Callable[[Graph], Any], show: Show
) -> Response:
    call, body = _find(owner, method), await request.body()
    if call.writes:
        require_writer(request.scope)
    bound = serving.bound(owner, method, _parsed(body))

    def run(graph: Graph) -> Any:
        return bound(target(graph))

    if call.writes:
        return await _write(request, call, run, Fingerprint(request.scope, body), show, len(body))
    graph = request.app.state.graph
    return await run_in_threadpool(lambda: _reply(request, call, run(graph), show))


async def _write(
    request: Request,
    call: Call,
    run: Callable[[Graph], Any],
    fingerprint: Fingerprint,
    show: Show,
    size: int = 0,
) -> Response:
    committer = request.app.state.committer
    result = await committer.submit(run, fingerprint.digest(), size, call.is_stepwise)
    return await run_in_threadpool(_reply, request, call, result, show)


def _reply(request: Request, call: Call, result: Any, show: Show) -> Response:
    takes_arrow = protocol.ARROW in request.headers.get("accept", "")
    if call.binary and (takes_arrow or not call.form):
        file = call.binary.to_file(result)
        size = {"Content-Length": str(file.seek(0, io.SEEK_END))}
        response: Response = StreamingResponse(_closing(file), 200, size, call.binary.media_type)
    else:
        assert call.form
        response = reply(call.form.to_json(result, show))
    return response


def _closing(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from streams.chunks(file)
