"""The HTTP service: one writer that many applications share."""

from hgraph.errors import require

for _module in ("fastapi", "uvicorn", "prometheus_client"):
    require(_module, "service")

from hgraph.service.server import Listener  # noqa: E402

__all__ = ["Listener"]
