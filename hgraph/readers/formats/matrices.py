"""Matrix Market and KONECT: edge lists under a banner that says what their columns mean."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from hgraph.model import arrays
from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers import ids, rows
from hgraph.readers.cells import Head
from hgraph.readers.fields import BLANKS, Splitter
from hgraph.readers.formats import delimited
from hgraph.readers.report import BadLine, shown
from hgraph.readers.table import Columns, Table
from hgraph.readers.text import Text

_BANNER = re.compile(r"\s*%+\s*MatrixMarket\b(.*)", re.I)
_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(\s+\w+)?\s*$")
_SIZES = re.compile(r"([0-9]{1,40})[ \t]+([0-9]{1,40})[ \t]+([0-9]{1,40})")
_VALUES = {2: [], 3: ["weight"], 4: ["real", "imaginary"]}


def _banner(text: Text, pattern: re.Pattern[str]) -> list[str] | None:
    """Give the words of a banner among the first lines, if there is one."""
    match = next(filter(None, map(pattern.match, text.sample[:5])), None)
    return match[1].lower().split() if match else None


def is_konect(text: Text) -> bool:
    return _banner(text, _KONECT) is not None


def is_matrix_market(text: Text) -> bool:
    """Recognise the banner, or the line of sizes, since Network Repository may leave it out."""
    if _banner(text, _BANNER) is not None:
        return True
    sizes = _SIZES.fullmatch(text.filled[0]) if text.filled else None
    if not sizes or sizes[1] != sizes[2]:
        return False
    entries, listed = int(sizes[3]), len(text.filled) - 1
    is_counted = entries == listed if text.is_all_sampled else entries >= listed
    is_pattern = listed > 0 and all(len(line.split()) == 2 for line in text.filled[1:])
    return is_counted and (is_pattern or text.file.suffix == ".mtx")


def read_konect(text: Text) -> Table | Iterator[Block]:
    banner = _banner(text, _KONECT)
    text.report.is_bipartite = banner == ["bip"]
    text.report.directions.add(banner != ["sym"])
    return delimited.read(text, ("source", "target", "weight", "time"))


def read_matrix_market(text: Text) -> Iterator[Block]:
    report, banner = text.report, _banner(text, _BANNER) or []
    if "array" in banner:
        raise report.error("dense Matrix Market files are not read; save it in coordinate form")
    line = text.first_filled_line
    if not (text.filled and (sizes := _SIZES.fullmatch(text.filled[0]))):
        remedy = f"if the file has only edges, use {option(format='edgelist')}"
        raise report.error(f"expected the numbers of rows, columns and entries; {remedy}", line)
    height, width, declared = map(int, sizes.groups())
    rows.check_declared(max(height, width), 2 * declared, report, line)
    fields = max(2, min(4, len(text.filled[1].split()))) if len(text.filled) > 1 else 2
    entries = _Entries(Head(["source", "target", *_VALUES[fields]], list), report)
    entries.open(text, Splitter(BLANKS, text.comment_marks), line + 1)
    entries.bounds, entries.allows_short_rows = (height, width), False
    report.is_bipartite, listed = height != width, 0
    report.directions.add("symmetric" not in banner)
    for block in entries.blocks():
        listed += len(block[0])
        yield block
    if listed != declared:
        report.mismatch(f"{declared:,} entries", f"{listed:,}", line)
    rows.check_declared(max(height, width), 2 * listed, report, line)
    yield from rows.numbered_vertices(1, height, report)
    if report.is_bipartite or report.options.sides:
        yield from (rows.Targets(*block) for block in rows.numbered_vertices(1, width, report))


class _Entries(delimited.TextTable):
    """The entries of a Matrix Market file, whose ids count from 1 up to the `bounds`."""

    bounds: tuple[int, int]

    def row(self, line: int, cells: Any) -> tuple[int, Any, Any, dict[str, Any]] | None:
        for cell, bound in zip([*cells, ""], self.bounds, strict=False):
            if not (ids.is_integer(cell) and 1 <= int(cell) <= bound):
                raise BadLine(f"expected a vertex number from 1 to {bound}, found {shown(cell)}")
        return super().row(line, cells)

    def block(self, columns: Columns) -> Block | None:
        block = super().block(columns)
        for end, bound in zip(block[:-1] if block else (), self.bounds, strict=False):
            numbers = end if end.type == pa.int64() else ids.as_integers(end)
            view = np.zeros(1) if numbers is None else arrays.view(numbers, np.int64)
            if view.min() < 1 or view.max() > bound:
                return None
        return block
