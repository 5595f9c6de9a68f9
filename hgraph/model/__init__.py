"""Plain values and their rules, with no I/O."""
