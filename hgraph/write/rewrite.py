"""A rewrite: one version of a graph, written to fresh tables and published in one step.

Copying, compacting, widening ids, refining a unit and splitting a grown graph are all this. The
vertices keep their order, but the serials of removed ones are given back. The version stays.
"""

import copy
from collections.abc import Iterator, Mapping

import numpy as np

from coprocessor_workers.arrays import Adjacency, Array
from coprocessor_workers.columns import NEIGHBOUR, VERTEX, WEIGHTS
from coprocessor_workers.pairs import pack, unpack
from hgraph.errors import DamageError
from hgraph.model import keys
from hgraph.model.columns.packed import Packed
from hgraph.model.records import DIGEST_BYTES, PLAIN, Record
from hgraph.model.spill import Kept, Spill
from hgraph.model.weights import scaled
from hgraph.store.protocol import GRAPH
from hgraph.tables import packed, rows, stage, vectors
from hgraph.tables.catalog import ADMITTED, DEGREE, Projection, StoredView
from hgraph.tables.tallies import PAIR, TALLY, WEIGHED
from hgraph.tables.tallies import write as write_tallies
from hgraph.tables.timelines import ARC, EVENT, WEIGHT
from hgraph.versions import tallies, timelines
from hgraph.versions.directory import directory_rows
from hgraph.versions.flaws import checked_records
from hgraph.versions.snapshot import Snapshot
from hgraph.views.backlog import unseen
from hgraph.views.registry import kind_named
from hgraph.write import build, feeds, layout
from hgraph.write.bulk.buffer import MEMORY_BYTES, RecordFile
from hgraph.write.bulk.regions import write_regions
from hgraph.write.bulk.rows import GraphRows
from hgraph.write.bulk.sorter import Sorter
from hgraph.write.bulk.timelines import fill
from hgraph.write.writer import Writer

GETS = 1 << 13  # vertices in one call


class _Packed:
    """A table's lists, for as long as it takes to write them again."""

    def __init__(self) -> None:
        self._spill = Spill(MEMORY_BYTES)
        self._parts: list[tuple[Array, Array, Kept, Kept | None]] = []

    def add(self, vertices: Array, lists: Adjacency) -> None:
        self._width, keep = lists.width, self._spill.keep
        weights = None if lists.weights is None else keep(lists.weights.ravel())
        self._parts.append((vertices, lists.offsets, keep(lists.neighbours), weights))

    def __iter__(self) -> Iterator[tuple[Array, Adjacency]]:
        for vertices, offsets, neighbours, kept in self._parts:
            weights = kept().reshape(-1, self._width) if kept else None
            yield vertices, Adjacency(offsets, neighbours(), weights)


class Rewrite:
    """All that a version holds, gathered in temporary files and in its new serials."""

    def __init__(
        self,
        snapshot: Snapshot,
        codec: keys.Codec,
        with_records: bool,
        forget: bool = False,
        decimals: Mapping[str, int] = {},
    ) -> None:
        """Without records, the graph table must stay where it is, and keep its keys.

        `decimals` gives some projections, by name, a finer unit.
        """
        old, directory = snapshot.catalog, snapshot.directory
        self.catalog, self._with_records = copy.deepcopy(old), with_records
        factors = {each.name: 1 for each in old.projections} | {
            each.name: self.catalog.refine(each, decimals[each.name])
            for each in self.catalog.projections
            if each.name in decimals
        }
        self._factors = {name: factors[view.projection] for name, view in old.views.items()}
        alive = directory.alive[: old.serials]
        # A graph without serials counts as never written, so an emptied one keeps a blank.
        self._kept = np.flatnonzero(alive) if old.vertices else np.arange(min(1, old.serials))
        self._serials = np.full(old.serials, -1, np.int32)  # the new, by the old
        self._serials[alive] = np.arange(old.vertices)
        ids = codec.fit(directory.ids[: old.serials][alive])
        self._directory = np.zeros((len(self._kept), 1 + codec.words), np.int64)
        self._directory[: len(ids)] = directory_rows(ids, True)
        self.catalog.serials, self.catalog.stage = len(self._kept), None
        if old.serials:
            self.catalog.codec = codec

        self._weights = snapshot.whole(old.whole.vector)[self._kept, DEGREE] + 1
        self._packed = [
            (
                self._gather_lists(snapshot, each, factor=factors[each.name]),
                snapshot.whole(each.vector)[self._kept, ADMITTED]
                * (factors[each.name] if each.sides else 1),
            )
            for each in old.projections
        ]
        self._edges = {
            name: self._gather_lists(snapshot, old.projection(view), view.edge_lists)
            for name, view in old.views.items()
            if view.edge_table
        }
        self._views = [self._gather_view(snapshot, view) for view in old.views.values()]
        by_table = {each.tally_table: factors[each.name] for each in old.projections}
        self._events = [
            self._gather_log(
                timelines.events(snapshot, each, each.earliest),
                ARC,
                WEIGHT,
                by_table.get(each.table, 1),
            )
            for each in old.timelines()
        ]
        self._tallies = [
            self._gather_log(
                tallies.of_all(snapshot, each.tallies), PAIR, WEIGHED, factors[each.name]
            )
            for each in old.projections
            if each.tallies
        ]
        self._feeds = feeds.gather(snapshot, codec, forget, self._factors)
        order = ids.argsort(kind="stable")
        self._rows = self._gather_rows(snapshot, codec, ids[order], order)

    def copy_to(self, writer: Writer, regions: int) -> None:
        """Into a graph that was never written. The caller publishes the writer's catalog."""
        catalog, graph_rows = self.catalog, self._rows
        cuts, name = layout.cuts(self._weights, regions), writer.catalog.whole.name
        writer.begin_bulk()
        writer.switch_to(catalog)
        catalog.rename(catalog.whole, name)
        if catalog.serials:
            places = layout.cuts(graph_rows.sorter.weights + 1, regions)
            layout.create_tables(writer, graph_rows.ids[places], cuts)
            write_regions(writer, graph_rows, places)
        catalog.regions = regions
        self._write_derived(writer, cuts, catalog.projections[1:], None)

    def replace(self, writer: Writer, regions: int, splits: Array | None) -> None:
        """In the flushed graph that it came from. With records, the graph table gets `splits`."""
        catalog = self.catalog
        writer.switch_to(catalog)
        if self._with_records or (self._rows.serials >= 0).any():
            name, batches = writer.unique("stage"), self._rows.cells()
            catalog.stage = stage.write(writer.store, name, batches, splits, writer.stamp())
        self._write_derived(
            writer, layout.cuts(self._weights, regions), catalog.projections, splits
        )

    def _write_derived(
        self, writer: Writer, cuts: Array, tableless: list[Projection], splits: Array | None
    ) -> None:
        catalog = self.catalog
        catalog.ids = writer.unique("ids")
        catalog.weigh_at = layout.weight(catalog) * 3 // 2
        vectors.write_all(writer.store, catalog.directory, self._directory, writer.stamp())
        for projection in tableless:
            build.new_table(writer, projection, list(map(packed.key, cuts.tolist())))
        for projection, own in zip(catalog.projections, self._packed, strict=True):
            build.store_lists(writer, projection, *own)
        tallied = (each for each in catalog.projections if each.tallies)
        for projection, parts in zip(tallied, self._tallies, strict=True):
            name, stamp = build.new_tallies(writer, projection), writer.stamp()
            for kept in parts:
                write_tallies(writer.store, name, kept().reshape(-1, TALLY.stop), stamp)
        for view, (view_rows, backlog) in zip(catalog.views.values(), self._views, strict=True):
            view.column = writer.unique("view")
            build.store_view(writer, view, view_rows, backlog)
            if view.edge_table:
                build.store_edges(writer, view, self._edges[view.spec.name])
            if view.table and (self._with_records or self._factors[view.spec.name] > 1):
                like = build.splits_of(writer, GRAPH) if splits is None else splits.tolist()
                build.materialise(writer, view, like)
        for timeline, parts in zip(catalog.timelines(), self._events, strict=True):
            fill(writer, timeline, (kept().reshape(-1, EVENT.stop) for kept in parts))
        feeds.store(writer, self._feeds)

    def _gather_lists(
        self,
        snapshot: Snapshot,
        projection: Projection,
        source: packed.Table | None = None,
        factor: int = 1,
    ) -> _Packed:
        found = _Packed()
        for vertices, lists in snapshot.all_lists(projection, source):
            lists = lists.take(used := np.flatnonzero(lists.degrees))
            own = self._new(vertices[used]).astype(np.int64)
            weights = None if lists.weights is None else scaled(lists.weights, factor)
            found.add(own, lists._replace(neighbours=self._new(lists.neighbours), weights=weights))
        return found

    def _gather_log(
        self, batches: Iterator[Array], column: int, weights: int | slice, factor: int
    ) -> list[Kept]:
        """Gather rows that have two serials packed in one column, and weights in others."""
        spill, parts = Spill(MEMORY_BYTES), []
        for log in batches:
            u, v = (self._new(ends).astype(np.int64) for ends in unpack(log[:, column]))
            log[:, column], log[:, weights] = pack(u, v), scaled(log[:, weights], factor)
            parts.append(spill.keep(log.ravel()))
        return parts

    def _gather_view(self, snapshot: Snapshot, view: StoredView) -> tuple[Array, Array]:
        """Gather a view's rows and its backlog."""
        view_rows, edits = snapshot.whole(view.vector)[self._kept], unseen(snapshot, view)
        edits[:, [VERTEX, NEIGHBOUR]] = self._new(edits[:, [VERTEX, NEIGHBOUR]])
        if (factor := self._factors[view.spec.name]) > 1:
            fields = kind_named(view.spec.kind).fields_in_units(view)
            view_rows[:, fields] = scaled(view_rows[:, fields], factor)
            edits[:, WEIGHTS:] = scaled(edits[:, WEIGHTS:], factor)
        return view_rows, edits

    def _new(self, serials: Array) -> Array:
        if ((found := self._serials[serials]) < 0).any():
            raise DamageError("a removed vertex still has edges; run hgraph repair")
        return found

    def _gather_rows(
        self, snapshot: Snapshot, codec: keys.Codec, ids: Array, serials: Array
    ) -> GraphRows:
        """`ids` ascend, and have these new `serials`."""
        records, sorter, described = RecordFile(), Sorter(len(ids)), None
        if not self._with_records:
            serials = np.where(self._kept[serials] == serials, -1, serials)
        else:
            places = np.zeros(len(self._serials), np.int32)  # by old serial
            places[self._kept[serials]] = np.arange(len(ids))
            for u, v, values, columns in checked_records(snapshot):  # just one copy is taken
                batch, numbers = Packed(values), np.zeros(len(u), np.int64)
                if not batch.is_plain:
                    batch.digests = keys.from_arrow(rows.digests(columns)).astype(
                        f"S{DIGEST_BYTES}"
                    )
                    numbers = records.add(batch) + np.arange(len(u))
                sorter.add(places[u], places[v], numbers)
            described = _attributes(snapshot, places, len(ids))
        sorter.finish()
        return GraphRows(codec, ids, serials, described, sorter, records)


def _attributes(snapshot: Snapshot, places: Array, size: int) -> list[Record] | None:
    serials = np.array(sorted(snapshot.all_vertex_records()), np.int64)
    found = [PLAIN] * size
    for own in np.array_split(serials, 1 + len(serials) // GETS):
        for place, record in zip(places[own].tolist(), snapshot.vertex_records(own), strict=True):
            found[place] = record
    return found if len(serials) else None
