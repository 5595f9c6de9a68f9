"""The questions that only a core view can answer."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import TAKES
from hgraph.model.weights import Level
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
    @property
    def has_sides(self) -> bool:
        return self.snapshot.catalog.projection(self.view).sides is not None

    def rung_or_all(self, k: Level | None) -> int:
        """A two-sided view has one core, and no one k by which to ask for it."""
        return self.rung(k) if self.has_sides else super().rung_or_all(k)

    def outline(self) -> str:
        return counted(self.size(1), "member") if self.has_sides else super().outline()

    def core_of(self, level: int) -> int:
        return self.rung(None) if self.has_sides and level else level

    def supports(self, serial: int, level: int) -> tuple[Array, Array]:
        lists = self.lists(np.array([serial]))
        assert lists.weights is not None
        takes = lists.weights[:, TAKES]
        kept = self.inside(lists, self.core_of(level)) & (takes > 0)
        return lists.neighbours[kept].astype(np.int64), takes[kept]
