"""Which neighbours of a vertex `Worker.tally` counts and `Worker.spread` reaches."""

EVERY = 0
LOCAL = 1  # owned by the same worker
MARKED = 2
EQUAL = 3  # at the vertex's level
HIGHER = 4
NOT_LOWER = 5
RIVALS = 6  # higher, or equal and marked: those that can be in the next core with it
H_INDEX = 7  # for `tally` only: the h-index of the neighbours' levels, at most the vertex's own
