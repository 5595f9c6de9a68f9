"""Onion layers, as networkx numbers them: the rounds of a peel that takes all the weakest."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel


@kernel
def layers_of(offsets: Array, neighbours: Array) -> Array:
    """Each vertex's layer, from 1. Lone vertices, if there are any, are the first."""
    degree, size = offsets[1:] - offsets[:-1], len(offsets) - 1
    layers, queue, standing = np.zeros(size, np.int64), np.empty(size, np.int64), np.arange(size)
    done = queued = layer = k = 0
    left = size
    while queued < size:
        kept = 0
        for index in range(left):
            v = standing[index]
            if not layers[v] and degree[v] <= k:
                layers[v], queue[queued], queued = layer + 1, v, queued + 1
            elif not layers[v]:
                standing[kept], kept = v, kept + 1
        while done < queued:
            v, done = queue[done], done + 1
            layer = layers[v]
            for arc in range(offsets[v], offsets[v + 1]):
                w = neighbours[arc]
                degree[w] -= 1
                if not layers[w] and degree[w] <= k:
                    layers[w], queue[queued], queued = layer + 1, w, queued + 1
        left, k = kept, k + 1
    return layers
