"""Recognise tables whose rows are not edges: matrices, an edge index, and lists of neighbours."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgraph.readers import cells, names
from hgraph.readers.cells import Rows, is_gap, is_number
from hgraph.readers.report import Report

_CORNER = 200  # rows and columns to look at


class Matrix(NamedTuple):
    columns: Sequence[str] | None  # their labels, if the first row holds them
    has_labels: bool  # at the start of each row
    is_square: bool  # with the same vertices down and across
    size: int  # its columns, without that of the labels


def matrix_of(rows: Rows, is_whole: bool, is_certain: bool = False) -> Matrix | None:
    """`is_whole` says that these are all the rows, and `is_certain` that they are a matrix."""
    if len(rows) < 3 - 2 * is_certain or (names.usual_ends(rows[0], True) and not is_certain):
        return None
    filled = max(map(cells.filled_width, rows))
    if len(rows[0]) > filled and all(map(bool, rows[0][1:filled])):
        rows = [row[:filled] for row in rows]  # without a separator that ends each line
    top, width = rows[0], len(rows[-1])
    down = cells.column(rows[1:], 0)
    has_corner = len(top) == width - 1 or (not is_number(top[0]) and down[:2] == list(top[1:3]))
    has_labels = has_corner or not all(map(_is_cell, down)) or (not top[0] and all(top[1:]))
    size = width - has_labels
    across = list(top[-size:])
    is_counted = cells.counts_up(across) and len(rows) != size and (size > 3 or len(rows) == 4)
    has_header = has_corner or (has_labels and not top[0]) or is_counted
    has_header = has_header or not all(map(_is_cell, across))
    body = rows[has_header:]
    grid = [row[has_labels : has_labels + _CORNER] for row in body[:_CORNER]]
    is_even = all(len(row) == width for row in body)
    labels = cells.column(body, 0) if has_labels else []
    if has_header and [label.casefold() for label in labels] == [
        each.casefold() for each in across
    ]:
        across = labels
        is_certain = is_certain or (size > 2 and is_even and not any(map(is_number, labels)))
    if not (is_certain or (size > 1 and is_even and all(all(map(_is_cell, r)) for r in grid))):
        return None
    is_square = len(body) == size or (not is_whole and len(body) < size)
    is_named = has_header and has_labels and not _are_generic(across, labels)
    if is_named and not set(labels) <= set(across):
        is_square = False
    matrix = Matrix(across if has_header else None, has_labels, is_square, size)
    if is_certain or (is_square and is_named and not cells.counts_up(labels)):
        return matrix
    if len(set(labels)) < len(labels) or size < 3 - (has_header and has_labels and is_square):
        return None
    values = np.array([list(map(weight_of, row)) for row in grid], float)
    return matrix if _looks_like_links(values, is_square) else None


def weight_of(cell: str) -> int | float | None:
    """None for a cell that no matrix holds."""
    if is_number(cell):
        return int(cell) if cells.is_whole(cell) and len(cell) < 19 else cells.number(cell)
    return 0 if is_gap(cell) else {"true": 1, "false": 0}.get(cell.lower())


def _is_cell(cell: str) -> bool:
    return weight_of(cell) is not None


def _are_generic(across: Sequence[str], labels: Sequence[str]) -> bool:
    """R heads columns V1 or X1 where their rows are plain numbers."""
    return [re.sub("^[VX]", "", name) for name in across[: len(labels)]] == labels != across


def _looks_like_links(values: np.ndarray, is_square: bool) -> bool:
    """Two columns of ids are seldom both full of zeros, or the mirror image of two rows."""
    zeros = values == 0
    is_sparse = len(values) > 3 and zeros.mean() >= 0.3 and zeros[:, :2].mean(0).min() >= 0.2
    if is_sparse or (len(values) > 2 and np.isin(values, (0, 1)).all()):
        return True
    size = min(values.shape)
    corner, diagonal = values[:size, :size], values.diagonal()
    is_mirrored = np.array_equal(corner, corner.T) and len(set(diagonal)) == 1
    is_hollow = not diagonal.any()
    is_mirrored = is_mirrored and (is_hollow or not np.array_equal(corner, corner.round()))
    return is_square and (is_mirrored or (is_hollow and size > 3))


def refuse_matrix(matrix: Matrix, report: Report, remedy: str) -> Exception:
    kind = "an adjacency matrix" if matrix.is_square else "a two-mode (incidence) matrix"
    return report.error(
        f"it looks like {kind}; {remedy}, or name the ends with --source and --target"
    )


def check(header: Sequence[str], rows: Rows, report: Report) -> None:
    """Stop or warn where the rows would be read as edges, and mean something else."""
    if len(rows) == 2 and not any(header[:1]) and cells.counts_up(header[1:] or [""]):
        rows, header = [row[1:] for row in rows], ()  # as pandas numbers both
    if any(header):
        return
    pair = rows[1:] if len(rows) == 3 and cells.counts_up(rows[0]) else rows  # as pandas heads it
    if len(pair) == 2 and len(pair[0]) == len(pair[1]) > 3 and _is_edge_index(*pair):
        doubt = (
            "it looks like a 2 × m edge index, with sources in one row and targets in the other; "
            "save it transposed (edge_index.T), or read two edges with --source 1 --target 2"
        )
        if len(rows[0]) > 4:
            raise report.error(doubt)
        report.warn("ends", doubt)
    elif _are_neighbours(rows):
        report.warn(
            "neighbours",
            "its later columns hold ids too, so it may be an adjacency list; --format adjlist "
            "reads one, and --source 1 --target 2 keeps them as attributes",
        )


def _is_edge_index(sources: Sequence[str], targets: Sequence[str]) -> bool:
    both = [*sources, *targets]
    is_whole = all(is_number(cell) and cells.number(cell).is_integer() for cell in both)
    differ = sum(map(str.__ne__, sources, targets)) > 0.8 * len(sources)
    return is_whole and differ and (len(sources) > 12 or cells.overlap(sources, targets) >= 0.5)


def _are_neighbours(rows: Rows) -> bool:
    lists = [list(filter(None, row)) for row in rows if any(row)]
    later = [cell for row in lists for cell in row[2:]]
    if not later or len({row[0] for row in lists}) < len(lists) or len(lists) < 2:
        return False
    if {row[0] for row in lists}.isdisjoint(cell for row in lists for cell in row[1:]):
        return False
    ids = {cell for row in lists for cell in row[:2]}
    widths = set(map(len, lists))
    is_numeric = any(map(is_number, later))
    if any(len(set(row)) < len(row) for row in lists) or (is_numeric and widths == {3}):
        return False
    is_varied = not is_numeric or 2 * len(set(later)) > min(len(later), len(ids))
    return is_varied and 2 * sum(cell in ids for cell in later) > len(later)
