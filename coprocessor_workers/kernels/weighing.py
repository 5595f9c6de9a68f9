"""From a pair's tally to its two arcs, by a projection's rule."""

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import GIVES, NEED, NEIGHBOUR, PRESENT, TAKES, VERTEX, WEIGHTS
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.pairs import first_of, second_of
from coprocessor_workers.tallies import BACK, COUNTS, FORTH, Rule


@step
def _weigh(rule: Rule, tally: Array, is_back: bool, need: int, other: int, weights: Array) -> bool:
    """Whether a tally's pair is an edge, and the weights at its first end, or else its second.

    `need` and `other` are the verdicts on that end and on the other one.
    """
    out, into = first_of(tally[COUNTS]), second_of(tally[COUNTS])
    is_kept = out + into >= rule.least and min(out, into) >= rule.least_each_way
    if rule.sums:
        out, into = tally[FORTH], tally[BACK]
    if is_back:
        out, into = into, out
    if rule.width:
        most = out + into if rule.counts or rule.sums else 1
        weights[min(NEED, rule.width - 1)] = need
        weights[GIVES] = min(most, rule.inward * out + rule.outward * into)
        weights[TAKES] = min(most, rule.inward * into + rule.outward * out)
    return is_kept and need > 0 and other > 0


@kernel
def weigh(rule: Rule, arcs: Array, tallies: Array, admitted: Array, weights: Array) -> Array:
    """Fill in the weights of arcs, whose tallies are from their own end. Which are kept?"""
    kept = np.empty(len(arcs), np.bool_)
    for index in range(len(arcs)):
        own, other = admitted[first_of(arcs[index])], admitted[second_of(arcs[index])]
        kept[index] = _weigh(rule, tallies[index], False, own, other, weights[index])
    return kept


@kernel
def reweigh(
    rule: Rule, degree: Array, pairs: Array, tallies: Array, admitted: Array
) -> tuple[Array, int]:
    """The edits of some pairs, and the net gain of edges. It updates the degrees.

    `tallies` and `admitted` have the old and then the new: a tally for each pair, and a verdict
    for each of its ends.
    """
    edits, count, gain = np.empty((4 * len(pairs), WEIGHTS + rule.width), np.int64), 0, 0
    for index in range(len(pairs)):
        v, w = first_of(pairs[index]), second_of(pairs[index])
        for end in range(2):
            first = count
            for present in range(2):
                own, other = admitted[present, index, end], admitted[present, index, 1 - end]
                row = edits[count]
                row[VERTEX], row[NEIGHBOUR], row[PRESENT] = v, w, present
                if _weigh(rule, tallies[present, index], end == 1, own, other, row[WEIGHTS:]):
                    degree[v] += 2 * present - 1
                    gain += 2 * present - 1
                    count += 1
            if count == first + 2 and _are_alike(edits[first], edits[first + 1]):
                count = first
            v, w = w, v
    return edits[:count], gain // 2


@step
def _are_alike(edit: Array, other: Array) -> bool:
    differences = 0
    for column in range(WEIGHTS, len(edit)):
        differences += edit[column] != other[column]
    return differences == 0
