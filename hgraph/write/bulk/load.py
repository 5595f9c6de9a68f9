"""Loads in bulk. They write where no reader looks, and one commit publishes it all.

A first load fills the graph table itself. A later one stages its rows, and makes the packed
adjacency and the views anew.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, table
from coprocessor_workers.pairs import pair_of
from hgraph import progress
from hgraph.errors import DamageError, InputError
from hgraph.model import records
from hgraph.model.blocks import Traits
from hgraph.model.keys import MAX_VERTICES
from hgraph.model.outcomes import Commit
from hgraph.model.records import PLAIN, Record
from hgraph.model.spill import Kept, Spill
from hgraph.pool.crew import alone
from hgraph.tables import packed, stage, vectors
from hgraph.tables.catalog import ADMITTED, ALIVE, Projection
from hgraph.tables.entries import Entry
from hgraph.versions import timelines
from hgraph.versions.directory import directory_rows
from hgraph.write import admission, build, expiry, layout, projections, retention
from hgraph.write.admission import Admitted
from hgraph.write.bulk import screening, sources
from hgraph.write.bulk.buffer import MEMORY_BYTES, Edges, LoadBuffer
from hgraph.write.bulk.regions import write_regions
from hgraph.write.bulk.rows import GraphRows
from hgraph.write.bulk.sorter import Sorter
from hgraph.write.bulk.sources import Records
from hgraph.write.bulk.timelines import Arrivals
from hgraph.write.writer import Writer, transaction

LOOKUPS = 1 << 14  # records that are looked for in one call


class Loaded(NamedTuple):
    commit: Commit
    stored: int  # records


@transaction
def load_first(writer: Writer, buffer: LoadBuffer, traits: Traits) -> Loaded:
    admitted = admission.admit_load(writer.catalog, sources.read(buffer), traits)
    ids, described = buffer.ids, buffer.vertex_records()
    sorter = buffer.sort(buffer.edges())
    rows = GraphRows(buffer.codec, ids, np.arange(len(ids)), described, sorter, buffer.records)
    cuts = layout.cuts(sorter.weights + 1, writer.options.regions)

    entry, catalog = writer.begin(), writer.catalog
    writer.begin_bulk()
    layout.settle(writer, buffer.codec)
    layout.create_tables(writer, ids[cuts], cuts)
    notes = _enter(writer, admitted)
    degrees = write_regions(writer, rows, cuts, catalog.whole.name)
    vectors.write_all(writer.store, catalog.directory, directory_rows(ids, True), writer.stamp())
    catalog.serials = catalog.vertices = len(ids)
    build.store_vector(writer, catalog.whole, degrees, None)
    catalog.weigh_at = layout.weight(catalog) * 3 // 2
    writer.switch_to(catalog)
    notes += retention.too_old(retention.store(writer))
    for projection in catalog.projections[1:]:
        build.derive_loaded(writer, projection)
    return Loaded(_publish(writer, entry, notes), rows.stored)


@transaction
def load_more(writer: Writer, buffer: LoadBuffer, traits: Traits) -> Loaded:
    admitted = admission.admit_load(writer.catalog, sources.read(buffer), traits)
    writer.flush()
    catalog, news = writer.catalog, _News(writer, buffer)
    if not (news.edges or news.described or admitted.settles(catalog)):
        return Loaded(Commit(catalog.version), 0)

    entry, store = writer.begin(), writer.store
    writer.begin_bulk()
    notes = _enter(writer, admitted)
    catalog.stage = stage.write(
        store, writer.unique("stage"), news.rows.cells(), None, writer.stamp()
    )
    directory, catalog.ids = news.directory, writer.unique("ids")
    vectors.write_all(store, catalog.directory, directory, writer.stamp())
    catalog.serials, catalog.vertices = len(directory), int(directory[:, ALIVE].sum())
    writer.switch_to(catalog)
    kept, snapshot = catalog.retention, writer.snapshot(with_ids=False)
    older = timelines.events(snapshot, kept, kept.earliest) if kept else ()
    notes += retention.too_old(retention.store_with(writer, alone(news.records), older))
    for projection in catalog.projections:
        _extend(writer, projection, news)
    return Loaded(_publish(writer, entry, notes), news.rows.stored)


def _enter(writer: Writer, admitted: Admitted) -> list[str]:
    """Keep what the door has learnt of a load, and move the clocks. Returns notes."""
    notes = admitted.enter(writer.catalog)
    expiry.follow_events(writer.snapshot(with_ids=False), admitted)
    expiry.follow_the_wall(writer.catalog)
    return notes


def _publish(writer: Writer, entry: Entry, notes: list[str]) -> Commit:
    for view in list(writer.catalog.views.values()):
        build.rebuild(writer, view, entry)
    commit = writer.publish(entry)
    commit.notes.extend(notes)
    return commit


class _News:
    """What a load has that the graph lacks."""

    def __init__(self, writer: Writer, buffer: LoadBuffer) -> None:
        self._writer, self._buffer, self._snapshot = writer, buffer, writer.snapshot()
        ids, known = buffer.ids, self._snapshot.directory
        self.known = writer.catalog.serials  # new vertices get the serials from here on
        self._serials = known.find(ids)
        is_new = self._serials < 0
        if self.known + np.count_nonzero(is_new) > MAX_VERTICES:
            raise InputError(f"a graph can have {MAX_VERTICES:,} vertices")
        self._serials[is_new] = self.known + np.arange(np.count_nonzero(is_new))
        added = directory_rows(ids[is_new], True)
        self.directory = np.concatenate([known.rows(np.arange(self.known)), added])

        attributes = buffer.vertex_records(is_new)
        is_listed = is_new if attributes is None else is_new | self._merge(attributes)
        places = np.flatnonzero(is_listed).tolist()
        own = (attributes[place] if attributes else PLAIN for place in places)
        self.described = dict(zip(self._serials[places].tolist(), own, strict=True))

        self.edges: list[Kept] = []  # rows of (source, target, number of the record), in serials
        sorter, serials = buffer.sort(self._unknown()), np.where(is_listed, self._serials, -1)
        self.rows = GraphRows(buffer.codec, ids, serials, attributes, sorter, buffer.records)

    def passing(self, projection: Projection) -> Iterator[tuple[Array, Array]]:
        """Give the ends of the records that a projection sees."""
        if not projection.reads_values:
            return ((*kept().reshape(-1, 3).T[:2],) for kept in self.edges)
        batches = screening.screened(projection, self.records, screening.Findings())
        return ((batch.u[selection.seen], batch.v[selection.seen]) for batch, selection in batches)

    def records(self) -> Iterator[Records]:
        for kept in self.edges:
            yield sources.numbered(self._buffer.records, *kept().reshape(-1, 3).T)

    def _merge(self, attributes: list[Record]) -> Array:
        """Add to each old vertex's attributes those that it has. Whose have changed?"""
        changed = np.zeros(len(attributes), bool)
        is_rich = np.array([bool(record.digest) for record in attributes])
        old = np.flatnonzero(is_rich & (self._serials < self.known))
        for places in np.array_split(old, 1 + len(old) // LOOKUPS):
            stored = self._snapshot.vertex_records(self._serials[places])
            for place, record in zip(places.tolist(), stored, strict=True):
                if not records.is_intact(record):  # a new digest would hide it
                    raise DamageError("table graph has a damaged vertex; run hgraph verify")
                attributes[place] = records.merge(record, records.decode(attributes[place].value))
                changed[place] = attributes[place].digest != record.digest
        return changed

    def _unknown(self) -> Iterator[Edges]:
        """Only the records of pairs that are edges already need be looked for."""
        buffer, whole, spill = self._buffer, self._writer.catalog.whole, Spill(MEMORY_BYTES)
        for edges in progress.counted(
            "comparing", buffer.edges(), lambda e: len(e[0]), buffer.read
        ):
            u, v, numbers = self._serials[edges.u], self._serials[edges.v], edges.numbers
            asked = np.flatnonzero(np.maximum(u, v) < self.known)
            asked = asked[self._writer.engine().has_edges(whole, pair_of(u[asked], v[asked]))]
            is_new = np.ones(len(u), bool)
            for start in range(0, len(asked), LOOKUPS):
                own = asked[start : start + LOOKUPS]
                digests = buffer.records.digests()[numbers[own]]
                found = self._snapshot.find_records(u[own], v[own], digests)
                is_new[own] = ~np.array(found, object).astype(bool)
            if is_new.any():
                self.edges.append(spill.keep(table(u, v, numbers)[is_new].ravel()))
                yield Edges._make(part[is_new] for part in edges)


def _extend(writer: Writer, projection: Projection, news: _News) -> None:
    """Pack a projection anew, from its lists or its window's events, and the load."""
    snapshot, catalog = writer.snapshot(with_ids=False), writer.catalog
    vector = snapshot.whole(projection.vector)
    flipped, _ = projections.admit(snapshot, projection, vector, news.described)
    admitted, window = vector[:, ADMITTED], projection.window
    if window and not projection.checks.skips:
        arrivals = Arrivals(projection, alone(news.records))
        older = timelines.events(snapshot, window, window.cut + 1)
        build.store_window(writer, projection, chain(older, arrivals.after(window.cut)), admitted)
    elif (
        projection.checks.skips
        or projection.reciprocal
        or projection.is_tallied
        or (flipped < news.known).any()
    ):
        build.derive(writer, projection)  # older records matter
    else:
        sorter = Sorter(catalog.serials)
        old = (lists.pairs(vertices) for vertices, lists in snapshot.all_lists(projection))
        for u, v in chain(old, news.passing(projection)):
            kept = (admitted[u] & admitted[v]) > 0 if projection.tests_vertices else slice(None)
            sorter.add(u[kept], v[kept])
        sorter.finish()
        splits = _splits(writer, projection, sorter.weights + 1)
        build.new_table(writer, projection, splits)
        build.store_lists(writer, projection, sorter.lists(), admitted)


def _splits(writer: Writer, projection: Projection, weights: Array) -> list[bytes]:
    whole = writer.catalog.whole
    if projection is whole and (regions := layout.wanted_regions(writer, int(weights.sum()))):
        return list(map(packed.key, layout.cuts(weights, regions).tolist()))
    return build.splits_of(writer, whole.name)
