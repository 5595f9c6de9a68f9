"""When a graph is rewritten in its own store, and how much of it."""

import logging
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array, distinct, find
from hgraph.errors import DamageError, StoreError
from hgraph.model import keys
from hgraph.store.protocol import GRAPH
from hgraph.tables import packed
from hgraph.tables.catalog import DEGREE, Catalog
from hgraph.write import build, layout
from hgraph.write.rewrite import Rewrite
from hgraph.write.writer import Writer, transaction

LEAST_REMOVED = 4096  # vertices; and more than are left, for their serials to be given back
REST_SECONDS = 600  # after a rewrite has failed


class Weighed(NamedTuple):
    ids: Array  # ascending
    weights: Array


def tend(writer: Writer) -> None:
    """After a commit, which a failure here must not hide."""
    catalog = writer.catalog
    if not (_is_sparse(catalog) or _is_due(catalog, layout.weight(catalog))):
        return
    if not writer.is_migrating and time.monotonic() >= writer.rests_until:
        try:
            rearrange(writer, catalog.codec)
        except (StoreError, DamageError) as error:
            writer.rests_until = time.monotonic() + REST_SECONDS
            logging.getLogger("hgraph").warning("the graph was not rearranged: %s", error)


@transaction
def rearrange(writer: Writer, codec: keys.Codec, coming: Weighed | None = None) -> None:
    """Rewrite the graph if it needs other keys, other regions or its serials back.

    Regions allow for a load that is `coming`, since the graph is cheaper to rewrite before it.
    """
    catalog = writer.catalog
    total = layout.weight(catalog) + (int(coming.weights.sum()) if coming else 0)
    if codec != catalog.codec or _is_sparse(catalog) or _is_due(catalog, total):
        writer.begin()
        regions = layout.wanted_regions(writer, total)
        splits = _new_splits(writer, codec, regions, coming)
        if splits is not None or _is_sparse(catalog) or _is_skewed(writer, regions):
            _rewrite(writer, codec, regions, splits)
        else:
            catalog.weigh_at = total * 9 // 8


@transaction
def compact(writer: Writer, forget: bool) -> list[str]:
    """Rewrite the graph and shrink its store. Returns the store's notes for an operator."""
    writer.refuse_if_migrating()
    writer.begin()
    if (catalog := writer.catalog).serials:
        regions = layout.wanted_regions(writer, layout.weight(catalog))
        splits = _new_splits(writer, catalog.codec, regions, forget=forget)
        _rewrite(writer, catalog.codec, regions, splits, forget)
    return writer.store.shrink(forget)


@transaction
def refine(writer: Writer, name: str, decimals: int) -> None:
    """Give the projection of this name a unit with more decimals, and rewrite what it has."""
    catalog = writer.catalog
    writer.begin()
    if catalog.serials:
        _rewrite(writer, catalog.codec, 0, None, decimals={name: decimals})
        return
    writer.flush()
    catalog.refine(next(each for each in catalog.projections if each.name == name), decimals)
    writer.unload()
    writer.publish_in_place()


def _rewrite(
    writer: Writer,
    codec: keys.Codec,
    regions: int,
    splits: Array | None,
    forget: bool = False,
    decimals: Mapping[str, int] = {},
) -> None:
    writer.flush()
    rewrite = Rewrite(writer.snapshot(), codec, splits is not None, forget, decimals)
    rewrite.replace(writer, regions or len(writer.store.regions(GRAPH)), splits)
    writer.publish_in_place()


def _is_due(catalog: Catalog, weight: int) -> bool:
    return weight >= catalog.weigh_at and weight >= layout.LEAST_WEIGHT


def _is_sparse(catalog: Catalog) -> bool:
    removed = catalog.serials - catalog.vertices
    return removed > LEAST_REMOVED and removed > catalog.vertices


def _is_skewed(writer: Writer, regions: int) -> bool:
    """Of the packed adjacency, whose last region gets every new vertex."""
    whole = writer.catalog.whole
    weights = writer.snapshot().whole(whole.vector)[:, DEGREE] + 1
    starts = np.array(list(map(packed.first_serial, build.splits_of(writer, whole.name))), int)
    return bool(regions) and layout.is_uneven(weights, starts, regions)


def _new_splits(
    writer: Writer,
    codec: keys.Codec,
    regions: int,
    coming: Weighed | None = None,
    forget: bool = False,
) -> Array | None:
    """The keys at which to split the graph table, unless it can stay as it is.

    With `forget`, it cannot if a region starts at a removed vertex, whose id that gives away. Nor
    can it if a lost writer's request could still land, since erasing drops the delete markers.
    """
    snapshot, present = writer.snapshot(), build.splits_of(writer, GRAPH)
    serials = snapshot.directory.in_order()
    degrees = snapshot.whole(snapshot.catalog.whole.vector)[serials, DEGREE]
    parts = [Weighed(codec.fit(snapshot.directory.ids[serials]), degrees), *filter(None, [coming])]
    ids = distinct(np.concatenate([part.ids for part in parts])) if coming else parts[0].ids
    weights = np.ones(len(ids), np.int64)
    for part in parts:
        weights[ids.searchsorted(part.ids) if coming else slice(None)] += part.weights
    if codec == snapshot.codec:
        bounds = codec.first_ids(present)
        is_exposed = writer.may_get_late_writes or not find(ids, bounds)[1].all()
        tells = forget and is_exposed and writer.store.can_split()
        if not (
            tells or (regions and layout.is_uneven(weights, ids.searchsorted(bounds), regions))
        ):
            return None
    return codec.pad(ids[layout.cuts(weights, regions or len(present) + 1)])
