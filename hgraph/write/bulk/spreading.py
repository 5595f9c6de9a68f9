"""Writing the graph table's regions all at once, on a store that takes writes from many."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from coprocessor_workers.regions import WorkerLostError
from hgraph.errors import WorkersError
from hgraph.pool.crew import Crew, Desk, at_work
from hgraph.pool.placing import beside_regions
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

    bounds: tuple[bytes, bytes]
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


def spread(
    writer: "Writer", pins: Mapping[str, bytes], splits: Sequence[bytes]
) -> AbstractContextManager[Crew[Regions]]:
    """A worker before the first of these keys, and one from each on."""
    ranges = pairwise([b"", *splits, b""])
    shares = [Regions(each, Travelling(writer.store, readonly=False), pins) for each in ranges]
    if isinstance(writer.options.workers, int):  # a runner would load numba
        return at_work(list(map(Desk, shares)))
    return beside_regions(writer.runner(), writer.store, shares)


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
    return stage.land(own.opened(), staged, stamp, pages, *own.bounds)
