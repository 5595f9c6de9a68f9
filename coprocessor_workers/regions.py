"""How a worker reads adjacency, whatever is behind it."""

from typing import NamedTuple, Protocol

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array, find
from coprocessor_workers.columns import PRESENT, VERTEX

HUB_DEGREE = 1 << 14  # a list up to this long is one cell of the store, and is always read whole


class RegionReader(Protocol):
    """The stored neighbour lists of one projection. It can be pickled and sent to a worker."""

    def read(self, vertices: Array, most: int | None = None) -> Adjacency:
        """The lists of ascending, distinct vertices, fetched together.

        With `most`, a list may end anywhere after that many neighbours.
        """

    def remote_reads(self) -> int:
        """Store calls made through a connection that the coordinator does not share."""


class Hop(NamedTuple):
    """What a search says about the lists that it asks for."""

    distance: int  # from its source
    most: int  # it ends within this many neighbours of any one list
    onward: bool  # it asks for its source, and then for all the neighbours, unless it ends first


def with_removals(most: int, vertices: Array, edits: Array) -> int:
    """How much of the stored lists of ascending `vertices` leaves `most` of each after `edits`."""
    return most + int(find(vertices, edits[edits[:, PRESENT] == 0, VERTEX])[1].sum())


class StaleListError(Exception):
    """A stored list cannot be the list of its vertex."""


class WorkerLostError(Exception):
    """A worker died. Its state is gone, so all of them must be started again."""


class MemoryReader:
    """A projection that is held whole in memory."""

    def __init__(self, adjacency: Adjacency) -> None:
        self._adjacency = adjacency

    def read(self, vertices: Array, most: int | None = None) -> Adjacency:
        if len(vertices) and vertices[-1] - vertices[0] + 1 == len(vertices):
            run = self._adjacency.offsets[vertices[0] : vertices[-1] + 2]
            return self._adjacency.cut(run - run[0], slice(run[0], run[-1]))
        return self._adjacency.take(vertices.astype(np.int64))

    def remote_reads(self) -> int:
        return 0
