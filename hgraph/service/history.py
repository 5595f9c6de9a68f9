"""The routes on time: clocks, retention, a vertex's past and the reason for its level."""

from fastapi import APIRouter
from fastapi.responses import Response

from hgraph.model import keys
from hgraph.service import models
from hgraph.service.replies import reply
from hgraph.service.routes import Served, Show, Writes, commit_reply
from hgraph.wire import forms

router = APIRouter(responses={"default": {"model": models.Error, "description": "An error."}})


@router.post("/retain", response_model=models.Commit)
async def retain(body: models.Retention, writes: Writes, show: Show) -> Response:
    """Delete old records, now and from now on. A `length` of null turns that off."""
    return commit_reply(await writes(lambda graph: graph.retain(**body.model_dump())), show)


@router.post("/views/{name}/advance", response_model=models.Commit)
async def advance(name: str, body: models.Advance, writes: Writes, show: Show) -> Response:
    """Move a window's clock forward."""
    return commit_reply(await writes(lambda graph: graph.view(name).advance(body.time)), show)


@router.get("/views/{name}/history", response_model=models.History)
def history(name: str, vertex: str, graph: Served) -> Response:
    """A vertex's changes, in order."""
    return reply(forms.history_json(graph.view(name).history(keys.parse_id(vertex))))


@router.get("/views/{name}/explain", response_model=models.Explanation)
def explain(name: str, vertex: str, graph: Served, show: Show) -> Response:
    """A vertex's level, the neighbours that hold it there, and the records that join them."""
    return reply(forms.explanation_json(graph.view(name).explain(keys.parse_id(vertex)), show))
