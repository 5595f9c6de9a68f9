"""`hindex`: each vertex starts at its degree and falls to the h-index of its neighbours' values.

After Mandal, *Distributed Graph Decomposition Algorithms on Apache Spark*, 2018, algorithms 1 to
3. Rounds are synchronous, so the values after any round are upper bounds that do not depend on
the number of workers.
"""

from collections.abc import Iterator
from itertools import islice

from coprocessor_workers import rules
from coprocessor_workers.arrays import Array
from hgraph.coordinator.board import Board
from hgraph.ladder import round_down

ORDERS = False


def construct(board: Board, rounds: int | None = None) -> None:
    start_at_degrees(board)
    for _ in islice(fall(board, board.everyone), rounds):
        board.moved.clear()
    board.reset(round_down(board.view.ladder, board.level))


def start_at_degrees(board: Board) -> None:
    board.reset(0)
    board.reset(board.tally(rules.EVERY, board.everyone))


def fall(board: Board, active: Array) -> Iterator[None]:
    """Lower the estimates until none changes, pausing after each round."""
    while len(active):
        board.visit(active)
        estimate = board.tally(rules.H_INDEX, active)
        fell = estimate < board.level[active]
        board.place(active[fell], estimate[fell])
        yield
        active, _ = board.spread(rules.HIGHER, active[fell])
