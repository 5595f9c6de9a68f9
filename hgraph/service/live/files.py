"""The page's static files."""

from importlib.resources import files

from fastapi import APIRouter, Request
from fastapi.responses import Response

from hgraph import drawing

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}

# By path: the type and the content.
FILES = {
    "/" if file.name == "index.html" else f"/live/{file.name}": (kind, file.read_bytes())
    for file in files(__package__).joinpath("static").iterdir()
    if (kind := _TYPES.get(file.name.rpartition(".")[2]))
} | {"/live/drawing.css": ("text/css", drawing.STYLE.encode())}

router = APIRouter()


async def _serve(request: Request) -> Response:
    kind, content = FILES[request.scope["route"].path]
    return Response(content, media_type=kind, headers=HEADERS)


for _path in FILES:
    router.add_api_route(_path, _serve)
