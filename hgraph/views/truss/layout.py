"""What a truss view stores.

row   := level                    the highest trussness of the vertex's edges, on the ladder
edge  := trussness rank           the weights of both its arcs, in a packed table of the view's
state := {"front": least rank, "back": the next fresh rank, "triangles": their number}
"""

TRUSSNESS, EDGE_RANK = range(2)
LEAST = 2  # the trussness of an edge on no triangle
