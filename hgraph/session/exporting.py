"""Writing a graph to a file. Of a whole one, each worker reads and spells its own share."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple

from hgraph.model.blocks import Block, PathName
from hgraph.session import Session, crews, results
from hgraph.store import cells
from hgraph.store.protocol import Cells
from hgraph.tables.rows import ATTRS
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import Snapshot
from hgraph.write.bulk.sharing import Divide
from hgraph.writers import files, graphs
from hgraph.writers.survey import Survey


class _Drafts(NamedTuple):
    vertices: graphs.Draft
    edges: graphs.Draft


def export_graph(session: Session, path: PathName, format: str | None) -> None:
    def write(snapshot: Snapshot, divide: Divide, file: IO[bytes], format: str) -> None:
        def pieces(encoder: graphs.Encoder) -> Iterator[Any]:
            for section in _Drafts._fields:
                yield from drafts.chain(_pieces, section, encoder)

        with divide(snapshot) as shares:
            vertices, edges = zip(*(drafts := shares.then(_drafts)).ask(_surveys), strict=True)
            survey = Survey(parts=[*vertices, *edges])
            graphs.write_drafts(survey, pieces, file, format, undirected=_is_undirected(snapshot))

    _export(session, write, path, format)


def export_blocks(
    session: Session,
    blocks: Callable[[Snapshot], Iterable[Block]],
    path: PathName,
    format: str | None,
) -> None:
    def write(snapshot: Snapshot, divide: Divide, file: IO[bytes], format: str) -> None:
        graphs.write_graph(blocks(snapshot), file, format, undirected=_is_undirected(snapshot))

    _export(session, write, path, format)


def _is_undirected(snapshot: Snapshot) -> bool:
    return snapshot.catalog.has_undirected_records and not snapshot.catalog.has_directed_records


def _export(
    session: Session,
    write: Callable[[Snapshot, Divide, IO[bytes], str], None],
    path: PathName,
    format: str | None,
) -> None:
    """A read that is run again may first write a wrong file, so it writes to a scratch one."""

    def query(snapshot: Snapshot, divide: Divide) -> None:
        scratch.seek(0)
        scratch.truncate()
        write(snapshot, divide, scratch, chosen)

    chosen = files.choose_format(path, format, graphs.FORMATS)
    with files.replacing(path) as target, tempfile.TemporaryFile() as scratch:
        crews.read(session, query)
        scratch.seek(0)
        shutil.copyfileobj(scratch, target)


def _drafts(share: Share) -> _Drafts:
    """The vertices' attributes are picked up on the way."""
    described: list[Cells] = []

    def scan() -> Iterator[Cells]:
        for batch in share.scan_graph("reading records"):
            described.append(cells.of_column(batch, ATTRS))
            yield batch

    edges = graphs.Draft(results.edge_blocks(share, share.all_records(scan())))
    serials = share.directory.in_order()
    serials = serials[share.owns(serials)]
    vertices = results.vertex_blocks(share, serials, share.all_vertex_records(described))
    return _Drafts(graphs.Draft(vertices), edges)


def _surveys(drafts: _Drafts) -> list[Survey]:
    return [draft.survey for draft in drafts]


def _pieces(drafts: _Drafts, section: str, encoder: graphs.Encoder) -> Iterator[Any]:
    return getattr(drafts, section).pieces(encoder)
