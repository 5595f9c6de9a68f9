"""Insertion by search, as `qnc` and `subcore` share it: find who might rise, then peel them."""

from collections.abc import Callable

import numpy as np

from coprocessor_workers import rules
from coprocessor_workers.arrays import NOTHING, Array, distinct
from coprocessor_workers.kernels.edits import lower_ends
from hgraph.coordinator.board import Board

REJECTED = -1  # the mark of a vertex that was reached and cannot rise


def search_and_peel(board: Board, added: Array, admit: Callable[[Array], Array]) -> None:
    """Search from the new edges through vertices of equal level that `admit` lets in.

    A batch shares one search, and searches again from whoever rose, who may rise further.
    """
    seeds = distinct(lower_ends(board.level, added)[:, 0])
    while len(seeds):
        found, rejected, frontier = [NOTHING], [NOTHING], seeds
        while len(frontier):
            passed = admit(frontier)
            board.place(frontier, mark=np.where(passed, 1, REJECTED))
            found.append(frontier[passed])
            rejected.append(frontier[~passed])
            reached, _ = board.spread(rules.EQUAL, frontier[passed])
            frontier = reached[board.mark[reached] == 0]
        candidates = np.concatenate(found)
        board.visit(candidates)
        board.place(np.concatenate(rejected), mark=0)
        risen = board.promote(candidates)
        seeds = risen if len(added) > 2 else NOTHING
