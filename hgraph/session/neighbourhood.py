"""The vertices within some hops of another, in the whole graph."""

from coprocessor_workers.arrays import UNLIMITED, Adjacency, Array
from coprocessor_workers.regions import Hop
from hgraph.model.blocks import Id
from hgraph.model.outcomes import Neighbourhood
from hgraph.session import Session, results
from hgraph.tables.catalog import DEGREE
from hgraph.versions.snapshot import Snapshot
from hgraph.versions.traversal import search
from hgraph.write.writer import Writer, transaction


def k_hop(session: Session, vertex: Id, hops: int, limit: int | None) -> Neighbourhood:
    """Through a writer's caches, or else straight from the store."""
    if writer := session.writer:
        return _through_caches(writer, vertex, hops, limit)

    def query(snapshot: Snapshot) -> Neighbourhood:
        cut_at, most = _bounds(snapshot, limit)

        def fetch(vertices: Array, hop: int) -> Adjacency:
            return snapshot.lists(snapshot.catalog.whole.lists, vertices, most)

        found, cut = search(fetch, snapshot.serial(vertex), hops, cut_at)
        return Neighbourhood(results.sorted_ids(snapshot, found), cut)

    return session.read(query)


@transaction
def _through_caches(writer: Writer, vertex: Id, hops: int, limit: int | None) -> Neighbourhood:
    snapshot = writer.snapshot()  # with the ids in memory, a hit reads nothing
    source, whole = snapshot.serial(vertex), snapshot.catalog.whole
    engine, (cut_at, most) = writer.engine(), _bounds(snapshot, limit)

    def fetch(vertices: Array, hop: int) -> Adjacency:
        return engine.pool.lists(whole.name, vertices, Hop(hop, most, hop == 0 and hops > 1))

    found, cut = search(fetch, source, hops, cut_at, engine.vector(snapshot, whole)[:, DEGREE])
    return Neighbourhood(results.sorted_ids(snapshot, found), cut)


def _bounds(snapshot: Snapshot, limit: int | None) -> tuple[int | None, int]:
    """The limit if it can bite, and how much of one list passes it even with the source in it."""
    if limit is None or limit >= snapshot.catalog.vertices - 1:
        return None, UNLIMITED
    return limit, limit + 2
