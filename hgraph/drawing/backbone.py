"""The few edges that show a dense core's shape. All of them would only make a grey disc."""

import numpy as np

from coprocessor_workers.arrays import Array

SPARSE = 7  # up to this mean degree, every edge is kept
KEPT = 2  # for each vertex, otherwise


def backbone(joined: Array) -> Array:
    """Of a connected graph: a spanning tree and each vertex's best edges, by Jaccard similarity."""
    size = len(joined)
    if joined.sum() <= SPARSE * size:
        return joined
    turn = np.arange(size)
    bits = np.packbits(joined | np.eye(size, dtype=bool), axis=1)
    common = np.bitwise_count(bits[:, None] & bits).sum(axis=2)
    own, apart = common.diagonal(), np.abs(turn[:, None] - turn)
    # In a clique all tie. Neighbours in the order then win, which makes it a ring and not a star.
    similarity = common / (own[:, None] + own - common) - 1e-9 * np.minimum(apart, size - apart)
    similarity[~joined] = -1
    kept = _spanning_tree(similarity)
    kept[turn[:, None], np.argsort(-similarity, axis=1, kind="stable")[:, :KEPT]] = True
    return (kept | kept.T) & joined


def distances(joined: Array) -> Array:
    """In hops, by Floyd and Warshall; infinite between components."""
    hops = np.where(joined, np.float32(1), np.float32(np.inf))
    np.fill_diagonal(hops, 0)
    for via in range(len(hops)):
        np.minimum(hops, hops[:, via, None] + hops[via], out=hops)
    return hops


def _spanning_tree(weights: Array) -> Array:
    """The heaviest, by Prim."""
    tree, is_in = np.zeros(weights.shape, bool), np.arange(len(weights)) == 0
    best, parent = weights[0], np.zeros(len(weights), int)
    for _ in range(len(weights) - 1):
        vertex = np.where(is_in, -np.inf, best).argmax()
        tree[vertex, parent[vertex]] = is_in[vertex] = True
        parent = np.where(weights[vertex] > best, vertex, parent)
        best = np.maximum(best, weights[vertex])
    return tree
