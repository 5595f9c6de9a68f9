"""The peel order, by which every kind of view is kept: its ranks, its moves, and lifting."""
