"""What a truss view answers from its own table of edges, which is as of its version."""

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.model.ladder import round_down
from hgraph.views.answers import Answers
from hgraph.views.truss.layout import TRUSSNESS


class TrussAnswers(Answers):
    """An edge between two members need not be in their truss."""

    @property
    def triangles(self) -> int:
        return self.view.state["triangles"]

    def lists(self, vertices: Array) -> Adjacency:
        return self.snapshot.lists(self.view.edge_lists, vertices)

    def inside(self, lists: Adjacency, k: int) -> Array:
        return _trussness(lists) >= k

    def edge_levels(self, k: int) -> tuple[Array, Array, Array]:
        """The ends and the level of each edge of the k-truss."""
        lists = self.lists(members := self.members(k))
        u, v = np.repeat(members, lists.degrees), lists.neighbours.astype(np.int64)
        kept = self.inside(lists, k) & (u < v)
        return u[kept], v[kept], round_down(self.view.spec.ladder, _trussness(lists)[kept])


def _trussness(lists: Adjacency) -> Array:
    assert lists.weights is not None
    return lists.weights[:, TRUSSNESS]
