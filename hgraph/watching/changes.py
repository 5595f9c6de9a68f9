"""The end of a view's feed, and who entered and left in it."""

from typing import Any, NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, run_starts
from hgraph.model import clock, keys
from hgraph.tables.catalog import Span
from hgraph.versions import feed
from hgraph.versions.feed import NEW, OLD, TIME, VERSION
from hgraph.watching.bounded import Bounded

READ = 20_000  # changes
COMMITS, MOVES, NAMES = 20, 4, 8  # that are listed, in each commit, and in each move


class Recent(NamedTuple):
    rows: Array
    kept: Span
    unread: int  # changes of the first commit that come before these rows

    @property
    def is_cut(self) -> bool:
        return len(self.rows) < self.kept.end - self.kept.start


def recent(own: Bounded) -> Recent:
    snapshot, vector = own.snapshot, own.snapshot.catalog.feed
    kept = feed.kept(snapshot, own.view)
    kept.since = max(kept.since, kept.erased, kept.rewound - 1)  # what is older would mislead
    start = max(kept.start, kept.end - READ)
    rows = snapshot.between(vector, start, kept.end)
    rows = rows[rows[:, VERSION] > kept.since]  # a feed is trimmed by blocks, even inside a commit
    if start == kept.start or len(rows) < READ:
        return Recent(rows, kept, 0)
    first = feed.first_after(snapshot, vector, kept, VERSION, int(rows[0, VERSION]) - 1)
    return Recent(rows, kept, start - first)


def by_commit(own: Bounded, recent: Recent, k: int | None) -> list[dict[str, Any]]:
    """The latest commits first. With k, only those who crossed it."""
    rows = recent.rows
    if k:
        rows = rows[(rows[:, OLD] >= k) != (rows[:, NEW] >= k)]
    bounds = np.append(np.flatnonzero(run_starts(rows[:, VERSION])), len(rows))[-COMMITS - 1 :]
    commits = []
    for part in np.split(rows, bounds)[-2:0:-1]:
        version, time = part[0, [VERSION, TIME]].tolist()
        moves = _moves(own, part)
        commits.append(
            {
                "version": version,
                "time": clock.to_text(time),
                "moves": moves,
                "more": len(part) - sum(move["count"] for move in moves),
                "unread": recent.unread if version == recent.rows[0, VERSION] else 0,
            }
        )
    return commits


def _moves(own: Bounded, rows: Array) -> list[dict[str, Any]]:
    """Those between the same two levels go together, and the innermost come first."""
    rows = rows[np.lexsort((rows[:, OLD], rows[:, NEW], -rows[:, OLD : NEW + 1].max(axis=1)))]
    starts = np.flatnonzero(run_starts(rows[:, OLD]) | run_starts(rows[:, NEW]))
    return [
        {
            **step(own, part[0]),
            "count": len(part),
            "ids": list(map(str, keys.to_python(feed.ids_in(own.snapshot.codec, part[:NAMES])))),
        }
        for part in np.split(rows, starts[1 : MOVES + 1])[:MOVES]
    ]


def step(own: Bounded, row: Array) -> dict[str, Any]:
    old, new = own.spelt(row[[OLD, NEW]])
    return {"old": old, "new": new, "rose": bool(row[NEW] > row[OLD])}
