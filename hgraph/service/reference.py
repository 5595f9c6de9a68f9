"""`/docs`: the routes and calls on one page, which loads nothing."""

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from fastapi import APIRouter, Request
from starlette.responses import HTMLResponse

from hgraph.graph import Graph
from hgraph.service.calls import described
from hgraph.view import View

router = APIRouter(include_in_schema=False)

_STYLE = (
    ":root{color-scheme:light dark}"
    "body{font:16px/1.5 system-ui,sans-serif;max-width:48rem;margin:2rem auto;padding:0 1rem}"
    "dt{font:bold 1em monospace;margin-top:1.2rem;overflow-wrap:anywhere}dd{margin-left:1.5rem}"
)
_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_POLICY = {"Content-Security-Policy": f"default-src 'none'; style-src 'sha256-{_HASH}'"}


@router.get("/docs")
async def docs(request: Request) -> HTMLResponse:
    schema = request.app.openapi()
    sections = {
        "Routes": _routes(schema),
        "Calls of a graph": _calls(Graph, "/calls"),
        "Calls of a view": _calls(View, "/views/{name}/calls"),
    }
    body = "".join(f"<h2>{name}</h2><dl>{''.join(items)}</dl>" for name, items in sections.items())
    return HTMLResponse(
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>hgraph API</title>'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
        "<h1>hgraph API</h1><p>Every POST is JSON. <code>/openapi.json</code> has the types, and "
        f'the <a href="./">live page</a> shows the graph.</p>{body}</html>',
        headers=_POLICY,
    )


def _routes(schema: dict[str, Any]) -> Iterator[str]:
    def fields(part: dict[str, Any]) -> Iterable[str]:
        own = part.get("content", {}).get("application/json", {}).get("schema", {})
        model = schema["components"]["schemas"].get(own.get("$ref", "").rpartition("/")[2], {})
        return model.get("properties", ())

    for path, methods in schema["paths"].items():
        for method, route in methods.items():
            query = [each["name"] for each in route.get("parameters", ()) if each["in"] == "query"]
            yield _item(
                f"{method.upper()} {path}",
                route["description"],
                Query=_listed(query),
                Body=_listed(fields(route.get("requestBody", {}))),
                Reply=_listed(fields(next(iter(route["responses"].values())))),
            )


def _calls(owner: type, prefix: str) -> Iterator[str]:
    for name, call in described(owner).items():
        details = {"Body": _listed(call["arguments"]), "Reply": call["result"]}
        yield _item(f"POST {prefix}/{name}", call["summary"], **details)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _item(term: str, summary: str, **details: str) -> str:
    lines = [summary, *(f"{label}: {text}" for label, text in details.items() if text)]
    marked = (re.sub(r"`([^`]*)`", r"<code>\1</code>", escape(line)) for line in lines)
    return f"<dt>{escape(term)}</dt>" + "".join(f"<dd>{line}</dd>" for line in marked)
