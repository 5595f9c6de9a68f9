"""A matrix that is written out in full: each cell that is not zero is an edge, and its weight."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from hgraph.model.blocks import Block
from hgraph.readers import cells, rows
from hgraph.readers.fields import Record
from hgraph.readers.layout import Layout
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row
from hgraph.readers.shapes import Matrix, weight_of

_NOTHING = frozenset(("0", "0.0", ""))


class MatrixLayout(Layout):
    """Rows and columns without labels count from 1."""

    def __init__(self, matrix: Matrix, records: Sequence[Record], report: Report) -> None:
        body = records[matrix.columns is not None :]
        width = matrix.size + matrix.has_labels
        super().__init__(body[0][0] if body else records[0][0] + 1, width, (), {})
        self._matrix, self._count = matrix, 0
        self._size = matrix.size
        labels = [row[0] for _, row in body] if matrix.has_labels else []
        self._across: Sequence[Any] = matrix.columns or range(1, self._size + 1)
        if matrix.is_square and labels and not set(labels) <= set(self._across):
            is_numbered = cells.counts_up(labels)
            if len(labels) < self._size and not is_numbered:
                raise report.error("a matrix this large needs its labels in the first row too")
            first = int(labels[0]) if is_numbered else 0
            self._across = range(first, first + self._size) if is_numbered else labels
        if len(set(self._across)) < self._size:
            raise report.error("two columns of the matrix have the same label")
        is_apart = labels and not any(
            map(cells.is_number, set(labels) & set(map(str, self._across)))
        )
        report.is_bipartite = not (matrix.is_square or is_apart)
        kind = "adjacency matrix" if matrix.is_square else "two-mode matrix"
        report.facts[:] = [fact for fact in report.facts if fact not in ("edge list", "table")]
        report.facts.insert(0, kind)
        report.facts.append("vertices numbered from 1" if not (labels or matrix.columns) else "")

    def is_plain(self, chunk: bytes) -> bool:
        return False

    def blocks(self, records: Iterable[tuple[int, list[Any]]], report: Report) -> Iterator[Block]:
        return rows.blocks_of(rows.parsed(records, self._row, report), report)

    def last_blocks(self, report: Report) -> Iterator[Block]:
        if self._matrix.is_square and self._count != self._size:
            report.mismatch(f"{self._size:,} columns", f"{self._count:,} rows")
        listed = ((self.start, label, Lone.VERTEX, None) for label in self._across)
        return (rows.Targets(*block) for block in rows.blocks_of(listed, report))

    def _row(self, line: int, row: list[Any]) -> Iterator[Row]:
        self._count += 1
        if len(row) < self.width or any(cell != "" for cell in row[self.width :]):
            raise BadLine(f"expected {self.width} cells in a row of the matrix, found {len(row)}")
        source = row[0] if self._matrix.has_labels else self._count
        if self._matrix.is_square and not self._matrix.has_labels and self._count <= self._size:
            source = self._across[self._count - 1]
        found = [
            (target, self._weight(cell))
            for target, cell in zip(self._across, row[self._matrix.has_labels :], strict=False)
            if cell not in _NOTHING
        ]
        yield line, source, Lone.VERTEX, None
        yield from ((line, source, target, {"weight": w}) for target, w in found if w)

    def _weight(self, cell: Any) -> int | float:
        if (weight := weight_of(str(cell))) is None:
            raise BadLine(f"expected a number in each cell of the matrix, found {shown(cell)}")
        return weight
