"""Triangles and trussness, computed on demand."""
