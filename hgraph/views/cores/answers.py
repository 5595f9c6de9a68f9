"""The questions that only a core view can answer."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import GIVES, TAKES
from hgraph.model.weights import Level, Weighing
from hgraph.model.wording import counted
from hgraph.tables.catalog import DEGREE
from hgraph.views.answers import Answers
from hgraph.views.backlog import undoing
from hgraph.views.cores.layout import QNC


class CoreAnswers(Answers):
    def corona(self, k: int) -> Array:
        shell = self.shell(k)
        lists = self.lists(shell)
        return shell[lists.sums(self.inside(lists, k)) == k]

    def layers(self) -> Array:
        """By serial."""
        from coprocessor_workers.cores.onion import layers_of  # loads numba

        alive = self.members(0)
        lists, layers = self.lists(alive), np.zeros(self.snapshot.catalog.serials, np.int64)
        places = (self.snapshot.directory.alive.cumsum() - 1).astype(np.int32)
        layers[alive] = layers_of(lists.offsets, places[lists.neighbours])
        return layers

    def qnc(self, serial: int, k: int) -> int:
        snapshot, view, vertex = self.snapshot, self.view, np.array([serial])
        if k in view.spec.ladder:
            return int(snapshot.at(view.vector, vertex)[0, QNC + view.spec.ladder.index(k)])
        neighbours = self.lists(vertex).neighbours.astype(np.int64)
        degree = snapshot.at(snapshot.catalog.projection(view).vector, neighbours)[:, DEGREE]
        edited, _, present = undoing(snapshot, view, neighbours).T
        np.add.at(degree, neighbours.searchsorted(edited), 2 * present - 1)
        return int(np.count_nonzero(degree >= k))


class WeightedAnswers(Answers):
    """A two-sided view has one core, which is what a question without a k means."""

    @property
    def weighing(self) -> Weighing:
        return self.snapshot.catalog.projection(self.view).weighing or Weighing()

    def rung_or_top(self, k: Level | None) -> int:
        return self.rung(k) if self.weighing.sides else super().rung_or_top(k)

    def rung_or_all(self, k: Level | None) -> int:
        return self.rung(k) if self.weighing.sides else super().rung_or_all(k)

    def core_of(self, level: int) -> int:
        return self.rung(None) if self.weighing.sides and level else level

    def outline(self) -> str:
        return counted(self.size(1), "member") if self.weighing.sides else super().outline()

    def edge_columns(self, k: int) -> tuple[Array, Array, dict[str, Array]]:
        u, v, weights = self._among_members(k)
        total = weights[:, TAKES] + (weights[:, GIVES] if self.weighing.direction else 0)
        return self._with_weights(u, v, total, u < v)

    def arcs(self, k: int) -> tuple[Array, Array, dict[str, Array]] | None:
        if not (direction := self.weighing.direction):
            return None
        u, v, weights = self._among_members(k)
        leaving = weights[:, GIVES if direction == "in" else TAKES]
        return self._with_weights(u, v, leaving, leaving > 0)

    def supports(self, serial: int, level: int) -> tuple[Array, Array]:
        lists = self.lists(np.array([serial]))
        assert lists.weights is not None
        takes = lists.weights[:, TAKES]
        kept = self.inside(lists, self.core_of(level)) & (takes > 0)
        return lists.neighbours[kept].astype(np.int64), takes[kept]

    def _with_weights(
        self, u: Array, v: Array, weights: Array, kept: Array
    ) -> tuple[Array, Array, dict[str, Array]]:
        is_summed = self.weighing.repeats or self.weighing.weight is not None
        return (
            u[kept],
            v[kept],
            {"weight": self.view.spec.shown(weights[kept])} if is_summed else {},
        )
