"""Gathering what the report needs from a stored graph."""

import re
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array
from hgraph.model import keys, records
from hgraph.model.records import PLAIN
from hgraph.report.innermost import LISTED
from hgraph.report.subject import Subject
from hgraph.session import Session
from hgraph.session.jobs import NAME, own_workers, read_projection
from hgraph.tables.catalog import Projection
from hgraph.versions.snapshot import Snapshot
from hgraph.views.cores.maintainer import levels_of
from hgraph.views.truss.decomposition import count_triangles


def compared(given: str) -> dict[str, str]:
    """The filter that an item of `compare` stands for. No filter can start with the prefix."""
    if isinstance(given, str) and (prefix := re.match(r"\s*(vertices|vertex)\s*:\s*", given)):
        return {"vertex_where": given[prefix.end() :]}
    return {"where": given}


def subjects(session: Session, projections: Sequence[Projection]) -> list[Subject]:
    """One for each projection, all at one version."""
    runs = count()

    def query(snapshot: Snapshot) -> list[Subject]:
        run = next(runs)
        return [_subject(session, snapshot, each, run) for each in projections]

    return session.read(query)


def _subject(session: Session, snapshot: Snapshot, projection: Projection, run: int) -> Subject:
    lists, exists = read_projection(session, snapshot, projection, run)
    with own_workers(session, snapshot, projection, run, lists) as pool:
        cores = levels_of(pool, NAME, [], "multi")
        triangles = count_triangles(pool, NAME).per_vertex
    if projection.reads_records:  # vertices without a matching record say nothing of it
        exists = exists & (lists.degrees > 0)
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
        f"pairs with {projection.weighing.min_records} records" if projection.weighing else None,
    ]
    return "; ".join(filter(None, parts)) or "whole graph"
