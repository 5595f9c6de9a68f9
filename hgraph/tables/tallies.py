"""Tallies: how many records of each pair a projection or the retention has, and what they weigh.

    row key := "t" u v                                 for a pair of serials with u < v
    cell    := count count [weight weight]             each first from u to v, then from v to u

A serial or a count has 4 bytes and a weight 8. All are big-endian, and the one column is `n`. A
pair without such records has no row. A timeline keeps its tallies in its own table.
"""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Array, latest, run_starts
from coprocessor_workers.pairs import pair_of, unpack
from coprocessor_workers.tallies import BACK, COUNTS, FORTH
from hgraph.store.protocol import Reader, Store
from hgraph.tables import words

PAIR, TALLY = 0, slice(1, 4)  # the columns of a log of tallies
WEIGHED = slice(2, 4)  # those of the tally that are weights

_ROWS = words.Layout(b"t", b"", 1, 3)


def of_records(is_forth: Array, weights: Array | int) -> Array:
    """A tally for each record alone."""
    tallies = np.empty((len(is_forth), 3), np.int64)
    tallies[:, COUNTS], tallies[:, FORTH] = np.where(is_forth, 1 << 32, 1), is_forth * weights
    tallies[:, BACK] = weights - tallies[:, FORTH]
    return tallies


def summed(arcs: Array, weights: Array | int = 0, signs: Array | int = 1) -> tuple[Array, Array]:
    """The ascending, distinct pairs of some records, and their tallies. A sign of -1 subtracts."""
    u, v = unpack(arcs)
    pairs, tallies = pair_of(u, v), (of_records(u < v, weights).T * signs).T
    if len(pairs) < 2:
        return pairs, tallies
    order = pairs.argsort()
    starts = np.flatnonzero(run_starts(pairs[order]))
    return pairs[order[starts]], np.add.reduceat(tallies[order], starts)


def write(store: Store, table: str, log: Array, stamp: int) -> None:
    """The last row for each pair wins."""
    log = log[latest(log[:, PAIR])]
    _ROWS.write(store, table, log, log[:, TALLY][:, COUNTS] != 0, stamp)


def read(store: Reader, table: str, pairs: Array) -> Array:
    return _ROWS.get(store, table, pairs[:, None])


def scan(store: Reader, table: str) -> Iterator[Array]:
    """As rows of a log."""
    return _ROWS.scan(store, table)
