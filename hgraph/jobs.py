"""Work on a whole projection that stores nothing: core numbers, triangles, truss, the report."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Adjacency, Array, join_lists
from coprocessor_workers.worker import Worker
from hgraph import records, results
from hgraph.blocks import Block
from hgraph.coordinator import methods
from hgraph.coordinator.board import Board
from hgraph.coordinator.commands import dropped
from hgraph.coordinator.crew import Crew, crew_in_memory
from hgraph.coordinator.options import Options
from hgraph.coordinator.projections import Derivation
from hgraph.coordinator.runners import open_runner
from hgraph.coordinator.snapshot import Snapshot
from hgraph.coordinator.stage import Stage
from hgraph.ladder import Rung, resolve
from hgraph.records import PLAIN
from hgraph.session import Session
from hgraph.store import keys
from hgraph.tables.catalog import ADMITTED, Projection, ViewSpec

if TYPE_CHECKING:
    from hgraph.report import Subject

T = TypeVar("T")
NAME = "in-memory"
UNBOUNDED = 2**62


def cores_of(
    blocks: Iterable[Block], rungs: list[Rung], method: str, rounds: int | None, options: Options
) -> tuple[pa.Table, list[str]]:
    """The levels of a graph that is in no store, and notes on it."""
    stage = Stage(blocks, options.id_type, memory_bytes=UNBOUNDED)
    lists = sorted_lists(stage)
    ladder, edges = resolve(rungs, lists.degrees), len(lists.neighbours) // 2
    level = in_memory(lists, options, Counter(), lambda crew: _levels(crew, ladder, method, rounds))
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


def in_memory(
    lists: Adjacency, options: Options, stats: Counter[str], job: Callable[[Crew], T]
) -> T:
    with closing(open_runner(options.workers)) as runner:
        return job(crew_in_memory(runner, NAME, lists, stats))


def on_workers(
    session: Session,
    wanted: Projection,
    job: Callable[[Crew, str], T],
    present: Callable[[Snapshot, T], Any],
) -> Any:
    """Run a job on a projection, and present its result at the same version.

    A writer's own workers read a stored projection through their caches. Any other is read or
    derived first, and handed to workers of its own.
    """
    if writer := session.writer:
        with writer.lock:
            if stored := writer.read(lambda snapshot: snapshot.catalog.filtered_like(wanted)):

                def run() -> T:
                    writer.engine().shape(writer.snapshot(), stored)
                    return job(writer.engine().crew, stored.name)

                result = writer.change(run)
                return writer.read(lambda snapshot: present(snapshot, result))

    def query(snapshot: Snapshot) -> Any:
        lists, _ = _project(snapshot, wanted)
        return present(
            snapshot,
            in_memory(lists, session.options, session.totals, lambda crew: job(crew, NAME)),
        )

    return session.read(query)


def subjects(session: Session, projections: Sequence[Projection]) -> list["Subject"]:
    """What the report needs to know of each projection, all at one version."""
    return session.read(
        lambda snapshot: [_subject(session, snapshot, each) for each in projections]
    )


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


def _subject(session: Session, snapshot: Snapshot, projection: Projection) -> "Subject":
    from hgraph.coordinator.truss import count_triangles
    from hgraph.report import Subject
    from hgraph.report.innermost import LISTED

    lists, exists = _project(snapshot, projection)
    if projection.reads_records:
        exists = exists & (
            lists.degrees > 0
        )  # vertices without a matching record say nothing of it
    serials = np.flatnonzero(exists)
    lists = lists.take(serials)
    lists = Adjacency(lists.offsets, (exists.cumsum() - 1).astype(np.int32)[lists.neighbours])

    def measure(crew: Crew) -> tuple[Array, Array]:
        return _levels(crew, [], "multi"), count_triangles(crew, NAME).per_vertex

    cores, triangles = in_memory(lists, session.options, session.totals, measure)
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
