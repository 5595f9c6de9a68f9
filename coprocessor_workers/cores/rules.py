"""Which neighbours of a vertex are counted or reached."""

EVERY = 0
CANDIDATES = 1
EQUAL = 2  # at the vertex's level
HIGHER = 3
NOT_LOWER = 4
NEXT_CORE = 5  # higher, or equal and a candidate: those that can be in the next core with it
H_INDEX = 6  # no count, but the h-index of the neighbours' levels, at most the vertex's own
