"""Filling new tables region by region, all at once, on a store that takes writes from many.

The coordinator only cuts the sorted records into parts. Each worker makes and writes the rows of
its own regions, a part at a time, which bounds what either holds.
"""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array
from hgraph import progress
from hgraph.model.keys import Codec
from hgraph.pool.crew import Crew
from hgraph.store.protocol import GRAPH
from hgraph.tables import packed
from hgraph.write import layout
from hgraph.write.bulk import spreading
from hgraph.write.bulk.rows import GraphRows, Part
from hgraph.write.bulk.spreading import Regions
from hgraph.write.writer import Writer


class _Share(NamedTuple):
    """What a worker needs for any part."""

    regions: Regions
    codec: Codec
    ids: Array
    lists: str | None  # the table for them
    stamp: int


def write_regions(writer: Writer, rows: GraphRows, cuts: Array, lists: str | None = None) -> Array:
    """Fill the graph table, whose regions start at the places `cuts`.

    With `lists`, for which places must be serials, also pack that table and return the degrees.
    """
    store, stamp, weights = writer.store, writer.stamp(), rows.sorter.weights + 1
    is_large = len(cuts) and weights.sum() >= layout.LEAST_WEIGHT
    if not (is_large and (pins := store.pins([GRAPH, lists] if lists else [GRAPH]))):
        rows.write(store, stamp)
        size = len(weights)
        return packed.fill(store, lists, rows.sorter.lists(), size, stamp) if lists else NOTHING

    firsts = np.append(0, cuts)[spreading.firsts(writer, len(cuts) + 1)]
    ranges = pairwise([*firsts.tolist(), len(weights)])
    parts = [rows.share(slice(*each), len(firsts)) for each in ranges]
    degrees, done, total = np.zeros(len(weights), np.int64), 0, int(weights.sum())
    with spreading.spread(writer, pins, rows.codec.pad(rows.ids[firsts[1:]]).tolist()) as crew:
        for places, own in _deal(crew.then(_Share, rows.codec, rows.ids, lists, stamp), parts):
            degrees[places] = own
            progress.report("writing records", done := done + int(weights[places].sum()), total)
    return degrees


def _deal(crew: Crew[_Share], parts: list[Iterator[Part]]) -> Iterator[tuple[slice, Array | int]]:
    """Give each worker its next part when it has written the last."""
    running: dict[Future[tuple[slice, Array | int]], int] = {}

    def give(number: int) -> None:
        if part := next(parts[number], None):
            running[crew.tell(number, _write, part)] = number

    for number in range(len(crew)):
        give(number)
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield future.result()
            give(running.pop(future))


def _write(share: _Share, part: Part) -> tuple[slice, Array | int]:
    store, run = share.regions.opened(), part.run
    store.put(GRAPH, part.cells(share.codec, share.ids), share.stamp, whole=True)
    if not share.lists:
        return slice(run.first, run.stop), 0
    packed.write_new(store, share.lists, run.vertices, lists := run.lists(), share.stamp)
    return slice(run.first, run.stop), lists.degrees
