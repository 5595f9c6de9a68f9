"""Breadth-first search, over any source of neighbour lists."""

from collections.abc import Callable

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array, distinct, find

# The lists of ascending vertices, given their distance from the source.
Fetch = Callable[[Array, int], Adjacency]

FIRST_FETCH = 1 << 10  # vertices; a wide frontier may reach the limit long before its end


def search(fetch: Fetch, source: int, hops: int | None, limit: int | None) -> tuple[Array, bool]:
    """The vertices within `hops` of the source, without it, and whether `limit` cut any off.

    A cut answer has all the nearer hops, and as much of the last as fits.
    """
    seen, frontier, hop = np.array([source]), np.array([source]), 0
    while len(frontier) and (hops is None or hop < hops):
        fresh, done = NOTHING, 0
        while done < len(frontier):
            size = len(frontier) if limit is None else max(FIRST_FETCH, done)
            reached = distinct(fetch(frontier[done : done + size], hop).neighbours)
            fresh = distinct(np.concatenate([fresh, reached[~find(seen, reached)[1]]]))
            done += size
            if limit is not None and len(seen) - 1 + len(fresh) > limit:
                seen = np.concatenate([seen, fresh[: limit + 1 - len(seen)]])
                return seen[seen != source], True
        seen, frontier, hop = np.insert(seen, seen.searchsorted(fresh), fresh), fresh, hop + 1
    return seen[seen != source], False
