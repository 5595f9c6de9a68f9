"""What a truss view answers from its own table of edges, which is as of its version."""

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

    def edge_columns(self, k: int) -> tuple[Array, Array, dict[str, Array]]:
        u, v, weights = self._among_members(k)
        level = round_down(self.view.spec.ladder, weights[u < v, TRUSSNESS])
        return u[u < v], v[u < v], {"level": level}


def _trussness(lists: Adjacency) -> Array:
    assert lists.weights is not None
    return lists.weights[:, TRUSSNESS]
