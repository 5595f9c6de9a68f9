"""Graphs and updates for tests, with igraph as the oracle."""

import gzip
import random

import igraph
import numpy as np

from tests.data import shared_file


def read_edges(name):
    path = shared_file(name)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return np.loadtxt(file, dtype=np.int64, usecols=(0, 1))


def social(size=300, seed=1):
    """A graph with hubs and several cores."""
    rng = np.random.default_rng(seed)
    weights = 1 / np.arange(1, size + 1) ** 0.7
    return rng.permutation(size)[rng.choice(size, (size * 6, 2), p=weights / weights.sum())]


class Oracle:
    """A simple graph that makes up mixed updates and recomputes its levels."""

    def __init__(self, edges, seed=1):
        ids, places = np.unique(edges, return_inverse=True)
        low, high = np.sort(places.reshape(-1, 2)).T
        pairs = np.unique((low * len(ids) + high)[low != high])
        shared = ids.astype(object)  # one object for each vertex, however many edges it has
        self.vertices = shared.tolist()
        self.edges = list(zip(*(shared[end] for end in divmod(pairs, len(ids))), strict=True))
        self._present, self._random = set(self.edges), random.Random(seed)

    def updates(self, count):
        return [
            self._remove() if self._random.random() < 0.5 else self._add() for _ in range(count)
        ]

    def levels(self, k="all"):
        index = {vertex: number for number, vertex in enumerate(self.vertices)}
        graph = igraph.Graph(len(index), ((index[u], index[v]) for u, v in self.edges))
        cores = np.array(graph.coreness())
        if k != "all":
            rungs = np.array([0, *np.atleast_1d(k)])
            cores = rungs[rungs.searchsorted(cores, "right") - 1]
        return dict(zip(self.vertices, cores.tolist(), strict=True))

    def _remove(self):
        at = self._random.randrange(len(self.edges))
        self.edges[at], self.edges[-1] = self.edges[-1], self.edges[at]
        self._present.remove(pair := self.edges.pop())
        return ("-", *pair)

    def _add(self):
        """Between the ends of random edges, so that the dense cores change too."""
        while True:
            u, v = sorted(self._random.choice(self._random.choice(self.edges)) for _ in range(2))
            if u != v and (u, v) not in self._present:
                self._present.add((u, v))
                self.edges.append((u, v))
                return "+", u, v
