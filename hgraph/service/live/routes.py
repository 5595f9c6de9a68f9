"""What the page polls. Each reply is a whole state, so a page that missed some needs only the next.

The public routes will not do: they give whole commits, histories and communities, of any size.
"""

import secrets
import time
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from fastapi import APIRouter, Query
from fastapi.responses import Response

from hgraph import watching
from hgraph.model import keys
from hgraph.model.weights import Level
from hgraph.service.live.files import HEADERS
from hgraph.service.live.scenes import Scenes
from hgraph.service.replies import reply
from hgraph.service.routes import Served
from hgraph.support import view_of

SOME_CORES, ALL_CORES = 12, 256
# A drawing's width and height, and the members that it has room for.
WIDE, NARROW = (720, 500, 100), (340, 400, 40)

Rung: TypeAlias = Annotated[Level | None, Query(gt=0)]

router = APIRouter(prefix="/live")
_scenes = Scenes()
_RUN = secrets.token_hex(8)  # after a restart, the same version may be another graph's


@router.get("/overview")
def overview(graph: Served) -> Response:
    return _reply(lambda: watching.overview(graph) | {"run": _RUN})


@router.get("/course")
def course(view: str, graph: Served, k: Rung = None, every: bool = False) -> Response:
    return _reply(
        lambda: watching.course(view_of(graph, view), k, ALL_CORES if every else SOME_CORES)
    )


@router.get("/vertex")
def profile(view: str, vertex: str, graph: Served) -> Response:
    return _reply(lambda: watching.profile(view_of(graph, view), keys.parse_id(vertex)))


@router.get("/drawing")
def drawing(
    view: str, graph: Served, k: Rung = None, vertex: str | None = None, narrow: bool = False
) -> Response:
    width, height, room = NARROW if narrow else WIDE
    centre = None if vertex is None else keys.parse_id(vertex)

    def draw() -> dict[str, Any]:
        part, caption = watching.excerpt(view_of(graph, view), k, centre, room)
        scene = part and _scenes.of((view, k, vertex, narrow), part, width, height)
        return {"caption": caption, "scene": scene}

    return _reply(draw)


def _reply(read: Callable[[], dict[str, Any]]) -> Response:
    """With its `cost` in milliseconds of CPU, by which the page paces itself."""
    started = time.thread_time()
    response = reply(read() | {"cost": round(1000 * (time.thread_time() - started))})
    response.headers.update(HEADERS)
    return response
