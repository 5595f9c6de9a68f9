"""The members of the innermost core, and the part of it that is drawn."""

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import breadth_first_order, connected_components

from coprocessor_workers.arrays import Array
from hgraph.report.subject import Json, Subject

LISTED, DRAWN = 1000, 200  # the innermost core of a tree or a grid is the whole graph


def innermost_core(subject: Subject) -> Json | None:
    """None for a graph without edges. Members come by falling degree in the whole projection."""
    k = subject.cores.max(initial=0)
    if not k:
        return None
    degree, members = subject.adjacency.degrees, np.flatnonzero(subject.cores == k)
    members = members[np.argsort(-degree[members], kind="stable")]
    core = subject.matrix()[members][:, members]
    listed, drawn = members[:LISTED], _drawn(core)
    columns = {
        "id": subject.ids.take(listed).to_pylist(),
        "degree": degree[listed],
        "degree_in_core": np.diff(core.indptr)[:LISTED],
        "triangles": subject.triangles[listed],
        "attributes": subject.attributes(listed),
    }
    later = triu(core[drawn][:, drawn], format="csr")
    return {
        "k": k,
        "vertices": len(members),
        "edges": core.nnz // 2,
        "communities": connected_components(core, directed=False)[0],
        "members": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
        "drawing": {
            "id": subject.ids.take(members[drawn]).to_pylist(),
            "degree": degree[members[drawn]],
            "later_neighbours": np.split(later.indices, later.indptr[1:-1]),
        },
    }


def _drawn(core: csr_array) -> Array:
    """The first member and those nearest to it, so that a part of a large core holds together."""
    size = core.shape[0]
    chosen, room = np.zeros(size, bool), min(DRAWN, size)
    core = core.astype(float)  # or each search would convert it
    while room:
        reached = breadth_first_order(core, chosen.argmin(), return_predecessors=False)[:room]
        chosen[reached] = True
        room -= len(reached)
    return np.flatnonzero(chosen)
