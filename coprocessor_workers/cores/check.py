"""Core numbers by the plainest sequential method. It shares no code with what it checks.

Batagelj and Zaveršnik, *An O(m) Algorithm for Cores Decomposition of Networks*, 2003.
"""

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel


@kernel
def lower_to_cores(
    offsets: Array, neighbours: Array, degree: Array, order: Array, place: Array, first: Array
) -> None:
    """Turn each degree into a core number.

    `order` lists the vertices by degree, `place` is its inverse, and `first[d]` is where those of
    degree d begin in it.
    """
    for index in range(len(order)):
        v = order[index]
        for arc in range(offsets[v], offsets[v + 1]):
            w = neighbours[arc]
            if degree[w] > degree[v]:
                front = first[degree[w]]
                other = order[front]
                order[front], order[place[w]] = w, other
                place[other], place[w] = place[w], front
                first[degree[w]] += 1
                degree[w] -= 1
