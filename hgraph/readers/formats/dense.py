"""A matrix that is written out in full: each cell that is not zero is an edge, and its weight."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hgraph.model.blocks import Block, VertexBlock
from hgraph.model.wording import option
from hgraph.readers import names, rows
from hgraph.readers.cells import (
    Head,
    Record,
    Rows,
    counts_up,
    filled_width,
    is_gap,
    is_number,
    number,
)
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone

_CORNER = 50  # rows and columns to look at
_NOTHING = frozenset(("0", "0.0", ""))


class Matrix(NamedTuple):
    """Where the cells of a matrix are."""

    start: int  # the line of its first row
    size: int  # its columns, without that of the labels
    across: Sequence[str]  # their labels, if a header holds them
    has_labels: bool  # at the start of each row


def recognise(records: Sequence[Record], is_all: bool, report: Report) -> Matrix | None:
    """Find a matrix whose rows and columns have the same labels, or any if the format says so."""
    options = report.options
    records = list(itertools.dropwhile(lambda record: filled_width(record[1]) < 2, records))
    if not records or report.holds_vertices or report.holds_updates:
        return None
    width = max(filled_width(row) for _, row in records)
    top, *below = (row[:width] for _, row in records)
    is_labelled = _has_equal_labels(top, below, width, is_all)
    if options.format != "matrix":
        is_open = options.format in (None, "csv", "tsv", "excel") and not options.names_ends
        is_numbers = width > 3 or (width == 3 and is_labelled and _grid(below, 1) is not None)
        if not (is_open and is_labelled and is_numbers):
            return None
    has_header = has_labels = is_labelled or _has_corner(top, width)
    has_labels |= not all(_is_cell(row[0]) for row in below)
    size = width - has_labels
    has_header |= not all(map(_is_cell, top[has_labels:]))
    has_header |= counts_up(top) and len(below) == size > 2  # as pandas heads its columns
    start = records[1][0] if has_header and below else records[0][0] + has_header
    return Matrix(start, size, top[-size:] if has_header else (), has_labels)


def _has_corner(top: Sequence[str], width: int) -> bool:
    """Tell whether a header leaves the place above the rows' labels empty, or leaves it out."""
    return len(top) == width - 1 or (not top[0] and all(top[1:]))


def _has_equal_labels(top: Sequence[str], below: Rows, width: int, is_all: bool) -> bool:
    down = [row[0].casefold() for row in below]
    across = [cell.casefold() for cell in top[1 - width :]]
    if not down or down != (across if is_all else across[: len(down)]):
        return False
    is_edge = is_number(top[0]) and not _has_corner(top, width)
    return not is_edge and not names.opposite_pairs(top, weak=False)


def refuse_other_shapes(head: Head, report: Report) -> None:
    """Stop at a table whose ends are not named, if it may be a matrix or a 2 × m edge index."""
    body, as_edges = head.rows, option(source=1, target=2)
    if len(body) < 2 or len(head.names) < 3 or report.options.format == "edgelist":
        return
    has_corner = not head.names[0] and all(head.names[1:])
    has_words = not all(_is_cell(row[0]) for row in body)
    if not any(map(_is_cell, body[0])):  # labels that were not taken for a header
        body = body[1:]
    grid = _grid(body, has_corner or has_words)
    if grid is None:
        return
    if not any(map(str.isalpha, "".join(head.names))) and _is_edge_index(grid):
        raise report.doubt(
            "it may be a 2 × m edge index, with sources in one row and targets in the other; "
            f"save it transposed (edge_index.T), or read its rows as edges with {as_edges}",
            head,
        )
    if (has_corner and has_words) or _may_be_matrix(grid):
        remedy = f"{option(format='matrix')} reads each cell of a text file or sheet as an edge"
        raise report.doubt(f"it may be a matrix; {remedy}, and {as_edges} each row", head)


def _weight(cell: str) -> float | None:
    """Give a cell's number, or `None` for a cell that no matrix holds."""
    if is_number(cell):
        return number(cell)
    return 0 if is_gap(cell) else {"true": 1, "false": 0}.get(cell.lower())


def _is_cell(cell: str) -> bool:
    return _weight(cell) is not None


def _grid(body: Rows, first: int) -> np.ndarray | None:
    """Give the numbers in a corner of some rows, if they are even and hold nothing else."""
    grid = []
    for row in body[:_CORNER]:
        grid.append(list(map(_weight, row[first : first + _CORNER])))
        if None in grid[-1] or len(row) != len(body[0]):
            return None
    return np.array(grid, float)


def _may_be_matrix(grid: np.ndarray) -> bool:
    """Recognise numbers that are mostly flags or zeros, or a square with a constant diagonal."""
    height, width = grid.shape
    if min(height, width) < 3:
        return False
    zeros = grid == 0
    is_sparse = height > 3 and zeros.mean() >= 0.3 and zeros[:, :2].mean(axis=0).min() >= 0.2
    if is_sparse or np.isin(grid, (0, 1)).all():
        return True
    square = _without_numbering(grid, width)
    return len(square) == width and (width > 12 or len(set(square.diagonal())) == 1)


def _is_edge_index(grid: np.ndarray) -> bool:
    """Recognise two long rows of integers, which share many of them but make few loops."""
    pair = _without_numbering(grid, 2)
    if len(pair) != 2 or pair.shape[1] < 4 or (pair != pair.round()).any():
        return False
    sources, targets = map(set, pair.tolist())
    are_alike = 2 * len(sources & targets) >= min(len(sources), len(targets))
    return (pair[0] != pair[1]).mean() > 0.8 and (are_alike or pair.shape[1] > 12)


def _without_numbering(grid: np.ndarray, height: int) -> np.ndarray:
    """Drop the column numbers that pandas writes above a number of rows."""
    is_numbered = len(grid) == height + 1 and np.array_equal(grid[0], np.arange(grid.shape[1]))
    return grid[1:] if is_numbered else grid


def one_way(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray, report: Report) -> Any:
    """Index the entries to keep of a square matrix: all, or one triangle if it is symmetric."""
    forward, backward = np.lexsort((targets, sources)), np.lexsort((sources, targets))
    mirrored = zip((sources, targets, weights), (targets, sources, weights), strict=True)
    if report.options.directed or not all(
        np.array_equal(a[forward], b[backward]) for a, b in mirrored
    ):
        return slice(None)
    report.directions.add(False)
    report.facts.append("symmetric, so each pair is one edge")
    return sources <= targets


def read(matrix: Matrix, records: Iterable[Record], report: Report) -> Iterator[Block]:
    """Read all rows of a matrix. Rows and columns without labels count from 1."""
    labels, filled, weights = [], [], []
    for line, row in records:
        try:
            found = _row_weights(row, matrix)
        except BadLine as reason:
            report.bad(line, reason)
            found = np.zeros(0)
        labels.append(row[0] if matrix.has_labels else None)
        filled.append(np.flatnonzero(found))
        weights.append(found[filled[-1]])
    down, across = _ids(
        matrix, list(map(str, labels)) if matrix.has_labels else len(labels), report
    )
    sources = np.repeat(np.arange(len(down)), list(map(len, filled)))
    targets, values = np.concatenate([sources[:0], *filled]), np.concatenate([[], *weights])
    if is_square := sorted(down) == sorted(across):
        place = {label: at for at, label in enumerate(down)}
        targets, across = np.array([place[label] for label in across])[targets], down
        kept = slice(None) if report.options.sides else one_way(sources, targets, values, report)
        sources, targets, values = sources[kept], targets[kept], values[kept]
    elif report.options.format != "matrix":
        report.mismatch(f"{len(across):,} columns", f"{len(down):,} rows")
    else:
        report.is_bipartite = any(map(is_number, set(down) & set(across))) or not matrix.has_labels
    report.facts[0] = "adjacency matrix" if is_square else "two-mode matrix"
    edges = (
        (matrix.start, down[u], across[v], {"weight": int(w) if w.is_integer() else w})
        for u, v, w in zip(sources, targets, map(float, values), strict=True)
    )
    yield from rows.blocks_of(edges, report)
    for kind, listed in ((VertexBlock, down), (rows.Targets, across)):
        vertices = ((matrix.start, label, Lone.VERTEX, None) for label in listed)
        yield from (kind(*block) for block in rows.blocks_of(vertices, report))


def _row_weights(row: list[Any], matrix: Matrix) -> np.ndarray:
    cells = [str(cell) for cell in row[matrix.has_labels :]]
    if len(cells) < matrix.size or any(cells[matrix.size :]):
        raise BadLine(f"expected {matrix.size} cells in a row of the matrix, found {len(cells)}")
    weights = [0 if cell in _NOTHING else _weight(cell) for cell in cells]
    if None in weights:
        odd = shown(cells[weights.index(None)])
        raise BadLine(f"expected a number in each cell of the matrix, found {odd}")
    return np.array(weights, float)


def _ids(matrix: Matrix, labels: list[str] | int, report: Report) -> tuple[list[str], list[str]]:
    """Name the rows, which have labels or only a count, and the columns."""
    height = labels if isinstance(labels, int) else len(labels)
    down, across = [] if isinstance(labels, int) else labels, list(matrix.across)
    if height == matrix.size:
        # R heads columns V1 or X1 where their rows are plain numbers.
        plain = [re.sub("^[VX](?=[0-9])", "", label).casefold() for label in across]
        if not (down and across) or plain == [label.casefold() for label in down]:
            down = across = down or across
    down, across = (
        given or [str(n + 1) for n in range(count)]
        for given, count in ((down, height), (across, matrix.size))
    )
    if len(set(across)) < len(across):
        raise report.error("two columns of the matrix have the same label")
    return down, across
