"""The tallies of a projection, or of the retention, at one version."""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Array, find, latest
from hgraph.tables import tallies
from hgraph.tables.entries import tallies_log
from hgraph.tables.tallies import PAIR, TALLY
from hgraph.versions.snapshot import Snapshot


def of_pairs(snapshot: Snapshot, table: str, pairs: Array, may_have: Array) -> Array:
    """Of ascending, distinct pairs. Only those that `may_have` records are looked for."""
    found = np.zeros((len(pairs), 3), np.int64)
    if not may_have.any():
        return found
    if len(log := snapshot.overlay.rows_of(tallies_log(table), TALLY.stop, pairs)):
        log = log[latest(log[:, PAIR])]
        at, is_logged = find(log[:, PAIR], pairs)
        found[is_logged], may_have = log[at[is_logged], TALLY], may_have & ~is_logged
    if may_have.any():
        found[may_have] = tallies.read(snapshot.tables, table, pairs[may_have])
    return found


def of_all(snapshot: Snapshot, table: str) -> Iterator[Array]:
    """As rows of a log, each pair once."""
    log = snapshot.overlay.rows(tallies_log(table), TALLY.stop)
    log = log[latest(log[:, PAIR])]
    for stored in tallies.scan(snapshot.tables, table):
        yield stored[~find(log[:, PAIR], stored[:, PAIR])[1]]
    yield log[log[:, TALLY].any(axis=1)]
