"""The levels of a graph that has just been read, as a view would have them, with no store."""

from collections import Counter
from copy import deepcopy
from dataclasses import replace

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.model import ladder
from hgraph.pool.crew import alone
from hgraph.pool.runners import running
from hgraph.pool.workers import pool_in_memory
from hgraph.tables.catalog import LEVEL, Projection, Span, StoredView
from hgraph.views.cores.maintainer import levels_of
from hgraph.views.registry import kind_named
from hgraph.write import surveying
from hgraph.write.bulk import screening, sources
from hgraph.write.bulk.buffer import LoadBuffer, dropped, uncounted
from hgraph.write.bulk.derivation import Derivation
from hgraph.write.declarations import Declaration

NAME = "graph"


def levels(
    buffer: LoadBuffer,
    whole: Adjacency | None,
    declared: Declaration,
    workers: int | str,
    rounds: int | None,
) -> tuple[Array, list[str]]:
    """By place. `whole` is the adjacency if nothing is filtered. Only `hindex` takes `rounds`."""
    lists, notes = _project(buffer, whole, seen := deepcopy(declared.projection))
    spec, _, rungs = declared.refined(seen.decimals)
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
    return spec.shown(level), notes + kind.notes(spec, seen, level)


def _project(
    buffer: LoadBuffer, whole: Adjacency | None, seen: Projection
) -> tuple[Adjacency, list[str]]:
    read = f"read {buffer.read:,} edge records: {len(buffer.ids):,} vertices and"
    if whole is not None:
        edges = len(whole.neighbours) // 2
        repeats = buffer.read - buffer.loops - edges
        return whole, [f"{read} {edges:,} edges", *dropped(buffer.loops, repeats, "pair")]
    source, given = sources.read(buffer), seen.checks.time_format

    def gather() -> Derivation:
        if seen.window:
            seen.window.now = screening.findings_on(source.records, seen).latest
        return Derivation(alone(source), seen)

    lists = (derivation := surveying.accept(seen, gather, source, "the view")).adjacency()
    seen.total, repeats = derivation.totals()
    return lists, [
        f"{read} {len(lists.neighbours) // 2:,} edges that count",
        *dropped(buffer.loops, 0),
        *surveying.notes(seen, given, buffer.read > 0),
        *uncounted(repeats * seen.counts_records),
    ]
