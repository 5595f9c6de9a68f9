"""What a kind of view provides. Everything else about views is the same for all kinds.

A view stores one row of int64 for each vertex. Commits, the feed, deferral, materialising,
flushing and repair come with that. A kind sees a projection's arcs and their weights, and never a
record. Add one to `registry.KINDS`.

The first of a row is the vertex's *level*, from 0 to 2⁶² − 1. With a ladder the kind makes it a
rung or 0, as `ladder.round_down` does. A vertex without edges is at level 0, since new and removed
ones are, and a new vertex's row is all zeros. A kind that `keeps_edges` also stores two integers
for each edge.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from coprocessor_workers.arrays import Adjacency, Array, grown
from hgraph.errors import InputError
from hgraph.tables.catalog import LEVEL, Projection, StoredView, ViewSpec
from hgraph.versions.snapshot import Snapshot
from hgraph.views.answers import Answers

if TYPE_CHECKING:
    from hgraph.pool.workers import WorkerPool

Fault: TypeAlias = tuple[int, str]  # a serial, and what its row has: "the level 3, not 2"


class Maintainer(ABC):
    """Keeps one view's `rows` exact in the writer's memory. It is thrown away after any failure.

    The graph has `pool.size` serials, and `pool.lists(view.projection, vertices)` fetches their
    neighbours. A kind that does its work beside the lists sends functions by `pool.superstep`.
    Numbers that belong to no vertex go in `view.state`, which is part of every commit.
    """

    edge_edits: Array  # if it keeps edges, those that the last `advance` made to its `edge_lists`

    def __init__(self, view: StoredView, pool: "WorkerPool", rows: Array) -> None:
        self.view, self.pool = view, pool
        self.rows = rows  # by serial; may be longer than the graph

    @abstractmethod
    def build(self) -> None:
        """Fill in the rows, which are all zeros."""

    @abstractmethod
    def advance(self, edits: Array, edges: int) -> tuple[Array, Array]:
        """Bring `rows` up to date with edits, after which the adjacency has so many `edges`.

        An edit has the columns VERTEX, NEIGHBOUR and PRESENT, then any weights. It is of one arc.
        Returns the ascending, distinct vertices whose rows may have changed, and their old levels.
        """

    def grow(self) -> None:
        """Make room for the pool's new vertices."""
        self.rows = grown(self.rows, self.pool.size)

    def edge_lists(self) -> Iterator[tuple[Array, Adjacency]]:
        """After a build: ranges of vertices, whose lists have its two integers as weights."""
        raise NotImplementedError

    def load(self, lists: Adjacency) -> None:
        """In place of a build, take those back."""
        raise NotImplementedError


class Kind(ABC):
    """It has no state of its own. Only `maintainer` and `verify` may load numba."""

    keeps_edges = False

    def declare(self, spec: ViewSpec, seen: Projection, has_ladder: bool) -> dict[str, Any]:
        """Refuse what it cannot serve, and return those of `spec.options` that it keeps."""
        return {}

    def width(self, spec: ViewSpec, seen: Projection) -> int:
        """How many integers it stores for each vertex."""
        return 1

    @abstractmethod
    def maintainer(
        self, view: StoredView, seen: Projection, pool: "WorkerPool", rows: Array
    ) -> Maintainer: ...

    def notes(self, spec: ViewSpec, seen: Projection, level: Array) -> list[str]:
        """Explain a build's levels where they are right, but may surprise."""
        return []

    def fields_in_units(self, view: StoredView) -> list[int]:
        """List the fields of a weighted view's rows that grow when its unit gets finer."""
        return [LEVEL]

    @abstractmethod
    def verify(self, view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
        """Check the rows against the adjacency, by a route that shares nothing with the above.

        If it keeps edges, the lists are its own, and are known to have the right neighbours.
        """

    def answers(self, snapshot: Snapshot, view: StoredView) -> Answers:
        """A subclass can answer more than what follows from the levels."""
        return Answers(snapshot, view)

    def migrate(self, view: StoredView, rows: Array, lists: Adjacency) -> bool:
        """Bring the rows of an older format up to date. False if they must be built anew."""
        return next(self.verify(view, rows, lists), None) is None


def differences(what: str, stored: Array, expected: Array) -> Iterator[Fault]:
    """The first vertex for which they differ, if there is one."""
    if (wrong := stored != expected).any():
        at = int(wrong.argmax())
        yield at, f"the {what} {stored[at]}, not {expected[at]}"


def refuse_methods(spec: ViewSpec, what: str) -> None:
    """For views that only lifting can keep."""
    for option, default in ("method", "multi"), ("maintenance", "order"):
        if spec.options[option] != default:
            raise InputError(
                f"{what} takes no {option} {spec.options[option]!r:.40}: the papers' methods "
                "count plain neighbours, so leave it out"
            )
