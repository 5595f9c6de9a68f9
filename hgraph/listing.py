"""The graphs in a folder or on an HBase. Like `support`, it is there for the front ends."""

from collections.abc import Iterator
from typing import NamedTuple

import hgraph
from hgraph.errors import HGraphError, NotFoundError
from hgraph.store import find_stores


class Listed(NamedTuple):
    """A graph that cannot be read has only its `location` and an `error`."""

    location: str
    vertices: int | None = None
    edges: int | None = None
    version: int | None = None
    views: list[str] | None = None
    error: str | None = None


def graphs(place: str) -> Iterator[Listed]:
    """Those at a place, by name. If the place is one graph, its errors are raised."""
    if (locations := find_stores(place)) is None:
        yield _read(place)
        return
    for location in locations:
        try:
            yield _read(location)
        except NotFoundError:  # another program's, or not made yet, or just dropped
            continue
        except HGraphError as error:
            yield Listed(location, error=str(error))
        except Exception as error:  # what another release wrote can upset a decoder in any way
            yield Listed(location, error=f"{type(error).__name__}: {error}")


def _read(location: str) -> Listed:
    with hgraph.open(location, readonly=True) as graph:
        facts = graph.info()
    views = sorted(view["name"] for view in facts["views"])
    return Listed(location, facts["vertices"], facts["edges"], facts["version"], views)
