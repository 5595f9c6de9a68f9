"""Graphs, updates, and igraph's answers for them."""

import shutil
import tempfile
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import igraph
import numpy as np
import pyarrow as pa
from pyarrow import csv

import hgraph
from bench.internals import Array, pair_of, social_graph, unpack

LADDER = [13, 24, 40]
Update = tuple[str, int, int]


@dataclass(frozen=True)
class Setup:
    """What every section is given."""

    path: Path  # the main graph: a plain list of distinct edges on the ids 0 to n - 1
    others: tuple[Path, ...]  # more files for the triangle counts; the first, for direction too
    name: str
    folder: Path  # scratch space
    plots: Path
    hbase: str | None  # host:port
    quick: bool
    baseline: Path | None  # another checkout

    @cached_property
    def edges(self) -> Array:
        return read_plain(self.path)

    def fresh(self, store: str = "LMDB") -> str:
        """A location with no graph at it."""
        name = f"bench_{uuid.uuid4().hex[:12]}"
        return f"hbase://{self.hbase}/{name}" if store == "HBase" else str(self.folder / name)

    @property
    def stores(self) -> list[str]:
        return ["LMDB", "HBase"] if self.hbase else ["LMDB"]

    def loaded(self, store: str = "LMDB", data: Any = None, **options: Any) -> str:
        location = self.fresh(store)
        with hgraph.open(location, create=True, **options) as graph:
            graph.ingest(self.path if data is None else data)
        return location

    def copy(self, location: str) -> str:
        return str(shutil.copytree(location, self.fresh()))

    def generated(self, edges: int) -> Path:
        """A file of ten edges for each vertex. A quick run has a tenth as many."""
        edges //= 10 if self.quick else 1
        path = self.folder / f"generated-{edges}.txt"
        if not path.exists():
            write_plain(path, social_graph(edges // 10, edges))
        return path


def write_plain(path: Path, blocks: Iterable[Array]) -> None:
    options = csv.WriteOptions(include_header=False, delimiter=" ")
    with path.open("wb") as file:
        for block in blocks:
            csv.write_csv(pa.table({"u": block[:, 0], "v": block[:, 1]}), file, options)


def read_plain(path: Path) -> Array:
    table = csv.read_csv(
        path, csv.ReadOptions(column_names=["u", "v"]), csv.ParseOptions(delimiter=" ")
    )
    return np.column_stack([column.to_numpy() for column in table.columns])


def normalise(source: Path, target: Path) -> None:
    """Rewrite any edge file in the one form that all the peers read alike."""
    with tempfile.TemporaryDirectory() as folder, hgraph.open(folder, create=True) as graph:
        graph.ingest(source, attributes=False)
        records = graph.to_arrow()
    ends = np.stack([records[name].to_numpy() for name in ("source", "target")])
    u, v = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
    write_plain(target, [_edges(np.unique(pair_of(u, v)))])


def core_numbers(edges: Array, size: int = 0) -> Array:
    return np.array(igraph.Graph(max(size, int(edges.max()) + 1), edges).coreness())


def check(levels: pa.Table, cores: Array, k: Any = "all") -> None:
    np.testing.assert_array_equal(levels["vertex"], np.arange(len(cores)))
    if k != "all":
        cores = np.array([0, *k])[np.digitize(cores, k)]
    np.testing.assert_array_equal(levels["level"], cores)


class Stream:
    """Updates that each change the graph.

    A deletion takes a random edge. An insertion joins the ends of two random edges, so it falls
    in the dense cores as often as real edges do.
    """

    def __init__(self, edges: Array, seed: int = 0) -> None:
        self._size, self._pairs = int(edges.max()) + 1, np.sort(pair_of(*edges.T))
        self._random = np.random.default_rng(seed)

    def deletions(self, count: int) -> list[Update]:
        chosen = self._random.choice(len(self._pairs), count, replace=False)
        taken, self._pairs = self._pairs[chosen], np.delete(self._pairs, chosen)
        return _updates("-", taken)

    def insertions(
        self, count: int, owner: Array | None = None, across: bool = False
    ) -> list[Update]:
        """With `owner`, only those whose ends have different owners, or only the others."""
        new = np.empty(0, np.int64)
        while len(new) < count:
            drawn = self._pairs[self._random.integers(len(self._pairs), size=(2 * count + 16, 2))]
            ends = np.where(self._random.random(drawn.shape) < 0.5, *unpack(drawn))
            wanted = ends[:, 0] != ends[:, 1]
            if owner is not None:
                wanted &= (owner[ends[:, 0]] != owner[ends[:, 1]]) == across
            pairs = pair_of(*ends[wanted].T)
            nearest = self._pairs.take(self._pairs.searchsorted(pairs), mode="clip")
            new = np.union1d(new, pairs[nearest != pairs])
        return self._add(self._random.permutation(new)[:count])

    def put_back(self, deletions: list[Update]) -> list[Update]:
        return self._add(pair_of(*np.array([update[1:] for update in deletions]).T))

    def mixed(self, count: int) -> list[Update]:
        """Insertions and deletions in turn, none of the same edge."""
        before = self._pairs
        insertions = self.insertions(count - count // 2)
        added, self._pairs = np.setdiff1d(self._pairs, before, assume_unique=True), before
        updates: list[Update] = [("", 0, 0)] * count
        updates[0::2], updates[1::2] = insertions, self.deletions(count // 2)
        self._add(added)
        return updates

    def check(self, view: hgraph.View) -> None:
        check(view.to_arrow(), core_numbers(_edges(self._pairs), self._size), view.ladder)

    def _add(self, pairs: Array) -> list[Update]:
        new = np.sort(pairs)
        self._pairs = np.insert(self._pairs, self._pairs.searchsorted(new), new)
        return _updates("+", pairs)


def _edges(pairs: Array) -> Array:
    return np.column_stack(unpack(pairs))


def _updates(sign: str, pairs: Array) -> list[Update]:
    return [(sign, *unpack(pair)) for pair in pairs.tolist()]
