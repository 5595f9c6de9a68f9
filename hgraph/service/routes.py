"""The routes. Each parses, calls the Python API and formats."""

from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import Annotated, Any, Literal, TypeAlias

from fastapi import APIRouter, Depends, Header, Query, Request
from fastapi.responses import PlainTextResponse, Response, StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.concurrency import run_in_threadpool

from hgraph import support
from hgraph.errors import StoreError
from hgraph.graph import Graph
from hgraph.model import clock, keys
from hgraph.model.blocks import Id
from hgraph.model.outcomes import Commit
from hgraph.model.weights import Level
from hgraph.service import feed, limits, models
from hgraph.service.guard import require_writer
from hgraph.service.replies import Refusal, reply
from hgraph.service.writes import Fingerprint
from hgraph.wire import forms

router = APIRouter(responses={"default": {"model": models.Error, "description": "An error."}})


async def _graph(request: Request) -> Graph:
    return request.app.state.graph


async def _show(
    ids: Annotated[
        Literal["typed", "text"],
        Query(description="`text` writes integer ids as strings, for clients that would round."),
    ] = "typed",
) -> Callable[[Id], Id]:
    return str if ids == "text" else forms.as_it_is


async def _writes(request: Request) -> Callable[[Callable[[Graph], Any]], Awaitable[Any]]:
    """Gives work its turn on the writer. If it is a repeat, the answer is the first's `Commit`."""
    require_writer(request.scope)
    body = await request.body() if request.method == "POST" else b""
    digest = Fingerprint(request.scope, body).digest()
    return partial(request.app.state.committer.submit, digest=digest, size=len(body))


async def _at(
    at: Annotated[str | None, Query(description="A version, or a time in ISO 8601.")] = None,
) -> int | float | str | None:
    return clock.from_text(at)


At: TypeAlias = Annotated[int | float | str | None, Depends(_at)]
Served: TypeAlias = Annotated[Graph, Depends(_graph)]  # read-only, so it waits for no write
Writes: TypeAlias = Annotated[Callable[..., Awaitable[Any]], Depends(_writes)]
Show: TypeAlias = Annotated[Callable[[Id], Id], Depends(_show)]
Rung: TypeAlias = Annotated[Level | None, Query(description="A rung of the view's ladder.")]
Limit: TypeAlias = Annotated[int, Query(ge=1, le=limits.PAGE)]
After: TypeAlias = Annotated[str | None, Query(description="Start after this vertex.")]


def commit_reply(commit: Commit, show: Callable[[Id], Id]) -> Response:
    return reply(forms.commit_json(commit, show, times=False))


@router.get("/health", response_model=models.Health)
async def health(request: Request) -> Response:
    """503 if the store or the workers fail; `busy` during a long call, such as a view's build."""
    monitor = request.app.state.monitor
    is_free = await monitor.refresh()
    if monitor.problem:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, monitor.problem, StoreError)
    return reply({"status": "ok" if is_free else "busy"})


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics. Those that cannot be read at once are the last known."""
    await request.app.state.monitor.refresh()
    return Response(request.app.state.metrics.render(), media_type=CONTENT_TYPE_LATEST)


@router.get("/openapi.json", include_in_schema=False)
async def openapi(request: Request) -> Response:
    return reply(request.app.openapi())


@router.get("/info", response_model=dict[str, Any])
def info(graph: Served) -> Response:
    """What `hgraph info --json` prints."""
    return reply(graph.info())


@router.post("/updates", response_model=models.Commit)
def updates(body: models.Updates, show: Show) -> Response:
    """Apply a batch, all or nothing. It is durable when the reply comes."""
    raise AssertionError("this only describes the route; `Service` answers it without the router")


@router.post("/compact", status_code=204, responses={200: {"description": "With `notes`."}})
async def compact(body: models.Compaction, writes: Writes) -> Response:
    """Give back the space of what was removed. Other writes wait until it is done."""
    done = await writes(lambda graph: graph.compact(body.forget), is_stepwise=True)
    notes = done if isinstance(done, list) else done.notes  # a `Commit`, if it was sent again
    return reply({"notes": notes}) if notes else Response(status_code=204)


@router.get("/views", response_model=models.Views)
def list_views(graph: Served) -> Response:
    """Every view, oldest first."""
    return reply({"views": graph.info()["views"]})


@router.post("/views", response_model=models.BuiltView, status_code=201)
async def create_view(body: models.NewView, graph: Served, writes: Writes) -> Response:
    """Build a view. Other writes wait until it is done."""
    done = await writes(lambda graph: graph.create_view(**body.model_dump()))
    facts = await run_in_threadpool(support.view_of(graph, body.name).info)
    return reply(forms.built_view_json(facts, done.notes), 201)


@router.get("/views/{name}", response_model=models.View)
def get_view(name: str, graph: Served) -> Response:
    """How a view was declared, and how far it has got."""
    return reply(graph.view(name).info())


@router.delete("/views/{name}", status_code=204)
async def drop_view(name: str, writes: Writes) -> Response:
    """Delete a view."""
    await writes(lambda graph: graph.drop_view(name))
    return Response(status_code=204)


@router.post("/views/{name}/refresh", response_model=models.Commit)
async def refresh(name: str, writes: Writes, show: Show) -> Response:
    """Bring a deferred view up to date."""
    return commit_reply(await writes(lambda graph: graph.view(name).refresh()), show)


@router.get("/views/{name}/level", response_model=models.Level)
def level(name: str, vertex: str, graph: Served, at: At) -> Response:
    """A vertex's level, and the version that it is exact for."""
    view = support.view_of(graph, name)
    found, version = support.level_and_version(view, keys.parse_id(vertex), at)
    return reply({"level": found, "version": version})


@router.get("/views/{name}/levels", response_model=models.Levels)
def levels(
    name: str, graph: Served, show: Show, at: At, after: After = None, limit: Limit = 1000
) -> Response:
    """A page of every vertex's level, sorted by id."""
    page, ids, values = _page(graph, name, 0, after, limit, at, show)
    rows = [{"vertex": vertex, "level": value} for vertex, value in zip(ids, values, strict=True)]
    return reply({"levels": rows, **page})


@router.get("/views/{name}/members", response_model=models.Members)
def members(
    name: str,
    graph: Served,
    show: Show,
    at: At,
    k: Rung = None,
    after: After = None,
    limit: Limit = 1000,
) -> Response:
    """A page of the k-core's vertices, sorted by id. By default k is the lowest rung."""
    page, ids, _ = _page(graph, name, k, after, limit, at, show)
    return reply({"members": ids, **page})


@router.get("/views/{name}/sizes", response_model=models.Sizes)
def sizes(name: str, graph: Served, at: At) -> Response:
    """The number of vertices in the core of each rung."""
    return reply({"sizes": {str(k): size for k, size in graph.view(name).sizes(at).items()}})


@router.get("/views/{name}/community", response_model=models.Vertices)
def community(name: str, vertex: str, graph: Served, show: Show, k: Rung = None) -> Response:
    """The vertex's component in the k-core, by default at its own level; empty if it is outside."""
    found = graph.view(name).community(keys.parse_id(vertex), k)
    return reply({"vertices": list(map(show, found))})


@router.get("/views/{name}/triangles", response_model=models.Triangles)
def triangles(name: str, graph: Served) -> Response:
    """The number of triangles, which a truss view keeps count of."""
    return reply({"triangles": graph.view(name).triangles()})


@router.get("/views/{name}/edge_levels", response_model=models.EdgeLevels)
def edge_levels(name: str, graph: Served, show: Show, k: Rung = 0) -> Response:
    """In a truss view, the level of each edge, or of each in the k-truss. It comes in one piece."""
    (view := graph.view(name)).triangles()  # refuses any other kind
    rows = zip(*view.edges_to_arrow(k).to_pydict().values(), strict=True)
    return reply({"edges": [{"u": show(u), "v": show(v), "level": own} for u, v, own in rows]})


@router.get(
    "/views/{name}/changes",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
def changes(
    name: str,
    request: Request,
    graph: Served,
    show: Show,
    since: Annotated[int, Query(ge=0, description="Start after this version.")] = 0,
    last_event_id: Annotated[str | None, Header(description="It overrides `since`.")] = None,
    identity: Annotated[
        str | None, Query(description="That of the graph whose version `since` is.")
    ] = None,
    vertex: Annotated[str | None, Query(description="Only this vertex's.")] = None,
    k: Annotated[Level | None, Query(description="Only those into or out of the k-core.")] = None,
    times: Annotated[
        bool | None, Query(description="Add `time`; by default, if it has a window or history.")
    ] = None,
) -> Response:
    """Server-sent events, one for each change of level: `version`, `vertex`, `old` and `new`."""
    only = None if vertex is None else keys.parse_id(vertex)
    cursor = feed.Cursor(graph, name, since, identity, last_event_id, show, only, k, times)
    state = request.app.state
    failed = partial(state.failures.answer, request.scope)
    events = feed.stream(cursor, cursor.read(), state.bell, failed)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events, media_type="text/event-stream", headers=headers)


@router.get("/khop", response_model=models.Neighbourhood)
def k_hop(
    vertex: str,
    graph: Served,
    show: Show,
    hops: Annotated[int, Query(ge=0, le=limits.HOPS)] = 1,
    limit: Limit = 10_000,
) -> Response:
    """The vertices within some hops of one, without it. Past the limit, nearer ones win."""
    return reply(forms.neighbourhood_json(graph.k_hop(keys.parse_id(vertex), hops, limit), show))


@router.get("/attributes", response_model=models.Vertex)
def attributes(vertex: str, graph: Served) -> Response:
    """A vertex's attributes."""
    return reply({"attributes": forms.attributes_json(graph.attributes(keys.parse_id(vertex)))})


@router.get("/records", response_model=models.Records)
def edge_records(u: str, v: str, graph: Served, show: Show) -> Response:
    """A pair's records: those from u to v, then those from v to u."""
    found = graph.records(keys.parse_id(u), keys.parse_id(v))
    return reply({"records": [forms.record_json(each, show) for each in found]})


def _page(
    graph: Graph,
    name: str,
    k: Level | None,
    after: str | None,
    limit: int,
    at: At,
    show: Callable[[Id], Id],
) -> tuple[dict[str, Any], list[Id], list[Level]]:
    found = support.page(graph.view(name), k, after or None, limit, at)
    ids = list(map(show, found.ids))
    page = {"version": found.version, "total": found.total, "next": ids[-1] if found.more else None}
    return page, ids, found.levels
