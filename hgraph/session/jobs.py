"""Running a job that stores nothing, such as counting triangles, on a whole projection."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, TypeVar

from coprocessor_workers.arrays import Adjacency, Array
from coprocessor_workers.regions import MemoryReader, RegionReader
from coprocessor_workers.worker import NO_EDITS, Worker
from hgraph.pool.runners import running
from hgraph.pool.workers import WorkerPool
from hgraph.session import Session, crews
from hgraph.tables.catalog import ADMITTED, DEGREE, Projection
from hgraph.tables.packed import PackedReader
from hgraph.versions.snapshot import Snapshot
from hgraph.write import admission, surveying
from hgraph.write.bulk import sources
from hgraph.write.bulk.derivation import Derivation
from hgraph.write.writer import Writer, transaction

T = TypeVar("T")
Job = Callable[[WorkerPool, str], T]  # of the workers, and the name by which they know the lists

NAME = "job"
EDGE_BYTES = 8  # four in the list of each end


def on_workers(
    session: Session, wanted: Projection, job: Job[T], present: Callable[[Snapshot, T], Any]
) -> Any:
    """Run a job on a projection, and present its result at the same version.

    A writer's own workers read a stored projection through their caches. Any other job gets
    workers of its own.
    """
    if writer := session.writer:
        with writer.lock:
            if writer.read(lambda snapshot: snapshot.catalog.filtered_like(wanted)):
                result = _on_writers_workers(writer, wanted, job)
                return writer.read(lambda snapshot: present(snapshot, result))

    runs = count()

    def query(snapshot: Snapshot) -> Any:
        with own_workers(session, snapshot, wanted, next(runs)) as pool:
            result = job(pool, NAME)
        return present(snapshot, result)

    return session.read(query)


@contextmanager
def own_workers(
    session: Session,
    snapshot: Snapshot,
    wanted: Projection,
    run: int,
    lists: Adjacency | None = None,
) -> Iterator[WorkerPool]:
    """Workers within the cache's budget, for a projection whose `lists` may be at hand.

    Lists in memory cost threads nothing, but each Dask worker gets a copy. So where they exceed
    the budget and are stored, workers fetch them as they go. But a read that a flush overtook
    must remember what it reads in order to finish, so only `run` 0 does that.
    """
    options, stored = session.options, snapshot.catalog.filtered_like(wanted)
    is_free = lists is not None and isinstance(options.workers, int)
    reader: RegionReader
    if stored and not (run or is_free) and EDGE_BYTES * stored.edges > options.cache_bytes:
        reader = PackedReader(session.store, stored.lists)
        unflushed = snapshot.unflushed(stored.lists)
        degree = snapshot.whole(stored.vector)[:, DEGREE]
    else:
        lists = read_projection(session, snapshot, wanted, run)[0] if lists is None else lists
        reader, degree, unflushed = MemoryReader(lists), lists.degrees, NO_EDITS
    with running(options.workers) as runner:
        pool = WorkerPool(runner, degree, {}, options, session.totals)
        pool.post_all(Worker.open_projection, NAME, reader, degree, unflushed)
        yield pool
        session.totals.update(pool.worker_stats())


def read_projection(
    session: Session, snapshot: Snapshot, wanted: Projection, run: int
) -> tuple[Adjacency, Array]:
    """Its lists, and which serials are its vertices."""
    admitted: Array | None
    if stored := snapshot.catalog.filtered_like(wanted):
        lists, admitted = snapshot.lists(stored.lists), snapshot.whole(stored.vector)[:, ADMITTED]
    else:
        if wanted.goes_by_direction:
            admission.refuse_direction_if_mixed(snapshot.catalog)
        seen = replace(deepcopy(wanted), both_ways=snapshot.catalog.has_undirected_records)
        with crews.divide(session, run, snapshot) as shares:
            gather = partial(Derivation, shares.then(sources.stored), seen)
            derivation = surveying.accept(seen, gather, sources.stored(snapshot), "the filter")
            lists, admitted = derivation.adjacency(), derivation.admitted
    alive = snapshot.directory.alive[: snapshot.catalog.serials]
    return lists, alive if admitted is None or not wanted.tests_vertices else alive & (admitted > 0)


@transaction
def _on_writers_workers(writer: Writer, wanted: Projection, job: Job[T]) -> T:
    stored = writer.catalog.filtered_like(wanted)
    assert stored
    writer.engine().vector(writer.snapshot(), stored)
    return job(writer.engine().pool, stored.name)
