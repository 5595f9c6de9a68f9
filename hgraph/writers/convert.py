"""A graph as an object of networkx, scipy or Arrow."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.blocks import Block, EdgeBlock, Id
from hgraph.errors import require
from hgraph.writers.survey import column_names, encoded_column, id_columns, joined, kind_of, records


def to_networkx(blocks: Iterable[Block]) -> Any:
    """A `networkx.Graph`. The records of an edge are merged, and a later one's values win."""
    graph = require("networkx", "networkx").Graph()
    blocks = list(blocks)
    id_type = joined([block[0] for block in blocks]).type
    for block in blocks:
        columns = [column.cast(id_type).to_pylist() for column in id_columns(block)]
        add = graph.add_edges_from if isinstance(block, EdgeBlock) else graph.add_nodes_from
        add(zip(*columns, records(block), strict=True))
    return graph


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
    return present.astype(np.int64), ids.to_pylist()


def to_arrow(blocks: Iterable[Block]) -> pa.Table:
    """The edge records: `source`, `target` and a column for each attribute."""
    blocks = list(blocks)
    id_type = joined([block[0] for block in blocks]).type
    edges = [block for block in blocks if isinstance(block, EdgeBlock)]
    columns = [joined([block[end] for block in edges]).cast(id_type) for end in (0, 1)]
    is_rich = any(block.attributes for block in edges)
    found = [record for block in edges for record in records(block)] if is_rich else []
    names = list(dict.fromkeys(name for record in found for name in record))
    columns += [_column([record.get(name) for record in found]) for name in names]
    return pa.table(columns, names=["source", "target", *column_names(names)])


def _column(values: list[Any]) -> pa.Array:
    """One Arrow type where the values share one, counting 5 as 5.0; otherwise text."""
    kinds = {kind_of(value) for value in values if value is not None}
    if len(kinds) == 1 or kinds in ({"int", "float"}, {"str", "unprintable"}):
        try:
            return pa.array(values)
        except pa.ArrowException:
            pass
    return encoded_column(values)
