"""What one request may ask for. Those of filters are in `hgraph.model.filters`."""

BODY_BYTES = 8 << 20
BATCH = 100_000  # updates and vertices in a request; also where sharing a commit stops
HOPS = 10
PAGE = 100_000  # vertices in a page or a neighbourhood
