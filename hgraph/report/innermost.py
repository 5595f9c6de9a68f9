"""The members of the innermost core, and the part of it that is drawn."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.drawing import choose
from hgraph.report.subject import Json, Subject

LISTED = 1000  # the innermost core of a tree or a grid is the whole graph


def innermost_core(subject: Subject) -> Json | None:
    """None for a graph without edges. Members come by falling degree in the whole projection."""
    k = subject.cores.max(initial=0)
    if not k:
        return None
    degree, members = subject.adjacency.degrees, np.flatnonzero(subject.cores == k)
    members = members[np.argsort(-degree[members], kind="stable")]
    core = subject.matrix()[members][:, members]
    listed = members[:LISTED]
    columns = {
        "id": subject.ids.take(listed).to_pylist(),
        "degree": degree[listed],
        "degree_in_core": np.diff(core.indptr)[:LISTED],
        "triangles": subject.triangles[listed],
        "attributes": subject.attributes(listed),
    }
    return {
        "k": k,
        "vertices": len(members),
        "edges": core.nnz // 2,
        "communities": connected_components(core, directed=False)[0],
        "members": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
        "drawing": _drawing(subject, k, listed),
    }


class _Source(NamedTuple):
    subject: Subject

    def lists(self, vertices: Array) -> Adjacency:
        return self.subject.adjacency.take(vertices)

    def levels_of(self, serials: Array) -> Array:
        return self.subject.cores[serials]

    def binds(self, lists: Adjacency, k: int) -> Array:
        return np.ones(len(lists.neighbours), bool)


def _drawing(subject: Subject, k: int, seeds: Array) -> Json:
    """Neighbours are indexes into the members that are drawn, which come by falling degree."""
    vertices, members, joined, _ = choose(_Source(subject), k, seeds, are_all=len(seeds) < LISTED)
    degree = subject.adjacency.degrees
    order = np.argsort(-degree[vertices[:members]], kind="stable")
    inner, outer = vertices[order], vertices[members:]
    return {
        "id": subject.ids.take(inner).to_pylist(),
        "degree": degree[inner],
        "later_neighbours": list(map(np.flatnonzero, np.triu(joined[order][:, order]))),
        "outsiders": {
            "id": subject.ids.take(outer).to_pylist(),
            "degree": degree[outer],
            "level": subject.cores[outer],
            "neighbours": list(map(np.flatnonzero, joined[members:, order])),
        },
    }
