"""Core views: each vertex's level is the highest rung of a ladder whose k-core holds it."""
