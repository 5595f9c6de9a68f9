"""A graph as an object of networkx, scipy or Arrow."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.pairs import pack, pair_of
from hgraph.errors import require
from hgraph.model.blocks import Attributes, Block, EdgeBlock, Id
from hgraph.readers.formats import exported
from hgraph.readers.ids import EXACT_FLOAT, INT64, joined
from hgraph.writers.attributes import encoded_column
from hgraph.writers.survey import column_names, id_columns, records, without_missing


def to_networkx(blocks: Iterable[Block], directed: bool = False) -> Any:
    """Build a networkx graph, with the records of each pair merged into one edge.

    If two records of a pair have the same attribute, merging would lose a value. The result is
    then a multigraph with an edge for each record.
    """
    networkx = require("networkx", "networkx")
    blocks = list(blocks)
    id_type = joined([block[0] for block in blocks]).type
    if _merging_loses_values(blocks, id_type, directed):
        graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    else:
        graph = networkx.DiGraph() if directed else networkx.Graph()
    for block in blocks:
        columns = [column.cast(id_type).to_pylist() for column in id_columns(block)]
        rows = zip(*columns, records(block), strict=True)
        if not isinstance(block, EdgeBlock):
            graph.add_nodes_from(rows)
        elif graph.is_multigraph():  # whose `add_edges_from` is far slower than this
            for u, v, record in rows:
                graph.get_edge_data(u, v, graph.add_edge(u, v)).update(record)
        else:
            graph.add_edges_from(rows)
    return graph


def _merging_loses_values(blocks: Sequence[Block], id_type: pa.DataType, directed: bool) -> bool:
    """Tell whether two records of some pair have an attribute of the same name."""
    edges = [block for block in blocks if isinstance(block, EdgeBlock) and block.attributes]
    ends = joined([block[end] for end in (0, 1) for block in edges]).cast(id_type)
    serials = pc.index_in(ends, ends.unique()).to_numpy().astype(np.int64)
    sources, targets = np.split(serials, 2)
    pairs = pack(sources, targets) if directed else pair_of(sources, targets)
    _, pair_numbers, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    is_repeated, start = counts[pair_numbers] > 1, 0
    seen: set[tuple[int, str]] = set()
    for block in edges:
        for row in np.flatnonzero(is_repeated[start : start + len(block.sources)]).tolist():
            assert block.attributes
            for name in without_missing(block.attributes[row]):
                if (value_slot := (pairs[start + row], name)) in seen:
                    return True
                seen.add(value_slot)
        start += len(block.sources)
    return False


def to_scipy(blocks: Iterable[Block]) -> tuple[Any, list[Id]]:
    """The symmetric 0/1 adjacency matrix as a `csr_array`, and the sorted ids of its rows."""
    sparse = require("scipy.sparse", "report")
    parts = [id_columns(block) for block in blocks]
    every = joined([column for part in parts for column in part])
    ids = pc.unique(every).sort()
    sources, targets = (
        pc.index_in(joined([p[end] for p in parts if len(p) == 2]).cast(every.type), ids).to_numpy()
        for end in (0, 1)
    )
    is_edge = sources != targets
    rows = np.concatenate([sources[is_edge], targets[is_edge]])
    columns = np.concatenate([targets[is_edge], sources[is_edge]])
    present = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (len(ids), len(ids)))
    present.sum_duplicates()  # scipy 1.13.0 leaves them, and would add them up as integers
    return present.astype(np.int64), ids.to_pylist()


def to_arrow(blocks: Iterable[Block]) -> pa.Table:
    """The edge records: `source`, `target` and a column for each attribute."""
    blocks = list(blocks)
    id_type = joined([block[0] for block in blocks]).type
    edges = [block for block in blocks if isinstance(block, EdgeBlock)]
    columns = [joined([block[end] for block in edges]).cast(id_type) for end in (0, 1)]
    is_rich = any(block.attributes for block in edges)
    found = [record for block in edges for record in records(block)] if is_rich else []
    table = with_columns(pa.table(columns, ["source", "target"]), found)
    return table.replace_schema_metadata({exported.MARK: "each row is an edge record"})


def with_columns(table: pa.Table, found: Sequence[Attributes]) -> pa.Table:
    """The table with a column for each attribute of its rows."""
    names = list(dict.fromkeys(name for record in found for name in record))
    columns, fields = table.columns, list(table.schema)
    for name, column_name in zip(names, column_names(names, table.column_names), strict=True):
        values = [record.get(name) for record in found]
        exact = _exact_column(values)
        columns.append(encoded_column(values) if exact is None else exact)
        fields.append(exported.Note(name, exact is None).field(column_name, columns[-1].type))
    return pa.table(columns, schema=pa.schema(fields))


def _exact_column(values: list[Any]) -> pa.Array | None:
    """The values in one Arrow type, if one holds them all unchanged, counting 5 as 5.0.

    Left to itself, Arrow takes a type from the first value and bends the others to fit.
    """
    present = [value for value in values if value is not None]
    kinds = set(map(type, present))
    if kinds == {list}:
        items = _exact_column([item for value in present for item in value])
        if items is None:
            return None
        offsets = pa.array(np.cumsum([0, *(len(value or ()) for value in values)]), pa.int32())
        return pa.ListArray.from_arrays(offsets, items, mask=pa.array([v is None for v in values]))
    if kinds == {int, float}:
        if all(type(value) is float or abs(value) <= EXACT_FLOAT for value in present):
            return pa.array(values, pa.float64())
        if all(value % 1 == 0 and int(value) in INT64 for value in present):
            return pa.array([None if value is None else int(value) for value in values])
    if len(kinds) > 1 or (kinds == {datetime} and not _fit_one_zone(present)):
        return None
    return pa.array(values)


def _fit_one_zone(moments: list[datetime]) -> bool:
    """A column keeps its instants in UTC, and shows all in the first one's offset."""
    offsets, offset = {moment.utcoffset() for moment in moments}, moments[0].utcoffset()
    if offset is None or None in offsets:
        return len(offsets) == 1
    try:
        min(moments).astimezone(UTC), max(moments).astimezone(UTC)
    except OverflowError:
        return False
    return not offset % timedelta(minutes=1)
