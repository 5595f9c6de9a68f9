"""Many records at once: from Arrow columns to their stored JSON and digests, and back.

`hgraph.model.records` and `hgraph.model.filters` say what one record means. This package gives
the same results with array operations, and hands them each distinct value that it has none for.
"""
