"""Moves: the new states of vertices, by which the coordinator and the mirrors keep up.

So a worker sees other workers' vertices as of the last superstep.
"""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.cores.state import UNKNOWN, CoreArrays
from coprocessor_workers.kernels import kernel
from coprocessor_workers.kernels.scratch import IN_MOVED, MOVED, Work

VERTEX, LEVEL, RANK, MARK = range(4)  # the columns of a move


@kernel
def take_moves(view: CoreArrays, work: Work) -> Array:
    moves = np.empty((work.registers[MOVED], 4), np.int64)
    for index in range(len(moves)):
        v = work.moved[index]
        work.flags[v] &= ~IN_MOVED
        moves[index, VERTEX], moves[index, LEVEL] = v, view.level[v]
        moves[index, RANK], moves[index, MARK] = view.rank[v], view.mark[v]
    work.registers[MOVED] = 0
    return moves


@kernel
def mirror(view: CoreArrays, moves: Array) -> None:
    """In a worker, take on moves that were decided elsewhere."""
    for index in range(len(moves)):
        v = moves[index, VERTEX]
        if view.level[v] != moves[index, LEVEL] or view.rank[v] != moves[index, RANK]:
            view.later[v], view.support[v] = UNKNOWN, 0
        view.level[v], view.rank[v] = moves[index, LEVEL], moves[index, RANK]
        view.mark[v] = moves[index, MARK]


@kernel
def follow(level: Array, rank: Array, mark: Array, moves: Array) -> Array:
    """In the coordinator, take on moves. Returns their vertices."""
    vertices = np.empty(len(moves), np.int64)
    for index in range(len(moves)):
        v = vertices[index] = moves[index, VERTEX]
        level[v], rank[v], mark[v] = moves[index, LEVEL], moves[index, RANK], moves[index, MARK]
    return vertices
