"""The client side of a graph: its journal, its workers and the supersteps between them."""
