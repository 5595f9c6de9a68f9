"""From a batch to its journal entry: vertices, then records, then projections, then views."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from coprocessor_workers.arrays import LOW, NOTHING, Array, distinct, find, table
from hgraph import filters, records
from hgraph.coordinator import feed
from hgraph.coordinator.backlog import net_edits, unseen
from hgraph.coordinator.batch import Batch
from hgraph.coordinator.projections import keeps_pair
from hgraph.coordinator.resolve import Net, resolve
from hgraph.coordinator.snapshot import Snapshot, pair_keys
from hgraph.coordinator.stage import MAX_VERTICES
from hgraph.errors import DamageError, InputError
from hgraph.records import PLAIN, Record
from hgraph.store import keys
from hgraph.tables.catalog import ADMITTED, Projection, ViewSpec
from hgraph.tables.entries import CLEAR, GONE, PUT, VERTICES, Entry

if TYPE_CHECKING:
    from hgraph.coordinator.engine import Engine


def fit_ids(batch: Batch, codec: keys.Codec) -> Batch:
    """Put ids into the graph's type. One that does not fit is an error only when it is added."""
    ends, unfit = codec.convert(batch.ends)
    if ends is batch.ends and not (len(batch.vertices) or len(batch.removed)):
        return batch
    operations, indexes = batch.operations, batch.indexes
    if unfit is not None:
        if (refused := unfit & np.repeat(operations == PUT, 2)).any():
            raise codec.refuse(batch.ends[refused])
        kept = ~(unfit[0::2] | unfit[1::2])
        ends, operations, indexes = ends[np.repeat(kept, 2)], operations[kept], indexes[kept]
    vertices, removed = batch.vertices, batch.removed
    if len(vertices):
        vertices = codec.fit(vertices)
    if len(removed):
        removed, unfit = codec.convert(removed)
        removed = removed if unfit is None else removed[~unfit]
    return Batch(ends, operations, indexes, batch.records, vertices, batch.attributes, removed)


class Update:
    """Changes the engine and the catalog as it goes; without a commit, they must be reloaded."""

    def __init__(self, engine: "Engine", snapshot: Snapshot) -> None:
        self.engine, self.snapshot, self.catalog = engine, snapshot, snapshot.catalog
        self.directory = snapshot.directory
        self.entry = Entry(snapshot.catalog)
        self._described: dict[int, Record] = {}  # the vertices that are new or have new attributes
        engine.load_all(snapshot)

    def apply(self, batch: Batch) -> None:
        catalog = self.catalog
        updates = self._edge_updates(batch)
        if len(batch.vertices):
            self._describe(batch)
        removed = distinct(self.directory.find(batch.removed)) if len(batch.removed) else NOTHING
        if len(removed) and len(removed := removed[removed >= 0]):
            # A vertex goes with the edges that it had, and with those that this batch gave it.
            own = find(removed, updates[:, 0])[1] | find(removed, updates[:, 1])[1]
            updates, pairs = updates[~own], distinct(self._edges_of(removed))
            updates = np.concatenate([updates, table(pairs >> 32, pairs & LOW, CLEAR, 0)])
        filtered = any(projection.reads_records for projection in catalog.projections)
        has_edges = partial(self.engine.has_edges, catalog.whole)
        net = resolve(updates, batch.records, self.entry, self.snapshot, has_edges, filtered)
        self._log_vertices(removed)
        if not self.entry.logs:
            return
        for projection in catalog.projections:
            edits = self._edit(projection, net)
            for view in catalog.views.values():
                if view.projection == projection.name:
                    self._offer(view, edits, len(batch), at_once=len(removed) > 0)

    def catch_up(self, view: ViewSpec, edits: Array | None = None) -> None:
        """Maintain a deferred view for the net effect of its backlog and of `edits`."""
        backlog = unseen(self.snapshot, view)
        self._advance(
            view, net_edits(backlog if edits is None else np.concatenate([backlog, edits]))
        )
        view.lag = view.waiting = 0

    def _edge_updates(self, batch: Batch) -> Array:
        """Rows of (u, v, operation, record) in serials, without loops or futile removals."""
        serials = self.directory.find(batch.ends) if len(batch.ends) else NOTHING
        if some_unknown := np.count_nonzero(unknown := serials < 0):
            self._add_vertices(batch.ends[unknown & np.repeat(batch.operations == PUT, 2)])
            serials[unknown] = self.directory.find(batch.ends[unknown])
        u, v = serials[0::2], serials[1::2]
        kept = (u != v) & ((u | v) >= 0) if some_unknown else u != v
        return table(u, v, batch.operations, batch.indexes).compress(kept, 0)

    def _add_vertices(self, ids: Array) -> None:
        if not len(ids := distinct(ids)):
            return
        if self.catalog.serials + len(ids) > MAX_VERTICES:
            raise InputError(f"a graph can have {MAX_VERTICES:,} vertices in its life")
        serials = self.directory.add(ids)
        self.catalog.serials += len(ids)
        self.catalog.vertices += len(ids)
        self.engine.grow(self.catalog.serials)
        self.entry.set(self.catalog.directory, serials, self.directory.rows(serials))
        self._described.update(dict.fromkeys(serials.tolist(), PLAIN))

    def _describe(self, batch: Batch) -> None:
        self._add_vertices(batch.vertices[self.directory.find(batch.vertices) < 0])
        given = zip(self.directory.find(batch.vertices).tolist(), batch.attributes, strict=True)
        updates = [(serial, attributes) for serial, attributes in given if attributes]
        old = sorted({serial for serial, _ in updates} - self._described.keys())
        stored = dict(zip(old, self.snapshot.vertex_records(np.array(old, np.int64)), strict=True))
        if not all(map(records.is_intact, stored.values())):  # a new digest would hide it
            raise DamageError("table graph has a damaged vertex; run hgraph verify")
        self._described.update(stored)
        for serial, attributes in updates:
            self._described[serial] = records.merge(self._described[serial], attributes)
        for serial, record in stored.items():
            if self._described[serial].digest == record.digest:
                del self._described[serial]

    def _log_vertices(self, removed: Array) -> None:
        if self._described:
            rows = [(serial, self.entry.keep(record)) for serial, record in self._described.items()]
            self.entry.log(VERTICES, np.array(rows, np.int64))
        if len(removed):
            for serial in removed.tolist():
                self.directory.remove(serial)
            self.catalog.vertices -= len(removed)
            self.entry.set(self.catalog.directory, removed, self.directory.rows(removed))
            self.entry.log(VERTICES, table(removed, GONE))

    def _edges_of(self, vertices: Array) -> Array:
        lists = self.engine.crew.lists(self.catalog.whole.name, vertices)
        return pair_keys(np.repeat(vertices, lists.degrees), lists.neighbours.astype(np.int64))

    def _edit(self, projection: Projection, net: Net) -> Array:
        """Bring a projection up to date. Returns its edits."""
        if projection is self.catalog.whole:
            return self.engine.edit(projection, net.pairs, net.before, net.after, self.entry)
        shape = self.engine.shape(self.snapshot, projection)
        flipped = self._admit(projection, shape)
        self.entry.set(projection.vector, flipped, shape[flipped])
        pairs, after = self._filter(projection, shape, net, flipped)
        before = self.engine.has_edges(projection, pairs)
        return self.engine.edit(projection, pairs, before, after, self.entry)

    def _admit(self, projection: Projection, shape: Array) -> Array:
        """Test the vertices whose attributes changed. Whose verdict did?"""
        test = filters.parse(projection.vertex_where)
        if test is None or not self._described:
            return NOTHING
        serials = np.array(list(self._described), np.int64)
        verdicts = np.array([test(records.decode(value)) for _, value in self._described.values()])
        flipped = serials[verdicts != shape[serials, ADMITTED]]
        shape[serials, ADMITTED] = verdicts
        return flipped

    def _filter(
        self, projection: Projection, shape: Array, net: Net, flipped: Array
    ) -> tuple[Array, Array]:
        """The pairs whose place in a projection may have changed, and whether it keeps each."""
        pairs, keep = net.pairs, net.after.copy()
        if len(flipped):
            others = distinct(self._edges_of(flipped))
            others = others[~find(pairs, others)[1]]
            pairs, keep = np.append(pairs, others), np.append(keep, np.ones(len(others), bool))
        if projection.vertex_where is not None:
            keep &= (shape[pairs >> 32, ADMITTED] & shape[pairs & LOW, ADMITTED]) > 0
        if projection.reads_records:
            asked = pairs[keep].tolist()
            if unread := [pair for pair in asked if pair not in net.records]:
                net.records.update(
                    zip(unread, self.snapshot.pair_records(np.array(unread)), strict=True)
                )
            keep[keep] = [keeps_pair(projection, net.records[pair]) for pair in asked]
        return pairs, keep

    def _offer(self, view: ViewSpec, edits: Array, updates: int, at_once: bool) -> None:
        """A removed vertex cannot linger in a deferred view, so that catches up `at_once`."""
        if not view.deferred:
            self._advance(view, edits)
        elif at_once or (view.batch_size is not None and view.lag + updates >= view.batch_size):
            self.catch_up(view, edits)
        else:
            if not view.lag:
                view.seen = self.catalog.version
            self.entry.set(view.backlog, view.waiting + np.arange(len(edits)), edits)
            view.lag, view.waiting = view.lag + updates, view.waiting + len(edits)

    def _advance(self, view: ViewSpec, edits: Array) -> None:
        if len(edits):
            edges = self.catalog.projection(view).edges
            changes = self.engine.keeper(self.snapshot, view).advance(edits, edges, self.entry)
            feed.append(self.entry, view, changes, self.directory.ids)
