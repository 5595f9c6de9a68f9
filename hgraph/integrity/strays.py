"""Finding cells that have no place in the derived tables. Queries would pass them by."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from hgraph.model import arrays
from hgraph.tables import packed, summary, vectors
from hgraph.tables.catalog import FEEDS_END
from hgraph.tables.vectors import AUX, LOG
from hgraph.versions.flaws import Flaw
from hgraph.versions.journal import CHUNK_COLUMN
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import Snapshot

# Of a build that is under way or was cut short, or of what has been dropped and not yet deleted.
_UNLISTED = re.compile(rb"adj|ids|(adj|ids|view)-\d+-\d+(-backlog|-summary)?")
_FEED = re.compile(rb"feed|index|changes-\d+")


def vector_strays(snapshot: Snapshot) -> Iterator[Flaw]:
    catalog = snapshot.catalog
    # A backlog leaves blocks behind when it is emptied, so it has no end.
    by_serial = [catalog.directory, *(each.vector for each in catalog.projections)]
    by_serial += [view.vector for view in catalog.views.values()]
    ends = {vector.column.encode(): catalog.serials for vector in by_serial}
    for view in catalog.views.values():
        ends[view.summary.column.encode()] = summary.extents(catalog.serials)[-1][1]
    for table in (AUX, LOG) if catalog.serials else ():
        for batch in snapshot.tables.scan(table):
            for row, column in zip(*map(arrays.to_list, batch[:2]), strict=True):
                position = int.from_bytes(row)
                if len(row) != 8 or position % vectors.BLOCK:
                    fits = (table, row[:1], column) == (LOG, b"\xff", CHUNK_COLUMN)
                elif table == LOG:
                    fits = position < FEEDS_END and bool(_FEED.fullmatch(column))
                elif column in ends:
                    fits = position < ends[column]
                else:
                    fits = bool(_UNLISTED.fullmatch(column))
                if not fits:
                    yield Flaw(table, row, column)


def packed_strays(share: Share, table: str) -> Iterator[Flaw]:
    """Within the share's even part of the serials."""
    size = share.catalog.serials
    keys = [b"", *(packed.key(size * at // share.count) for at in range(1, share.count)), b""]
    for rows, columns, _ in share.tables.scan(table, *keys[share.number :][:2]) if size else ():
        odd = pc.or_(pc.not_equal(columns, packed.COLUMN), pc.greater_equal(rows, packed.key(size)))
        stray = odd.to_numpy(zero_copy_only=False) | ~np.isin(arrays.lengths(rows), (4, 8))
        for index in np.flatnonzero(stray):
            yield Flaw(table, rows[index].as_py(), columns[index].as_py())
