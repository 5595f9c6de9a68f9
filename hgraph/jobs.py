"""Work on a whole projection that stores nothing: core numbers, triangles, truss, the report."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Adjacency, Array, join_lists
from coprocessor_workers.regions import MemoryReader, RegionReader, StaleListError, WorkerLostError
from coprocessor_workers.worker import NO_EDITS, Worker
from hgraph import records, results
from hgraph.blocks import Block
from hgraph.coordinator import methods
from hgraph.coordinator.board import Board
from hgraph.coordinator.commands import dropped
from hgraph.coordinator.crew import Crew, crew_in_memory, crew_over
from hgraph.coordinator.options import Options
from hgraph.coordinator.projections import Derivation
from hgraph.coordinator.runners import Runner, open_runner
from hgraph.coordinator.snapshot import Snapshot
from hgraph.coordinator.stage import Stage
from hgraph.errors import DamageError, WorkersError
from hgraph.ladder import Rung, resolve
from hgraph.records import PLAIN
from hgraph.session import Session
from hgraph.store import keys
from hgraph.tables.catalog import ADMITTED, DEGREE, Projection, ViewSpec
from hgraph.tables.packed import PackedReader

if TYPE_CHECKING:
    from hgraph.report import Subject

T = TypeVar("T")
NAME = "in-memory"
UNBOUNDED = 2**62
EDGE_BYTES = 8  # four in the list of each end


def cores_of(
    blocks: Iterable[Block], rungs: list[Rung], method: str, rounds: int | None, options: Options
) -> tuple[pa.Table, list[str]]:
    """The levels of a graph that is in no store, and notes on it."""
    stage = Stage(blocks, options.id_type, memory_bytes=UNBOUNDED)
    lists = sorted_lists(stage)
    ladder, edges = resolve(rungs, lists.degrees), len(lists.neighbours) // 2
    with _running(options) as runner:
        level = _levels(crew_in_memory(runner, NAME, lists, Counter()), ladder, method, rounds)
    notes = [
        f"read {stage.records:,} edge records: {len(stage.ids):,} vertices and {edges:,} edges",
        *dropped(stage.loops, stage.records - stage.loops - edges, "pair"),
    ]
    if rounds is not None:
        notes.append(f"stopped after at most {rounds} rounds, so these levels are upper bounds")
    return results.table_of(vertex=stage.ids, level=level), notes


def sorted_lists(stage: Stage) -> Adjacency:
    sorter = stage.sort(UNBOUNDED)
    sorter.finish()
    return join_lists([run.lists() for run in sorter.runs()])


def on_workers(
    session: Session,
    wanted: Projection,
    job: Callable[[Crew, str], T],
    present: Callable[[Snapshot, T], Any],
) -> Any:
    """Run a job on a projection, and present its result at the same version.

    A writer's own workers read a stored projection through their caches. Any other job gets
    workers of its own.
    """
    if writer := session.writer:
        with writer.lock:
            if stored := writer.read(lambda snapshot: snapshot.catalog.filtered_like(wanted)):

                def run() -> T:
                    writer.engine().shape(writer.snapshot(), stored)
                    return job(writer.engine().crew, stored.name)

                result = writer.change(run)
                return writer.read(lambda snapshot: present(snapshot, result))

    runs = count()

    def query(snapshot: Snapshot) -> Any:
        with _crew(session, snapshot, wanted, next(runs)) as crew:
            result = job(crew, NAME)
        return present(snapshot, result)

    return session.read(query)


def subjects(session: Session, projections: Sequence[Projection]) -> list["Subject"]:
    """What the report needs to know of each projection, all at one version."""
    runs = count()

    def query(snapshot: Snapshot) -> list["Subject"]:
        run = next(runs)
        return [_subject(session, snapshot, each, run) for each in projections]

    return session.read(query)


@contextmanager
def _running(options: Options) -> Iterator[Runner]:
    try:
        with closing(open_runner(options.workers)) as runner:
            yield runner
    except WorkerLostError as error:
        raise WorkersError(f"a worker was lost: {error}") from None
    except StaleListError as error:
        raise DamageError(f"{error}; run hgraph repair") from None


@contextmanager
def _crew(
    session: Session,
    snapshot: Snapshot,
    wanted: Projection,
    run: int,
    lists: Adjacency | None = None,
) -> Iterator[Crew]:
    """Workers within the cache's budget, for a projection whose `lists` may be at hand.

    Lists in memory cost threads nothing, but each Dask worker gets a copy. So where they exceed
    the budget and are stored, workers fetch them as they go. But a read that a flush overtook
    must remember what it reads in order to finish, so only `run` 0 does that.
    """
    options, stored = session.options, snapshot.catalog.filtered_like(wanted)
    is_free = lists is not None and isinstance(options.workers, int)
    reader: RegionReader
    if stored and not (run or is_free) and EDGE_BYTES * stored.edges > options.cache_bytes:
        reader, unflushed = PackedReader(session.store, stored.name), snapshot.unflushed(stored)
        degree = snapshot.whole(stored.vector)[:, DEGREE]
    else:
        lists = _project(snapshot, wanted)[0] if lists is None else lists
        reader, degree, unflushed = MemoryReader(lists), lists.degrees, NO_EDITS
    with _running(options) as runner:
        crew = crew_over(runner, NAME, reader, degree, options, session.totals, unflushed)
        yield crew
        session.totals.update(crew.worker_stats())


def _levels(crew: Crew, ladder: list[int], method: str, rounds: int | None = None) -> Array:
    board = Board(crew, ViewSpec(NAME, ladder, projection=NAME, column=NAME))
    crew.everyone(Worker.warm, NAME)
    methods.named(method).construct(board, *([] if rounds is None else [rounds]))
    return board.level


def _project(snapshot: Snapshot, wanted: Projection) -> tuple[Adjacency, Array]:
    """A projection's lists, and which serials are its vertices."""
    if stored := snapshot.catalog.filtered_like(wanted):
        lists, admitted = snapshot.lists(stored), snapshot.whole(stored.vector)[:, ADMITTED] > 0
    else:
        derivation = Derivation(snapshot, wanted)
        derivation.warn()
        lists, admitted = join_lists([part for _, part in derivation.lists()]), derivation.admitted
    alive = snapshot.directory.alive[: len(admitted)]
    return lists, alive if wanted.vertex_where is None else alive & admitted


def _subject(session: Session, snapshot: Snapshot, projection: Projection, run: int) -> "Subject":
    from hgraph.coordinator.truss import count_triangles
    from hgraph.report import Subject
    from hgraph.report.innermost import LISTED

    lists, exists = _project(snapshot, projection)
    with _crew(session, snapshot, projection, run, lists) as crew:
        cores, triangles = _levels(crew, [], "multi"), count_triangles(crew, NAME).per_vertex
    if projection.reads_records:
        exists = exists & (
            lists.degrees > 0
        )  # vertices without a matching record say nothing of it
    serials = np.flatnonzero(exists)
    lists = lists.take(serials)
    lists = Adjacency(lists.offsets, (exists.cumsum() - 1).astype(np.int32)[lists.neighbours])
    cores, triangles = cores[serials], triangles[serials]
    innermost = np.flatnonzero(cores == cores.max(initial=0))
    innermost = innermost[np.argsort(-lists.degrees[innermost], kind="stable")[:LISTED]]
    described = dict(
        zip(innermost.tolist(), snapshot.vertex_records(serials[innermost]), strict=True)
    )

    def attributes(indexes: Array) -> list[dict[str, Any]]:
        return [records.decode(described.get(index, PLAIN).value) for index in indexes.tolist()]

    ids = keys.to_arrow(snapshot.directory.ids[serials])
    return Subject(_label(projection), ids, lists, cores, triangles, attributes)


def _label(projection: Projection) -> str:
    parts = [
        projection.where,
        projection.vertex_where and f"vertices with {projection.vertex_where}",
        "reciprocal" if projection.reciprocal else None,
    ]
    return "; ".join(filter(None, parts)) or "whole graph"
