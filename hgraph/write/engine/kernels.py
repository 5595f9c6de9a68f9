"""The loops of a commit, for a batch of any size. For one update, each replaces many numpy calls.

Importing this loads numba, so the steps of an update reach it through the engine.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import VERTEX
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.pairs import pack
from hgraph.model.batch import CLEAR, PUT
from hgraph.tables.catalog import DEGREE, LEVEL
from hgraph.tables.entries import OPERATION, RECORD, SOURCE, TARGET
from hgraph.tables.vectors import POSITION


@kernel
def updates_of(serials: Array, operations: Array, indexes: Array) -> tuple[Array, bool]:
    """The updates between two known vertices, and whether one that puts has an unknown end."""
    updates, count, has_new = np.empty((len(operations), 4), np.int64), 0, False
    for index in range(len(operations)):
        u, v, operation = serials[2 * index], serials[2 * index + 1], operations[index]
        if u < 0 or v < 0:
            has_new |= operation == PUT
        elif u != v:
            updates[count, SOURCE], updates[count, TARGET] = u, v
            updates[count, OPERATION], updates[count, RECORD] = operation, indexes[index]
            count += 1
    return updates[:count], has_new


@kernel
def pairs_in(updates: Array) -> Array:
    pairs = np.empty(len(updates), np.int64)
    for index in range(len(updates)):
        u, v = updates[index, SOURCE], updates[index, TARGET]
        pairs[index] = pack(min(u, v), max(u, v))
    return pairs


@kernel
def settle_plain(updates: Array, whose: Array, before: Array) -> tuple[Array, Array, Array]:
    """Of puts without attributes and clears, sorted by pair: those that need no stored record.

    That is, the pairs that start from nothing or are cleared. Returns their log of records, whether
    each pair is an edge afterwards, and the positions of the other updates.
    """
    log, rest = np.empty((len(updates), 4), np.int64), np.empty(len(updates), np.int64)
    after, logged, left, stop = np.empty(len(before), np.bool_), 0, 0, 0
    for pair in range(len(before)):
        start = first_put = stop
        while stop < len(updates) and whose[stop] == whose[start]:
            stop += 1
            if updates[stop - 1, OPERATION] == CLEAR:
                first_put = stop
        after[pair] = first_put < stop
        if before[pair] and first_put == start:
            for index in range(start, stop):
                rest[left], left = index, left + 1
            continue
        if before[pair]:
            _copy_row(updates, first_put - 1, log, logged, 0)
            logged += 1
        for index in range(first_put, stop):  # the first in each direction
            is_back = updates[index, SOURCE] != updates[first_put, SOURCE]
            if index == first_put or is_back:
                _copy_row(updates, index, log, logged, 0)
                logged += 1
            if is_back:
                break
    return log[:logged], after, rest[:left]


@kernel
def log_of_ends(vector: Array, edits: Array) -> Array:
    """The rows of a projection's vector that these edits have changed, each after its position."""
    log, count = np.empty((len(edits), 1 + vector.shape[1]), np.int64), 0
    for index in range(len(edits)):
        v = edits[index, VERTEX]
        if vector[v, DEGREE] >= 0:
            log[count, POSITION] = v
            _copy_row(vector, v, log, count, 1)
            vector[v, DEGREE], count = -1, count + 1  # says that it is logged, and saves a sort
    for index in range(count):
        vector[log[index, POSITION], DEGREE] = log[index, 1 + DEGREE]
    return log[:count]


@kernel
def log_of_rows(rows: Array, touched: Array, old: Array) -> tuple[Array, Array]:
    """The same for a view's. Then (vertex, old level, new level) of those whose level differs."""
    log = np.empty((len(touched), 1 + rows.shape[1]), np.int64)
    changes, count = np.empty((len(touched), 3), np.int64), 0
    for index in range(len(touched)):
        v = log[index, POSITION] = touched[index]
        _copy_row(rows, v, log, index, 1)
        changes[count, 0], changes[count, 1], changes[count, 2] = v, old[index], rows[v, LEVEL]
        count += old[index] != rows[v, LEVEL]
    return log, changes[:count]


@step
def _copy_row(source: Array, row: int, target: Array, place: int, first_column: int) -> None:
    for column in range(source.shape[1]):
        target[place, first_column + column] = source[row, column]
