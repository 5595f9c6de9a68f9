"""Headers, media types, default limits, and errors by name."""

from hgraph import errors
from hgraph.errors import HGraphError

JSON, ARROW = "application/json", "application/vnd.apache.arrow.stream"
KEY = "Idempotency-Key"
ERROR = "Hgraph-Error"  # the name of its class
QUEUE, UPLOAD_BYTES = 1024, 4 << 30  # the writes that may wait, and the size of one, by default
STALL_SECONDS = 20.0  # how long the service waits for a request, or for more of its body


class BusyError(errors.StoreError):
    """The service has turned a write away, which so has not been made."""


_ERRORS = (
    BusyError,
    errors.UnreachableError,
    errors.InputError,
    errors.NotFoundError,
    errors.StoreError,
    errors.WorkersError,
    errors.WriterError,
    errors.DamageError,
    errors.FeedGapError,
)


def name_of(error: type[HGraphError]) -> str:
    return next((kind for kind in _ERRORS if issubclass(error, kind)), HGraphError).__name__


def named(name: str) -> type[HGraphError]:
    return next((kind for kind in _ERRORS if kind.__name__ == name), HGraphError)
