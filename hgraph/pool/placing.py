"""A crew whose workers each have a range of the graph table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol, TypeVar

from hgraph.pool.crew import Crew, at_work
from hgraph.store.protocol import GRAPH, Store
from hgraph.store.travelling import Travelling

if TYPE_CHECKING:
    from hgraph.pool.runners import Runner


class Ranged(Protocol):
    bounds: tuple[bytes, bytes]
    store: Travelling


R = TypeVar("R", bound=Ranged)


@contextmanager
def beside_regions(runner: "Runner", store: Store, shares: Sequence[R]) -> Iterator[Crew[R]]:
    """Each works on the host of its first region, and `store` counts the calls made there."""
    regions = store.regions(GRAPH)
    hosts = [
        next(region.host for region in reversed(regions) if region.start <= share.bounds[0])
        for share in shares
        if regions
    ]
    with at_work(runner.hands(shares, hosts)) as crew:
        yield crew
        for reads, writes in crew.ask(_calls_away):
            store.reads += reads
            store.writes += writes


def _calls_away(share: Ranged) -> tuple[int, int]:
    return share.store.calls_away()
