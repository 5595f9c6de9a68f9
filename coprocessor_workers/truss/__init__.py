"""The region side of counting triangles and finding trussness."""
