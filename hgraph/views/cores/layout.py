"""What a core view stores.

    row   := level rank                            for all k
           | level rank degree qnc*                on a ladder, with one QNC for each rung
    state := {"front": least rank, "back": the next fresh rank}

Only the maintenance `order` keeps ranks; with any other they are 0.
"""

RANK, VIEW_DEGREE, QNC = range(1, 4)  # the columns after the level
FIRST_RANK = 1  # a fresh rank must follow the 0 of a vertex that is new or was never peeled
