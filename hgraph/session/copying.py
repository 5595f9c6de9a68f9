"""Copying a graph to another store."""

import contextlib
from collections.abc import Iterator

from hgraph.errors import HGraphError, InputError, NotFoundError, StoreError
from hgraph.integrity.migrate import migrate
from hgraph.model import keys
from hgraph.model.blocks import PathName
from hgraph.model.options import Options
from hgraph.session import Session
from hgraph.store import discard_files, new_place
from hgraph.store.protocol import GRAPH
from hgraph.versions.journal import read_head
from hgraph.versions.snapshot import Snapshot
from hgraph.write import feeds, layout
from hgraph.write.rewrite import Rewrite
from hgraph.write.writer import Writer, transaction


def copy(source: PathName, target: PathName, id_type: str | None, regions: int | None) -> None:
    """Copy one version of a graph. A copy in a folder is private, whatever its source.

    The source's own mode would not do: its readers also depend on its group and on the folders
    above it, and HBase or a service has none.
    """
    options = Options(id_type=id_type) if regions is None else Options(regions, id_type=id_type)
    with contextlib.closing(Session(source, False, True, Options())) as reader:
        migrating, present = read_head(reader.store).migrating, len(reader.store.regions(GRAPH))
        with new_place(target), _unwritten(target) as session:
            rewrite = reader.read(lambda snapshot: _gather(snapshot, options.id_type))
            count = regions or layout.planned_regions(rewrite.catalog, present, options.regions)
            session.write(_write, rewrite, int(count), migrating)
            session.write(migrate)


def _gather(snapshot: Snapshot, id_type: str | None) -> Rewrite:
    """A type that is asked for starts afresh, without the old one's width."""
    catalog, codec = snapshot.catalog, snapshot.codec
    if id_type:
        ids = snapshot.directory.ids[: catalog.serials]
        codec = keys.choose_codec(keys.join([ids, feeds.longest_ids(snapshot)]), id_type)
    try:
        rewrite = Rewrite(snapshot, codec, with_records=True)
    except keys.UnfitError as error:
        remedy = "so the copy needs text ids"
        if snapshot.find(error.id) is None:
            remedy = "and though it was removed, a feed names it until hgraph compact --forget"
        raise InputError(f"the id {error.id!r} is no integer, {remedy}") from None
    if id_type:
        copied = rewrite.catalog
        copied.id_type, copied.id_fixed = id_type, False
        copied.id_width = copied.id_width if copied.serials else None
    return rewrite


@transaction
def _write(writer: Writer, rewrite: Rewrite, regions: int, migrating: int) -> None:
    writer.begin()
    rewrite.copy_to(writer, regions)
    writer.publish_in_place(migrating=migrating, trimmed=rewrite.catalog.version)


@contextlib.contextmanager
def _unwritten(location: PathName) -> Iterator[Session]:
    """Open a private graph that has no commit. If the copy fails, remove one that was made here."""
    try:  # as a reader first, since a writer would migrate a graph that is then refused
        with contextlib.closing(Session(location, False, True, Options())) as reader:
            _refuse_if_written(reader)
        is_new = False
    except NotFoundError:
        is_new = True
    try:
        with contextlib.closing(Session(location, True, False, Options())) as session:
            _refuse_if_written(session)
            is_new = is_new and not session.store.tables()  # made beforehand, by someone else
            try:
                session.store.make_private()
                yield session
            except BaseException:
                with contextlib.suppress(HGraphError):  # the first error is the one to tell
                    if is_new:
                        session.store.destroy()
                session.require_writer().release()
                raise
    except StoreError:  # opening and closing write too, so they can also find the disk full
        if is_new:
            discard_files(location)
        raise


def _refuse_if_written(session: Session) -> None:
    if session.read(lambda snapshot: snapshot.catalog.version):
        location = session.store.location
        raise InputError(f"there is already a graph at {location}: copy to a new place")
