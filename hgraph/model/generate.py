"""Seeded graphs that look like social networks: heavy-tailed degrees, triangles and a deep core.

Vertices are ranked, and each befriends some that rank before it: popular ones by a power law, as
in Chung and Lu, Connected Components in Random Graphs with Given Expected Degree Sequences (2002),
and near ones, which closes triangles. All of a vertex's choices lie in one block, so edges are
distinct without any block knowing of another. Memory grows with the vertices alone.
"""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Array, distinct, find, slices
from coprocessor_workers.pairs import first_of, pack, second_of
from hgraph.errors import InputError

BLOCK_EDGES = 1 << 18
NEAR_SHARE = 0.4


def social_graph(vertices: int, edges: int, seed: int = 0) -> Iterator[Array]:
    """Exactly `edges` distinct pairs of the ids 0 to `vertices` - 1, as (m, 2) arrays.

    The graph is connected and has no loops. The same arguments give the same graph.
    """
    if not 1 <= vertices - 1 <= edges <= vertices**2 // 4:
        raise InputError("a generated graph of n vertices has from n - 1 to n * n / 4 edges")
    random = np.random.default_rng(seed)
    quotas, ids = _quotas(vertices, edges, random), random.permutation(vertices)
    for part in slices(quotas, BLOCK_EDGES):
        pairs = _befriend(np.arange(vertices)[part], quotas, random)
        yield np.stack([ids[first_of(pairs)], ids[second_of(pairs)]], axis=1)


def _quotas(vertices: int, edges: int, random: np.random.Generator) -> Array:
    """How many each vertex befriends: at least one, and at most half of those before it."""
    ranks = np.arange(vertices)
    most, quotas = (ranks + 1) // 2, np.minimum(ranks, 1)
    weights = (ranks + 1 + vertices / 2000) ** -0.45 * random.lognormal(0, 0.7, vertices)
    while left := edges - int(quotas.sum()):
        weights[quotas == most] = 0
        shares = weights.cumsum()
        bounds = np.rint(shares / shares[-1] * left).astype(np.int64)
        quotas = np.minimum(most, quotas + np.diff(bounds, prepend=0))
    return quotas


def _befriend(ranks: Array, quotas: Array, random: np.random.Generator) -> Array:
    """Each rank packed with an earlier one. Repeats are drawn again until every quota is met."""
    wanted, done, open_pairs = quotas[ranks], [], np.empty(0, np.int64)
    while wanted.any():
        drawn = distinct(_draw(np.repeat(ranks, wanted), quotas, random))
        drawn = drawn[~find(open_pairs, drawn)[1]]
        wanted = wanted - np.bincount(first_of(drawn) - ranks[0], minlength=len(ranks))
        pairs = np.concatenate([open_pairs, drawn])
        is_open = wanted[first_of(pairs) - ranks[0]] > 0
        done.append(pairs[~is_open])
        open_pairs = np.sort(pairs[is_open])
    return np.sort(np.concatenate([open_pairs, *done]))


def _draw(ranks: Array, quotas: Array, random: np.random.Generator) -> Array:
    share = random.random(len(ranks))
    popular = ranks * ((share - NEAR_SHARE) / (1 - NEAR_SHARE)) ** 2
    near = ranks - share / NEAR_SHARE * np.minimum(ranks, 2 * quotas[ranks])
    chosen = np.where(share < NEAR_SHARE, near, popular).astype(np.int64)
    return pack(ranks, np.minimum(chosen, ranks - 1))
