"""Writing the graph table's regions all at once, on a store that takes writes from many."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from coprocessor_workers.regions import WorkerLostError
from hgraph.errors import WorkersError
from hgraph.pool.crew import Crew, Desk, at_work
from hgraph.store.protocol import GRAPH, Store
from hgraph.store.travelling import Travelling
from hgraph.tables import stage
from hgraph.tables.catalog import Stage

if TYPE_CHECKING:
    from hgraph.write.writer import Writer

LEAST_SHARES = 4  # each mostly waits for its region, so even one worker takes several at once
LEAST_PAGES = 16  # of a stage that is worth sharing


@dataclass
class Regions:
    """One worker's range of keys."""

    start: bytes
    stop: bytes
    store: Travelling
    pins: Mapping[str, bytes]

    def opened(self) -> Store:
        """It cannot write to a table that a later writer has made again."""
        (store := self.store.opened()).pin(self.pins)
        return store


def firsts(writer: "Writer", regions: int) -> list[int]:
    """Among so many regions, the first of each worker's."""
    workers = writer.options.workers
    count = workers if isinstance(workers, int) else writer.runner().count
    count = min(regions, max(LEAST_SHARES, count))
    return [number * regions // count for number in range(count)]


@contextmanager
def spread(
    writer: "Writer", pins: Mapping[str, bytes], splits: Sequence[bytes]
) -> Iterator[Crew[Regions]]:
    """A worker before the first of these keys, and one from each on."""
    store, starts = writer.store, [b"", *splits]
    shares = [
        Regions(start, stop, Travelling(store, readonly=False), pins)
        for start, stop in zip(starts, [*splits, b""], strict=True)
    ]
    if isinstance(writer.options.workers, int):  # a runner would load numba
        hands = at_work(list(map(Desk, shares)))
    else:
        regions = store.regions(GRAPH)
        hosts = [[e.host for e in regions if e.start <= key][-1] for key in starts if regions]
        hands = at_work(writer.runner().hands(shares, hosts))
    with hands as crew:
        yield crew
        store.writes += sum(crew.ask(_writes_away))


def land(writer: "Writer", staged: Stage) -> None:
    """It is committed, so it lands even without the workers."""
    store, catalog = writer.store, writer.catalog
    stage.make_way(store, staged, catalog.codec.width, writer.generation)
    landed = None
    if staged.pages >= LEAST_PAGES and (pins := store.pins([GRAPH])):
        try:
            landed = _land_together(writer, pins, staged)
        except (WorkerLostError, WorkersError) as error:
            logging.getLogger("hgraph").warning("storing a load without the workers: %s", error)
    if landed is None:
        landed = stage.land(store, staged, catalog.stamp, staged.pages)
    stage.check_landed(staged, landed)


def _land_together(writer: "Writer", pins: Mapping[str, bytes], staged: Stage) -> int | None:
    if len(regions := writer.store.regions(GRAPH)) < 2:
        return None
    splits = [regions[first].start for first in firsts(writer, len(regions))[1:]]
    with spread(writer, pins, splits) as crew:
        return sum(crew.ask(_land, staged, writer.catalog.stamp, staged.pages // len(crew)))


def _land(own: Regions, staged: Stage, stamp: int, pages: int) -> int:
    return stage.land(own.opened(), staged, stamp, pages, own.start, own.stop)


def _writes_away(own: Regions) -> int:
    return own.store.calls_away().get("store_writes", 0)
