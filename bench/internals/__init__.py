"""All that the benchmarks need from below hgraph's public face. No other folder goes there."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from coprocessor_workers.arrays import Adjacency, Array
from coprocessor_workers.pairs import pair_of, unpack
from coprocessor_workers.policies import POLICIES
from hgraph.model.generate import social_graph
from hgraph.store import open_store
from hgraph.views.cores.maintainer import REBUILD_SHARE
from hgraph.views.cores.methods import CONSTRUCTIONS

# The names that only pass through.
__all__ = [
    "CONSTRUCTIONS",
    "POLICIES",
    "REBUILD_SHARE",
    "Adjacency",
    "Array",
    "pair_of",
    "social_graph",
    "unpack",
]

Part = tuple[str, object, str]  # a label, and the owner and name of a function to time


def server_settings() -> dict[str, Any]:
    from hgraph.service.server import SETTINGS  # late, so that no measured heap holds FastAPI

    return SETTINGS


@contextmanager
def empty_table(location: str, splits: list[bytes]) -> Iterator[None]:
    """An HBase table named as the location, made as hgraph makes its own."""
    with closing(open_store(location, create=True)) as store:
        store.claim("the benchmark")
        try:
            store.create_table("graph", splits)
            yield
        finally:
            store.destroy()
