"""How a worker reads adjacency, whatever is behind it."""

from typing import Protocol

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array


class RegionReader(Protocol):
    """The stored neighbour lists of one projection. It can be pickled and sent to a worker."""

    def read(self, vertices: Array) -> Adjacency:
        """The lists of ascending, distinct vertices, fetched together."""

    def remote_reads(self) -> int:
        """Store calls made through a connection that the coordinator does not share."""


class StaleListError(Exception):
    """A stored list cannot be the list of its vertex."""


class WorkerLostError(Exception):
    """A worker died. Its state is gone, so all of them must be started again."""


class MemoryReader:
    """A projection that is held whole in memory."""

    def __init__(self, adjacency: Adjacency) -> None:
        self._adjacency = adjacency

    def read(self, vertices: Array) -> Adjacency:
        offsets, neighbours = self._adjacency
        if len(vertices) and vertices[-1] - vertices[0] + 1 == len(vertices):
            run = offsets[vertices[0] : vertices[-1] + 2]
            return Adjacency(run - run[0], neighbours[run[0] : run[-1]])
        return self._adjacency.take(vertices.astype(np.int64))

    def remote_reads(self) -> int:
        return 0
