"""Timelines: the records that a window or the retention has yet to let go, in the order of time.

    row key := "e" time u v digest    an *event*, for a record from serial u to serial v
    cell    := its weight, or 0

The time is microseconds since 1970 plus 2**63, in 8 bytes like the weight; a serial has 4, and the
digest 16. All are big-endian, and the one column is `n`. The table also has the events' tallies.
"""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Array
from coprocessor_workers.pairs import pack
from hgraph.model.records import DIGEST_BYTES
from hgraph.store.protocol import Reader, Store
from hgraph.tables import words

TIME, ARC, DIGEST, WEIGHT = 0, 1, slice(2, 4), 4  # the columns of an event
KEY, EVENT, PRESENT = slice(0, 4), slice(0, 5), 5  # those of a log of events
NO_EVENTS: Array = np.empty((0, EVENT.stop), np.int64)

_ROWS = words.Layout(b"e", b"t", KEY.stop, 1)
_SIGN = np.int64(-(2**63))


def events_of(moments: Array, u: Array, v: Array, digests: Array, weights: Array) -> Array:
    events = np.empty((len(moments), EVENT.stop), np.int64)
    events[:, TIME], events[:, ARC] = moments, pack(u.astype(np.int64), v)
    events[:, DIGEST], events[:, WEIGHT] = words_of(digests), weights
    return events


def words_of(digests: Array) -> Array:
    """Two for each digest, which is in hexadecimal. The record without attributes has zeros."""
    spelt = digests.astype(f"S{DIGEST_BYTES}").tobytes().replace(b"\0", b"0")
    return np.frombuffer(bytes.fromhex(spelt.decode()), ">i8").reshape(-1, 2)


def digests_of(events: Array) -> Array:
    spelt = events[:, DIGEST].astype(">i8").tobytes().hex().encode()
    return np.frombuffer(spelt, f"S{DIGEST_BYTES}")


def last_of_each(log: Array) -> Array:
    """The last row for each event, in the order of their keys."""
    digests = log[:, DIGEST].view(np.uint64)
    log = log[np.lexsort((digests[:, 1], digests[:, 0], log[:, ARC], log[:, TIME]))]
    is_last = np.ones(len(log), bool)
    is_last[:-1] = (log[1:, KEY] != log[:-1, KEY]).any(axis=1)
    return log[is_last]


def write(store: Store, table: str, log: Array, stamp: int) -> None:
    """Events, or a log of them, in which the last row for each wins."""
    log = last_of_each(log)
    present = log[:, PRESENT] > 0 if log.shape[1] > PRESENT else np.ones(len(log), bool)
    log[:, TIME] ^= _SIGN
    _ROWS.write(store, table, log[:, EVENT], present, stamp)


def scan(store: Reader, table: str, start: int) -> Iterator[Array]:
    """From a time on, in order."""
    for events in _ROWS.scan(store, table, (start + 2**63).to_bytes(8)):
        events[:, TIME] ^= _SIGN
        yield events
