"""The levels of a graph that has just been read, as a view would have them, with no store."""

from collections import Counter
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.model import ladder
from hgraph.model.outcomes import Remarks
from hgraph.pool.crew import alone
from hgraph.pool.runners import running
from hgraph.pool.workers import pool_in_memory
from hgraph.tables.catalog import LEVEL, Projection, Span, StoredView
from hgraph.views.cores.maintainer import levels_of
from hgraph.views.registry import kind_named
from hgraph.write.bulk import sources
from hgraph.write.bulk.buffer import LoadBuffer, dropped, uncounted
from hgraph.write.bulk.derivation import Derivation
from hgraph.write.bulk.timelines import Arrivals
from hgraph.write.declarations import Declaration

NAME = "graph"


def levels(
    buffer: LoadBuffer,
    whole: Adjacency | None,
    declared: Declaration,
    workers: int | str,
    rounds: int | None,
) -> tuple[Array, Remarks]:
    """By place. `whole` is the adjacency if nothing is filtered. Only `hindex` takes `rounds`."""
    spec, seen, rungs = declared
    lists, remarks = _project(buffer, whole, seen)
    spec = replace(spec, ladder=ladder.resolve(rungs, lists.strengths))
    kind, seen.edges = kind_named(spec.kind), len(lists.neighbours) // 2
    with running(workers) as runner:
        pool = pool_in_memory(runner, NAME, lists, Counter())
        if spec.kind == "core" and not lists.width:  # a view would also count what nobody asks for
            level = levels_of(pool, NAME, spec.ladder, spec.options["method"], rounds)
        else:
            view = StoredView(spec, NAME, 0, 0, kind.width(spec, seen), Span(), lists.width, NAME)
            rows = np.zeros((pool.size, view.width), np.int64)
            kind.maintainer(view, seen, pool, rows).build()
            level = rows[:, LEVEL]
    remarks.warnings += kind.doubts(spec, seen, level)
    return spec.shown(level), remarks


def _project(
    buffer: LoadBuffer, whole: Adjacency | None, seen: Projection
) -> tuple[Adjacency, Remarks]:
    remarks, is_whole = Remarks(), whole is not None
    if whole is not None:
        lists = whole
    else:
        source = sources.read(buffer)
        if seen.window:
            remarks = Arrivals(seen.window, seen, alone(source.records)).move_clock()
        lists = (derivation := Derivation(alone(source), source.serials, seen)).adjacency()
        seen.total, repeats = derivation.totals()
        remarks.warnings += derivation.screening.warnings(source)
    edges = len(lists.neighbours) // 2
    counts = f"{len(buffer.ids):,} vertices and {edges:,} edges" + " that count" * (not is_whole)
    remarks.notes.append(f"read {buffer.read:,} edge records: {counts}")
    if is_whole:
        remarks.notes += dropped(buffer.loops, buffer.read - buffer.loops - edges, "pair")
    else:
        remarks.notes += dropped(buffer.loops, 0)
        remarks.warnings += uncounted(repeats * seen.counts_records)
    return lists, remarks
