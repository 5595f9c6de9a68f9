"""Dividing the graph table among the workers: whole regions each, where those are about even."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from coprocessor_workers.arrays import Array, run_starts
from hgraph.errors import DamageError
from hgraph.pool.crew import Crew, alone
from hgraph.pool.placing import beside_regions
from hgraph.store.protocol import GRAPH, Store
from hgraph.store.travelling import Travelling
from hgraph.tables.catalog import DEGREE, Catalog
from hgraph.versions.shares import Share
from hgraph.versions.snapshot import Snapshot
from hgraph.write import layout
from hgraph.write.writer import Writer

if TYPE_CHECKING:
    from hgraph.pool.runners import Runner

Divide: TypeAlias = Callable[[Snapshot], AbstractContextManager[Crew[Share]]]

LEAST_WEIGHT = 100_000  # a lighter graph is read before workers would have started


def pays(catalog: Catalog, workers: int | str) -> bool:
    """Whether to call on the workers. No thread can start once the main one has ended."""
    is_large = layout.weight(catalog) >= max(1, LEAST_WEIGHT)
    return workers != 1 and is_large and threading.main_thread().is_alive()


def undivided(snapshot: Snapshot, store: Store) -> Crew[Share]:
    return alone(Share(snapshot, Travelling(store)))


def for_writer(writer: Writer) -> AbstractContextManager[Crew[Share]]:
    """These workers may write, but only to tables whose names no later writer will use."""
    if pays(writer.catalog, writer.options.workers):
        return divided(writer.snapshot(), writer.store, writer.runner(), readonly=False)
    return nullcontext(undivided(writer.snapshot(), writer.store))


def divided(
    snapshot: Snapshot, store: Store, runner: "Runner", readonly: bool = True
) -> AbstractContextManager[Crew[Share]]:
    from hgraph.pool.workers import assign_owners  # loads numba

    serials, regions = snapshot.directory.in_order(), store.regions(GRAPH)
    ids, degree = snapshot.directory.ids[serials], _degrees(snapshot)[serials]
    starts = ids.searchsorted(snapshot.codec.first_ids([each.start for each in regions[1:]]))
    firsts = np.flatnonzero(run_starts(assign_owners(degree, [0, *starts], runner.count)))
    shares = [
        Share(snapshot, Travelling(store, readonly), ids[firsts[1:]], number, rows)
        for number, rows in enumerate(np.add.reduceat(degree + 1, firsts).tolist())
    ]
    return beside_regions(runner, store, shares)


def _degrees(snapshot: Snapshot) -> Array:
    """They only balance the work, which may be to mend them."""
    try:
        return snapshot.whole(snapshot.catalog.whole.vector)[:, DEGREE].clip(0, 2**31)
    except DamageError:
        return np.zeros(snapshot.catalog.serials, np.int64)
