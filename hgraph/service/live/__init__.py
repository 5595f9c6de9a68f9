"""The live page at `/`, and the routes that feed it."""

from fastapi import APIRouter

from hgraph.service.live import files, routes

router = APIRouter(include_in_schema=False)
router.include_router(files.router)
router.include_router(routes.router)
PUBLIC = frozenset(files.FILES)  # paths that hold no data, and so need no token
