"""Read graphs that are already in memory: arrays, pairs, tables and other libraries' graphs."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers import rows
from hgraph.readers.formats import arrow, dense
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import BLOCK_ROWS, RICH_BLOCK_ROWS, Lone, Row
from hgraph.readers.table import Table


def read(data: Any, report: Report) -> Table | Iterator[Block]:
    report.unit = "row"
    if _is_instance(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is_instance(data, "pandas", "Series"):
        if data.index.nlevels > 1 or report.holds_vertices:  # as groupby leaves one measure
            return arrow.read_frame(data.to_frame(data.name or "value"), report)
    elif _is_instance(data, "pandas", "DataFrame"):
        return arrow.read_frame(data, report)
    elif hasattr(data, "__arrow_c_stream__"):
        return arrow.read_arrow(data, report)
    if report.holds_vertices:
        raise report.error(f"{option('vertices')} must be a file, a DataFrame or an Arrow table")
    for library, rows_of in (("networkx", networkx_rows), ("igraph", _igraph_rows)):
        if _is_instance(data, library, "Graph"):
            report.facts.append(f"{library} graph")
            report.directions.add(data.is_directed())
            return rows.blocks_of(rows_of(data, report), report, typed=True)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data):
        return _read_sparse(data, report)
    if isinstance(data, np.ndarray):
        return _read_array(data, report)
    # networkx's views of edges are both a mapping and a set of pairs.
    is_lookup = isinstance(data, Mapping | bytes) and not isinstance(data, Set)
    if isinstance(data, Iterable) and not is_lookup and not hasattr(data, "read"):
        return _read_pairs(data, report)
    raise report.error(
        "expected a path, an (m, 2) array, pairs, a table, a sparse matrix, "
        "or a graph of networkx or igraph"
    )


def _is_instance(data: Any, module: str, name: str) -> bool:
    """Test for a library's class without importing it, since then it cannot have made `data`."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _read_array(array: np.ndarray, report: Report) -> Iterator[Block]:
    if np.ma.is_masked(array):
        raise report.error("the array has masked ids")
    array = np.asarray(array)
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        hint = ""
        if array.ndim == 2 and len(array) in (2, array.shape[1]):
            hint = "; transpose an edge index, or give a matrix as scipy.sparse.coo_array(matrix)"
        raise report.error(f"expected an array of shape (m, 2), not {array.shape}{hint}")
    for start in range(0, len(array) if array.size else 0, BLOCK_ROWS):
        part = array[start : start + BLOCK_ROWS]
        if _holds_int64(part):
            yield rows.integer_block(part.T, report)
        else:
            yield from _read_pairs(
                part if part.dtype.kind in "fmM" else part.tolist(), report, start + 1
            )


def _holds_int64(array: np.ndarray) -> bool:
    if array.dtype.kind == "f":
        exact = 2 ** min(np.finfo(array.dtype).nmant + 1, 63)
        return bool(((np.abs(array) < exact) & (array == np.rint(array))).all())
    return array.dtype.kind in "iu" and int(array.max()) < 2**63


def _read_pairs(pairs: Iterable[Any], report: Report, first: int = 1) -> Iterator[Block]:
    return rows.blocks_of(rows.parsed(enumerate(pairs, first), _pair, report), report, typed=True)


def _pair(row: int, pair: Any) -> Iterator[Row]:
    size = len(pair) if isinstance(pair, tuple | list | np.ndarray) else 0
    if size != 2 and not (size == 3 and isinstance(pair[2], Mapping)):
        raise BadLine(
            f"expected (source, target) or (source, target, attributes), not {shown(pair)}"
        )
    yield row, pair[0], pair[1], pair[2] if size == 3 else None


def _igraph_rows(graph: Any, report: Report) -> Iterator[Row]:
    """Yield the vertices and edges of an igraph graph. Its `name`s are the ids, if it has them."""
    is_named = "name" in graph.vs.attributes()
    ids = graph.vs["name"] if is_named else range(graph.vcount())
    if len(set(map(str, ids))) < len(ids):
        raise report.error("two of its vertices have the same name, and would become one")
    report.unit = "vertex"
    for vertex in graph.vs:
        attributes = vertex.attributes()
        attributes.pop("name", None)
        yield vertex.index, ids[vertex.index], Lone.VERTEX, attributes
    report.unit = "edge"
    for edge in graph.es:
        yield edge.index, ids[edge.source], ids[edge.target], edge.attributes()


def networkx_rows(graph: Any, report: Report) -> Iterator[Row]:
    if {type(node) is str for node in graph} == {True, False}:
        for node in graph:
            if not isinstance(node, str) and str(node) in graph:
                raise report.error(f"the nodes {node!r} and {str(node)!r} would become one vertex")
    report.unit = "node"
    for number, (node, attributes) in enumerate(graph.nodes(data=True), 1):
        yield number, node, Lone.VERTEX, attributes
    report.unit = "edge"
    for number, (source, target, attributes) in enumerate(graph.edges(data=True), 1):
        yield number, source, target, attributes


def _read_sparse(matrix: Any, report: Report) -> Iterator[Block]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise report.error(f"an adjacency matrix is square, and this has the shape {matrix.shape}")
    if matrix.dtype.kind == "c":
        raise report.error("complex numbers cannot be weights")
    rows.check_declared(matrix.shape[0], 2 * matrix.nnz, report)
    report.facts.append("sparse matrix, with vertices numbered from 0")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    report.count("stored zeros dropped", int(np.count_nonzero(entries.data == 0)))
    entries.eliminate_zeros()
    yield from rows.numbered_vertices(0, matrix.shape[0], report)
    is_weighted = report.options.attributes and bool((entries.data != 1).any())
    sources, targets, weights = entries.row, entries.col, entries.data
    if not report.options.sides:
        kept = dense.one_way(sources, targets, weights, report)
        sources, targets, weights = sources[kept], targets[kept], weights[kept]
    step = RICH_BLOCK_ROWS if is_weighted else BLOCK_ROWS
    for start in range(0, len(weights), step):
        part = slice(start, start + step)
        spelt = weights[part].tolist() if is_weighted else ()
        yield rows.integer_block([sources[part], targets[part]], report, spelt)
