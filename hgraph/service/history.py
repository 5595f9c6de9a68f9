"""The routes on time: clocks, retention, a vertex's past and the reason for its level."""

from fastapi import APIRouter
from fastapi.responses import Response

from hgraph.model import clock, keys
from hgraph.service import models
from hgraph.service.replies import reply
from hgraph.service.routes import Served, Show, commit_json, record_json

router = APIRouter(responses={"default": {"model": models.Error, "description": "An error."}})


@router.post("/retain", response_model=models.Commit)
def retain(body: models.Retention, graph: Served, show: Show) -> Response:
    """Delete old records, now and from now on. A `length` of null turns that off."""
    return reply(commit_json(graph.retain(body.length, body.time), show))


@router.post("/views/{name}/advance", response_model=models.Commit)
def advance(name: str, body: models.Advance, graph: Served, show: Show) -> Response:
    """Move a window's clock forward."""
    return reply(commit_json(graph.view(name).advance(body.time), show))


@router.get("/views/{name}/history", response_model=models.History)
def history(name: str, vertex: str, graph: Served) -> Response:
    """All that is kept of a vertex's changes, in order."""
    changes = [
        {"version": each.version, "time": clock.spelt(each.time), "old": each.old, "new": each.new}
        for each in graph.view(name).history(keys.parse_id(vertex))
    ]
    return reply({"changes": changes})


@router.get("/views/{name}/explain", response_model=models.Explanation)
def explain(name: str, vertex: str, graph: Served, show: Show) -> Response:
    """A vertex's level, the neighbours that hold it there, and the records that join them."""
    why = graph.view(name).explain(keys.parse_id(vertex))
    return reply(
        {
            "vertex": show(why.vertex),
            "level": why.level,
            "supporters": list(map(show, why.supporters)),
            "weights": list(why.weights.values()),
            "records": [record_json(each, show) for own in why.records.values() for each in own],
            "version": why.version,
        }
    )
