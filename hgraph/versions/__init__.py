"""One committed version of a graph: the journal, the overlay, and reading through them."""
