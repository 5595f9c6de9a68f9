"""Bringing a graph of format 1 up to date, which its first writer does.

Release 1 could leave a view's rows unsound, and then its levels wrong, and it misread some
filters. All that is corrected is written under new names, so a crash leaves the graph as it was.
Only corrected levels make a commit.
"""

import logging

from hgraph.errors import DamageError
from hgraph.integrity.verify import verify_projection, verify_removals
from hgraph.tables.catalog import Projection, StoredView
from hgraph.views.backlog import lists_as_seen, unseen
from hgraph.views.registry import kind_named
from hgraph.write import build, feeds
from hgraph.write.bulk import sharing
from hgraph.write.writer import Writer, transaction


def migrate(writer: Writer) -> None:
    """A damaged graph stays as it is, since it must open to be repaired."""
    if writer.is_migrating:
        try:
            _migrate(writer)
        except DamageError as error:
            logging.getLogger("hgraph").warning("%s is damaged: %s", writer.store.location, error)
            writer.ready()


@transaction
def _migrate(writer: Writer) -> None:
    verify_removals(writer.snapshot())
    entry = writer.begin()
    writer.flush()
    feeds.store(writer, feeds.gather(writer.snapshot(), writer.catalog.codec))
    for projection in writer.catalog.projections:
        if misread := _is_misread(writer, projection):
            for warning in build.derive(writer, projection).warnings:
                logging.getLogger("hgraph").warning(
                    "%s: %s", writer.catalog.owner(projection), warning
                )
        for view in writer.catalog.views_of(projection):
            if misread or not _carry_over(writer, view):
                build.rebuild(writer, view, entry)
    if entry.logs:
        writer.publish(entry)
    writer.end_migration()


def _is_misread(writer: Writer, projection: Projection) -> bool:
    try:
        if projection.where is not None or projection.vertex_where is not None:
            with sharing.for_writer(writer) as shares:
                verify_projection(writer.snapshot(), shares, projection)
    except DamageError:
        return True
    return False


def _carry_over(writer: Writer, view: StoredView) -> bool:
    """Move a view to a new column with its backlog, unless its kind finds it wrong."""
    snapshot = writer.snapshot()
    rows, backlog = snapshot.whole(view.vector), unseen(snapshot, view)
    if not kind_named(view.spec.kind).migrate(view, rows, lists_as_seen(snapshot, view)):
        return False
    view.column = writer.unique("view")
    build.store_view(writer, view, rows, backlog)
    return True
