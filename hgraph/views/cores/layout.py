"""What a core view stores.

    row   := level rank                            for all k, or with weights or a direction
           | level rank k                          with sides: the k of the vertex's own
           | level rank degree qnc*                on a ladder, with one QNC for each rung
    state := {"front": least rank, "back": the next fresh rank}

Only the maintenance `order` keeps ranks; with any other they are 0.
"""

RANK, VIEW_DEGREE, QNC = range(1, 4)  # the columns after the level
SIDE_K = 2  # in place of the degree
