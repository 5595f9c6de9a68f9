"""From the edits of weighted arcs to messages. A changed arc's two edits follow each other."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, NEIGHBOUR, PRESENT, TAKES, VERTEX, WEIGHTS
from coprocessor_workers.kernels import kernel
from coprocessor_workers.order.ranks import follows


@kernel
def messages_for(level: Array, rank: Array, edits: Array, of_gains: bool) -> Array:
    """The weight that vertices have gained later in the order, or lost at their level or above."""
    messages, count, gain = np.empty((len(edits), 2), np.int64), 0, 0
    for index in range(len(edits)):
        v, w, weight = edits[index, VERTEX], edits[index, NEIGHBOUR], edits[index, WEIGHTS + TAKES]
        gain += weight if edits[index, PRESENT] else -weight
        following = min(index + 1, len(edits) - 1)
        if following > index and edits[following, VERTEX] == v and edits[following, NEIGHBOUR] == w:
            continue
        messages[count, VERTEX], messages[count, AMOUNT] = v, abs(gain)
        if of_gains:
            is_later = level[w] > level[v] or (level[w] == level[v] and follows(rank, w, v))
            count += gain > 0 and is_later
        else:
            count += gain < 0 and level[w] >= level[v]
        gain = 0
    return messages[:count]
