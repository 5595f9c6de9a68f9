"""What holds an element at its level. Each kind of source gives these steps a body.

A *support* counts only while its two *holders* remain. A vertex's supports are its arcs, whose
holders are both the neighbour. An edge's are its triangles, held by their other two sides.
"""

from typing import Any

import numpy as np

from coprocessor_workers.columns import GIVES, TAKES
from coprocessor_workers.kernels import generic, implements
from coprocessor_workers.kernels.prefetch import prefetch
from coprocessor_workers.kernels.scratch import Lists, cached, use


@generic
def is_ready(source: Any, element: int) -> bool:
    """Whether its supports can be found without a fetch."""
    raise NotImplementedError


@generic
def prepare(source: Any, element: int) -> None:
    """It may well be the next whose supports are wanted."""


@generic
def find(source: Any, element: int) -> tuple[int, int]:
    """Where its supports start and stop. That holds until the next call."""
    raise NotImplementedError


@generic
def support_at(source: Any, index: int) -> tuple[int, int, int, int]:
    """Its holders, the weight that the element takes from it, and the weight that they take."""
    raise NotImplementedError


@implements(is_ready, Lists)
def _is_cached(lists: Lists, v: int) -> bool:
    return cached(lists, v)


@implements(prepare, Lists)
def _prefetch(lists: Lists, v: int) -> None:
    """Most lists are short, so waiting for their first bytes is most of a scan."""
    start = lists.start[v]
    for ahead in (0, 16, 32):
        prefetch(lists.arena, start + ahead)
        prefetch(lists.weights, (start + ahead) * lists.weights.shape[1])
    prefetch(lists.degree, v)
    prefetch(lists.last, v)
    prefetch(lists.uses, v)


@implements(find, Lists)
def _arcs(lists: Lists, v: int) -> tuple[int, int]:
    return lists.start[v], lists.start[v] + len(use(lists, v))


@implements(support_at, Lists)
def _arc(lists: Lists, index: int) -> tuple[Any, Any, int, int]:
    at = np.uint64(index)  # numba tests each signed index for being negative
    w = np.uint32(lists.arena[at])
    return w, w, lists.weights[at, TAKES], lists.weights[at, GIVES]
