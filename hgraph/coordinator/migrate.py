"""Bringing a graph of format 1 up to date, which its first writer does.

Release 1 could leave a view's ranks in no peel order, and then its levels wrong, and it read some
filters on dates wrongly. All that is corrected is written under new names, so a crash leaves the
graph as it was. Only corrected levels make a commit.
"""

import logging

import numpy as np

from coprocessor_workers.arrays import Adjacency
from hgraph.coordinator import feed
from hgraph.coordinator.backlog import lists_as_seen, unseen
from hgraph.coordinator.builder import Builder
from hgraph.coordinator.journal import FORMAT
from hgraph.coordinator.writer import Writer
from hgraph.errors import DamageError
from hgraph.ladder import round_down
from hgraph.tables import vectors
from hgraph.tables.catalog import FIRST_RANK, LEVEL, RANK, Projection, ViewSpec


def migrate(writer: Writer) -> None:
    """A damaged graph stays in its format, since it must open to be repaired."""
    if writer.journal.head.format < FORMAT:
        try:
            writer.change(lambda: _migrate(writer))
        except DamageError as error:
            logging.getLogger("hgraph").warning("%s is damaged: %s", writer.store.location, error)
            writer.ready()


def _migrate(writer: Writer) -> None:
    from hgraph.coordinator.verify import verify_removals  # loads numba

    verify_removals(writer.snapshot())
    writer.flush()
    builder, catalog = Builder(writer), writer.catalog
    for projection in catalog.projections:
        misread = _is_misread(writer, projection)
        if misread:
            builder.derive(projection)
        for view in [each for each in catalog.views.values() if each.projection == projection.name]:
            if misread or not _rank_again(writer, view, lists_as_seen(writer.snapshot(), view)):
                builder.rebuild(view)
    if len(feed.of_entry(builder.entry)):
        writer.publish(builder.entry)
    writer.upgrade()


def _is_misread(writer: Writer, projection: Projection) -> bool:
    from hgraph.coordinator.verify import verify_projection

    try:
        if projection.where is not None or projection.vertex_where is not None:
            verify_projection(writer.snapshot(), projection)
    except DamageError:
        return True
    return False


def _rank_again(writer: Writer, view: ViewSpec, lists: Adjacency) -> bool:
    """Give a view a sound order, and keep its backlog. False if its levels are wrong."""
    from hgraph.coordinator.verify import decompose

    snapshot, (cores, place) = writer.snapshot(), decompose(lists)
    rows = snapshot.whole(view.vector)
    if not np.array_equal(rows[:, LEVEL], round_down(view.ladder, cores)):
        return False
    if view.maintenance == "order":
        backlog = unseen(snapshot, view)
        rows[:, RANK], view.front, view.back = place, 0, FIRST_RANK + len(place)
        view.column, stamp = writer.journal.unique("view"), writer.journal.stamp()
        vectors.write_all(writer.store, view.vector, rows, stamp)
        vectors.write_all(writer.store, view.backlog, backlog, stamp)
    return True
