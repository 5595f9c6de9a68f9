"""The live page at `/`, and the routes that feed it."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
PUBLIC: frozenset[str] = frozenset()  # paths that hold no data, and so need no token
