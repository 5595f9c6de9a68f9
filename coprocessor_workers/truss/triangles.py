"""Triangles by the forward algorithm.

Each edge points from its *tail* to its *head*, the end with the larger (degree, serial). No vertex
is then the tail of more than √(2m) edges, and a triangle is found once, at its first vertex.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import U, V
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.pairs import pack

# numba tests each signed index for being negative; inner loops cast theirs to skip that.
index = np.uint32


@kernel
def orient(vertices: Array, offsets: Array, neighbours: Array, degree: Array, fan: Array) -> int:
    """Pack the heads among each vertex's neighbours at the front, and count them in `fan`."""
    end = 0
    for place in range(len(vertices)):
        v, first = vertices[place], end
        rank = pack(np.int64(degree[v]), v)
        for w in neighbours[offsets[place] : offsets[place + 1]]:
            neighbours[np.uint64(end)] = w
            end += pack(np.int64(degree[index(w)]), w) > rank
        fan[place] = end - first
    return end


@step
def _close(heads: Array, support: Array, slot: Array, own_support: Array, hits: Array) -> int:
    """Credit each of a vertex's edges whose head is marked, and the edge that marked it."""
    found = 0
    for place in range(len(heads)):
        # No branch: whether an edge closes a triangle is too hard to predict.
        hits[index(found)] = place
        found += slot[index(heads[place])] >= 0
    for hit in range(found):
        edge = index(hits[hit])
        support[edge] += 1
        own_support[index(slot[index(heads[edge])])] += 1
    return found


@kernel
def count(
    vertices: Array, offsets: Array, heads: Array, support: Array, slot: Array, hits: Array
) -> None:
    """Add each triangle that starts at one of `vertices` to the support of its three edges.

    `slot` is -1 for every serial, and `hits` is as long as the longest list.
    """
    for u in vertices:
        own, own_support = heads[offsets[u] : offsets[u + 1]], support[offsets[u] : offsets[u + 1]]
        if len(own) < 2:
            continue
        for place in range(len(own)):
            slot[own[place]] = place
        for place in range(len(own)):
            start, stop = offsets[own[place]], offsets[own[place] + 1]
            found = _close(heads[start:stop], support[start:stop], slot, own_support, hits)
            own_support[place] += found
        for v in own:
            slot[v] = -1


@kernel
def tabulate(offsets: Array, heads: Array, support: Array, edges: Array, sums: Array) -> None:
    """Write each edge with its lower serial first, and add its support to both ends' sums."""
    for u in range(len(sums)):
        total = 0
        for edge in range(offsets[u], offsets[u + 1]):
            v = heads[edge]
            edges[edge, U], edges[edge, V] = min(u, v), max(u, v)
            sums[v] += support[edge]
            total += support[edge]
        sums[u] += total
