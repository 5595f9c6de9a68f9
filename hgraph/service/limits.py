"""What requests may ask for. Those of filters are in `hgraph.model.filters`."""

BODY_BYTES = 8 << 20
CALL_BYTES = 64 << 20  # of the JSON of `/calls/apply`
BATCH = 100_000  # updates and vertices in `/updates`; also where sharing a commit stops
HOPS = 10
PAGE = 100_000  # vertices in a page or a neighbourhood

# Connections.
CONNECTIONS = 4096  # or fewer, if the process may not open twice as many files
HEAD_BYTES, HEADERS = 64 << 10, 128  # of one request
PIPELINE = 64  # requests that were sent before an earlier one's reply
PROGRESS_BYTES = 1024  # a body that grows by less has stalled

# The writes that wait for their turn.
QUEUE_BYTES = 256 << 20
QUEUE_SECONDS = 60.0
