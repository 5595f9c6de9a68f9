"""Moves: the new states of vertices, by which the coordinator and the mirrors keep up.

So a worker sees other workers' vertices as of the last superstep.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel
from coprocessor_workers.kernels.scratch import IN_MOVED, MOVED, Work
from coprocessor_workers.order.ranks import Ordered

VERTEX, LEVEL, RANK, MARK = range(4)  # the columns of a move
NO_MESSAGES = np.empty((0, 2), np.int64)
NO_MOVES = np.empty((0, 4), np.int64)


class Outbox(NamedTuple):
    """What a worker has to say when a superstep ends."""

    moves: Array
    messages: Array
    clock: int  # past every rank that it used


@kernel
def take_moves(view: Ordered, work: Work) -> Array:
    moves = np.empty((work.registers[MOVED], 4), np.int64)
    for index in range(len(moves)):
        v = work.moved[index]
        work.flags[v] &= ~IN_MOVED
        moves[index, VERTEX], moves[index, LEVEL] = v, view.level[v]
        moves[index, RANK], moves[index, MARK] = view.rank[v], view.mark[v]
    work.registers[MOVED] = 0
    return moves


@kernel
def follow(level: Array, rank: Array, mark: Array, moves: Array) -> Array:
    """Take on moves. Returns their vertices."""
    vertices = np.empty(len(moves), np.int64)
    for index in range(len(moves)):
        v = vertices[index] = moves[index, VERTEX]
        level[v], rank[v], mark[v] = moves[index, LEVEL], moves[index, RANK], moves[index, MARK]
    return vertices
