"""The columns of the tables of int64 that pass between the coordinator and the workers.

Each starts with the vertex whose owner it goes to.
"""

VERTEX, NEIGHBOUR, PRESENT = range(3)  # an edit: an arc that comes (1) or goes (0)
WEIGHTS = 3  # where its weights begin, if it has any. To change them, it goes and comes again
TAKES, NEED, GIVES = 0, 1, -1  # those weights: one for both ways, or TAKES and GIVES, or all three
U, V = range(2)  # an edge: its lower serial, then its higher
AMOUNT = 1  # a message: by how much one of its vertex's counts has changed
