"""A view that is kept by lifting, as a worker holds it.

With sums for counts, the invariant is that of plain cores: the weight that lies wholly later than
an element earns no more than its level, and the weight at its level or above earns at least that.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import AMOUNT, VERTEX
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import ADDRESSED, Work, push

UNKNOWN = 2**62 - 1  # no sum of weights is more, and two of these do not overflow
TOP = 2**62  # a level above all others


class Arrays(NamedTuple):
    """By element, and int64 unless said. `later` and `support` are only bounds, as for cores."""

    ladder: Array  # the rungs; empty for all k
    need: Array  # the weight that earns level 1, the only one; empty if a weight earns itself
    level: Array
    rank: Array
    mark: Array  # int8: positive for a candidate
    later: Array  # at least the weight after it in the order
    support: Array  # at most the weight at its level or above, unless it is queued
    key: Array  # if it is queued, the level that it may end at; if another's, what is to be sent
    place: Array  # int32: in the heap, or -1 if it is set aside
    higher: Array  # int32, scratch: some supports of one element


@step
def earns(view: Arrays, element: int, weight: int) -> int:
    if len(view.need):
        return int(weight >= max(view.need[element], 1))
    return weight


@step
def send(view: Arrays, work: Work, element: int, weight: int) -> None:
    """Add to the message that another worker's element gets when this superstep ends."""
    if view.key[element] == 0:
        push(work.addressed, work.registers, ADDRESSED, element)
    view.key[element] = min(view.key[element] + weight, UNKNOWN)


@kernel
def take_messages(view: Arrays, work: Work) -> Array:
    messages = np.empty((work.registers[ADDRESSED], 2), np.int64)
    for index in range(len(messages)):
        element = work.addressed[index]
        messages[index, VERTEX], messages[index, AMOUNT] = element, view.key[element]
        view.key[element] = 0
    work.registers[ADDRESSED] = 0
    return messages
