"""Triangles and trusses: kept as a view, or computed for one call."""
