"""Changing a graph. Start at `update.apply`."""
