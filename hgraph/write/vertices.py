"""A batch's vertices: adding them, describing them and removing them."""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, distinct, find, table
from coprocessor_workers.pairs import unpack
from hgraph.errors import DamageError, InputError
from hgraph.model import records, sides
from hgraph.model.batch import CLEAR, PUT, Batch
from hgraph.model.keys import MAX_VERTICES
from hgraph.model.records import PLAIN, Record
from hgraph.tables.entries import GONE, SOURCE, TARGET, VERTICES
from hgraph.write.draft import Draft

NO_UPDATES = np.empty((0, 4), np.int64)


def resolve_vertices(draft: Draft, batch: Batch) -> tuple[Array, dict[int, Record], Array]:
    """Log what the batch does to vertices, and put its updates in serials.

    Returns those, like the log of records but with each record an index into the batch's; the
    vertices that are new or have new attributes; and the vertices removed.
    """
    described: dict[int, Record] = {}
    updates, removed = _in_serials(draft, batch, described), NOTHING
    if len(batch.vertices):
        _describe(draft, batch, described)
    if described:
        rows = [(serial, draft.entry.keep(record)) for serial, record in described.items()]
        draft.entry.log(VERTICES, np.array(rows, np.int64))
    if len(batch.removed):
        removed = distinct(draft.snapshot.directory.find(batch.removed))
        if len(removed := removed[removed >= 0]):
            updates = _remove(draft, removed, updates)
    return updates, described, removed


def _in_serials(draft: Draft, batch: Batch, described: dict[int, Record]) -> Array:
    """Without loops, and without removals from vertices that do not exist."""
    if not len(batch.ends):
        return NO_UPDATES
    directory, updates_of = draft.snapshot.directory, draft.engine.kernels.updates_of
    serials = directory.find(batch.ends)
    updates, has_new = updates_of(serials, batch.operations, batch.indexes)
    if has_new:
        unknown = serials < 0
        _add(draft, batch, batch.ends[unknown & np.repeat(batch.operations == PUT, 2)], described)
        serials[unknown] = directory.find(batch.ends[unknown])
        updates, _ = updates_of(serials, batch.operations, batch.indexes)
    return updates


def _add(draft: Draft, batch: Batch, ids: Array, described: dict[int, Record]) -> None:
    if not len(ids := distinct(ids)):
        return
    directory, catalog = draft.snapshot.directory, draft.entry.catalog
    if catalog.serials + len(ids) > MAX_VERTICES:
        raise InputError(f"a graph can have {MAX_VERTICES:,} vertices")
    serials = directory.add(ids)
    catalog.serials += len(ids)
    catalog.vertices += len(ids)
    draft.engine.grow(catalog.serials)
    draft.entry.set(catalog.directory, serials, directory.rows(serials))
    attributes = [PLAIN] * len(ids)
    if catalog.sides or batch.traits.sides:
        attributes = sides.attributes_for(ids, sides.names_in([*catalog.sides, batch.traits.sides]))
    described.update(zip(serials.tolist(), attributes, strict=True))


def _describe(draft: Draft, batch: Batch, described: dict[int, Record]) -> None:
    directory = draft.snapshot.directory
    _add(draft, batch, batch.vertices[directory.find(batch.vertices) < 0], described)
    given = zip(directory.find(batch.vertices).tolist(), batch.attributes, strict=True)
    updates = [(serial, attributes) for serial, attributes in given if attributes]
    old = sorted({serial for serial, _ in updates} - described.keys())
    stored = dict(zip(old, draft.snapshot.vertex_records(np.array(old, np.int64)), strict=True))
    if not all(map(records.is_intact, stored.values())):  # a new digest would hide it
        raise DamageError("table graph has a damaged vertex; run hgraph verify")
    described.update(stored)
    for serial, attributes in updates:
        described[serial] = records.merge(described[serial], attributes)
    for serial, record in stored.items():
        if described[serial].digest == record.digest:
            del described[serial]


def forget(draft: Draft, removed: Array) -> None:
    """Log the end of vertices. Their edges must go in the same commit."""
    directory, catalog = draft.snapshot.directory, draft.entry.catalog
    for serial in removed.tolist():
        directory.remove(serial)
    catalog.vertices -= len(removed)
    if len(removed):
        draft.entry.set(catalog.directory, removed, directory.rows(removed))
        draft.entry.log(VERTICES, table(removed, GONE))


def _remove(draft: Draft, removed: Array, updates: Array) -> Array:
    """A vertex goes with the edges that it had, and with those that the updates would give it."""
    forget(draft, removed)
    own = find(removed, updates[:, SOURCE])[1] | find(removed, updates[:, TARGET])[1]
    pairs = draft.engine.pairs_of(draft.entry.catalog.whole, removed)
    return np.concatenate([updates[~own], table(*unpack(pairs), CLEAR, 0)])
