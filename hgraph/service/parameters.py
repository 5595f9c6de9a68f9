"""Query parameters. One that was ignored would give a plausible answer to another question."""

from collections.abc import Sequence
from difflib import get_close_matches
from urllib.parse import parse_qsl

from fastapi import Request

from hgraph.errors import InputError


async def check(request: Request) -> None:
    """A route takes what the OpenAPI description says."""
    if query := request.scope["query_string"]:
        path = request.app.openapi()["paths"].get(request.scope["route"].path, {})
        declared = path.get(request.method.lower(), {}).get("parameters", [])
        parse(query, [each["name"] for each in declared if each["in"] == "query"])


def parse(query: bytes, declared: Sequence[str]) -> dict[str, str]:
    """Every route also takes `ids`, so that a client can always send it."""
    known = list(dict.fromkeys([*declared, "ids"]))
    given: dict[str, str] = {}
    for name, value in parse_qsl(query.decode("latin-1"), keep_blank_values=True):
        if name.startswith("_"):  # as clients add to get past a cache
            continue
        if name not in known:
            like = get_close_matches(name[:40].lower(), known, 1)
            hint = f"did you mean {like[0]}?" if like else f"this route takes {', '.join(known)}"
            raise InputError(f"unknown parameter {name!r:.40}; {hint}")
        if given.setdefault(name, value) != value:
            raise InputError(f"parameter {name} is given twice, with different values")
    if given.get("ids", "typed") not in ("typed", "text"):
        raise InputError("ids must be 'typed' or 'text'")
    return given
