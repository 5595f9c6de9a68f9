"""A worker in another process."""

import pickle

from coprocessor_workers.worker import Worker


class Actor:
    """Calls and answers travel as one pickle each; Dask is far slower at walking nested tuples."""

    def __init__(self, arguments: bytes) -> None:
        self._worker = Worker(*pickle.loads(arguments))

    def run(self, calls: bytes) -> bytes:
        return pickle.dumps(self._worker.run(pickle.loads(calls)), pickle.HIGHEST_PROTOCOL)
