"""Work on a whole graph's rows: sorting and writing a load, and deriving projections from them."""
