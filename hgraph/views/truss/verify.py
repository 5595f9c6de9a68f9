"""Checking a truss view by its order, without the workers."""

from collections.abc import Iterator

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array
from coprocessor_workers.pairs import pack
from coprocessor_workers.truss.check import count_holding
from hgraph.errors import DamageError
from hgraph.model.ladder import round_down
from hgraph.tables.catalog import LEVEL, StoredView
from hgraph.views.kind import Fault, differences
from hgraph.views.truss.layout import EDGE_RANK, LEAST, TRUSSNESS


def faults(view: StoredView, rows: Array, lists: Adjacency) -> Iterator[Fault]:
    """That each edge holds its trussness, and that the order lets none rise, proves them all."""
    assert lists.weights is not None
    u, order = np.repeat(np.arange(len(rows)), lists.degrees), lists.weights - [LEAST, 0]
    held, later = np.zeros((2, len(u)), np.int64)
    arc_to = np.full(len(rows), -1)
    triangles = count_holding(lists.offsets, lists.neighbours, order, arc_to, held, later)
    level, rank = order[:, TRUSSNESS], order[:, EDGE_RANK]
    wrong = (held < level) | (later > level)
    wrong |= (rank < view.state["front"]) | (rank >= view.state["back"])
    wrong |= (order != order[pack(lists.neighbours.astype(np.int64), u).argsort()]).any(axis=1)
    if wrong.any():
        row = int(u[wrong.argmax()])
        raise DamageError(f"table {view.edge_table} has a wrong trussness or rank at row {row:08x}")
    if triangles != view.state["triangles"]:
        raise DamageError(f"it counts {view.state['triangles']:,} triangles, not {triangles:,}")
    peaks = np.zeros(len(rows), np.int64)
    np.maximum.at(peaks, u, level + LEAST)
    return differences("level", rows[:, LEVEL], round_down(view.spec.ladder, peaks))
