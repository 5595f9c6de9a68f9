"""A pair's *tally* of records, and the rule by which a projection makes arcs of that."""

from typing import NamedTuple

COUNTS, FORTH, BACK = range(3)  # its records each way, packed; and their weights each way


class Rule(NamedTuple):
    """All are integers, so that one compiled kernel serves every projection."""

    least: int  # records that a pair needs
    least_each_way: int
    counts: int  # 1 if each record weighs 1
    sums: int  # 1 if each has its own weight; without either, a neighbour weighs 1
    inward: int  # 1 if a vertex takes the weight of the records that come to it
    outward: int  # 1 if it takes that of those that leave it
    width: int  # weights on an arc
